"""Cells of gradient directions, brightness and colour, for the template."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Size
from mot_ros.vision.imaging import crop, with_channels

CELL = 2  # pixels across; votes are shared with the next cells, so each gathers from 16
_DIRECTIONS = 8
_BRIGHTNESS_WEIGHT = 0.28  # brightness then counts about as much as all the directions together
_COLOUR_WEIGHT = 0.4  # more, as colours differ less than brightness does
_NOISE_GRADIENT = 3.0  # levels: weaker gradients are noise, and are not raised to full strength
_MAX_VOTE = 0.5  # one hard edge must not outvote the rest


def describe(image: Array, region: Array, cells: Size) -> tuple[Array, Array]:
    """`region` as channels x rows x columns of cells, and the pixels that they came from."""
    patch = crop(image, region, (cells[0] * CELL, cells[1] * CELL))
    return _cells(with_channels(patch)), patch


@kernel
def _cells(patch: Array) -> Array:
    height, width, channels = patch.shape
    rows, columns = height // CELL, width // CELL
    result = np.zeros((_DIRECTIONS + channels, rows, columns), np.float32)
    light = np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            if channels == 3:
                blue, green, red = np.float32(patch[y, x, 0]), np.float32(patch[y, x, 1]), np.float32(patch[y, x, 2])
                light[y, x] = 0.2 * blue + 0.5 * green + 0.3 * red
                result[_DIRECTIONS + 1, y // CELL, x // CELL] += red - blue
                result[_DIRECTIONS + 2, y // CELL, x // CELL] += 2 * green - red - blue
            else:
                light[y, x] = patch[y, x, 0]
            result[_DIRECTIONS, y // CELL, x // CELL] += light[y, x]
    _fill_directions(light, result)
    for plane in result:
        plane -= plane.mean()
    # Brightness and colour are measured against the window's own contrast, so exposure does not matter.
    contrast = result[_DIRECTIONS].std() + 5 * CELL * CELL
    for channel in range(_DIRECTIONS, len(result)):
        plane = result[channel]
        plane *= np.float32((_BRIGHTNESS_WEIGHT if channel == _DIRECTIONS else _COLOUR_WEIGHT) / contrast)
    return result


@kernel
def _fill_directions(light: Array, result: Array) -> None:
    """Histograms of oriented gradients, each divided by the energy of the cells around it."""
    rows, columns = result.shape[1:]
    votes = np.zeros((rows + 2, columns + 2, _DIRECTIONS), np.float32)
    for y in range(1, light.shape[0] - 1):
        row, lower = _cell_before(y)
        for x in range(1, light.shape[1] - 1):
            across, down = light[y, x + 1] - light[y, x - 1], light[y + 1, x] - light[y - 1, x]
            # A gradient is a sum of one axis direction and one diagonal, which needs no arctangent.
            wide, tall, leftward, upward = abs(across), abs(down), int(across <= 0), int(down <= 0)
            axis = np.uint64(4 * leftward if wide > tall else 2 + 4 * upward)
            diagonal = np.uint64(1 + 4 * upward + 2 * (leftward ^ upward))
            straight, slanted = abs(wide - tall), np.float32(1.41421) * min(wide, tall)
            column, right = _cell_before(x)
            for i in range(2):
                for j in range(2):
                    share = (lower if i else np.float32(1) - lower) * (right if j else np.float32(1) - right)
                    votes[row + i, column + j, axis] += share * straight
                    votes[row + i, column + j, diagonal] += share * slanted
    energy = np.zeros((rows + 2, columns + 2), np.float32)
    for row, column, direction in np.ndindex(votes.shape):
        energy[row, column] += votes[row, column, direction] ** 2
    for row in range(rows):
        for column in range(columns):
            around = np.float32((_NOISE_GRADIENT * CELL * CELL) ** 2)
            for i in range(3):
                for j in range(3):
                    around += energy[row + i, column + j]
            gain = np.float32(1.5) / np.sqrt(around)
            for direction in range(_DIRECTIONS):
                result[direction, row, column] = min(votes[row + 1, column + 1, direction] * gain, _MAX_VOTE)


@kernel
def _cell_before(pixel: int) -> tuple[int, np.float32]:
    """The cell whose middle is before `pixel`, counted from 1, and the share of a vote that goes to the next."""
    place = (pixel + 0.5) / CELL + 0.5
    return int(place), np.float32(place - int(place))
