"""Cells of gradient directions, brightness and colour, for the template."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Size
from mot_ros.vision.imaging import crop, with_channels

CELL = 3  # pixels: the fewest that give a cell several gradients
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
    votes = np.zeros((rows + 2, columns + 2, _DIRECTIONS), np.float32)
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
    for y in range(1, height - 1):
        row, lower = (y + 2) // CELL, np.float32((y + 2) % CELL / CELL)
        for x in range(1, width - 1):
            across, down = light[y, x + 1] - light[y, x - 1], light[y + 1, x] - light[y - 1, x]
            # A gradient is a sum of one axis direction and one diagonal, which needs no arctangent.
            wide, tall = abs(across), abs(down)
            axis = (0 if across > 0 else 4) if wide > tall else (2 if down > 0 else 6)
            diagonal = (1 if across > 0 else 3) if down > 0 else (7 if across > 0 else 5)
            straight, slanted = abs(wide - tall), np.float32(1.41421) * min(wide, tall)
            column, right = (x + 2) // CELL, np.float32((x + 2) % CELL / CELL)
            for i in range(2):
                for j in range(2):
                    share = (lower if i else 1 - lower) * (right if j else 1 - right)
                    votes[row + i, column + j, axis] += share * straight
                    votes[row + i, column + j, diagonal] += share * slanted
    energy = (votes * votes).sum(axis=2)
    for row in range(rows):
        for column in range(columns):
            around = np.float32((_NOISE_GRADIENT * CELL * CELL) ** 2)
            for i in range(3):
                for j in range(3):
                    around += energy[row + i, column + j]
            gain = 1.5 / np.sqrt(around)
            for direction in range(_DIRECTIONS):
                result[direction, row, column] = min(votes[row + 1, column + 1, direction] * gain, _MAX_VOTE)
    for channel in range(len(result)):
        result[channel] -= result[channel].mean()
    # Brightness and colour are measured against the window's own contrast, so exposure does not matter.
    contrast = result[_DIRECTIONS].std() + 5 * CELL * CELL
    result[_DIRECTIONS] *= _BRIGHTNESS_WEIGHT / contrast
    result[_DIRECTIONS + 1 :] *= _COLOUR_WEIGHT / contrast
    return result
