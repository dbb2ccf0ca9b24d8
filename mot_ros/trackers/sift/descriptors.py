"""SIFT descriptors at any point of a region, read out of gradient orientations that are pooled once.

They are upright and have square cells: people stay upright, and a cell is then four look-ups.
"""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array

SIDE = 28
"""Objects are resampled to about this many pixels squared, so that near and far ones cost the same."""
_ORIENTATIONS, _CELLS = 8, 4
LENGTH = _ORIENTATIONS * _CELLS * _CELLS
_ROOT_2 = np.float32(2**0.5)


@kernel
def surroundings(image: Array, box: Array, margin: float) -> tuple[Array, tuple[float, float], float]:
    """An object with a `margin` in its own sizes, at its own scale: the pixels, their origin and their zoom.

    Green stands for brightness, at a third of the cost.
    """
    size = np.sqrt(box[2] * box[3])
    zoom, left, top = SIDE / size, box[0] - margin * size, box[1] - margin * size
    columns = min(max(int((box[2] + 2 * margin * size) * zoom), 8), 12 * SIDE)
    rows = min(max(int((box[3] + 2 * margin * size) * zoom), 8), 12 * SIDE)
    (height, width, channels), pixels = image.shape, np.empty((rows, columns), np.float32)
    lefts, rights, across = _taps(left, zoom, columns, width)
    tops, bottoms, down = _taps(top, zoom, rows, height)
    for y in range(rows):
        above, below = image[tops[y], :, channels // 2], image[bottoms[y], :, channels // 2]
        for x in range(columns):
            upper = above[lefts[x]] * (1 - across[x]) + above[rights[x]] * across[x]
            lower = below[lefts[x]] * (1 - across[x]) + below[rights[x]] * across[x]
            pixels[y, x] = upper + (lower - upper) * down[y]
    return pixels, (left, top), zoom


@kernel
def _taps(start: float, zoom: float, count: int, limit: int) -> tuple[Array, Array, Array]:
    """For each sample along one axis, two pixels and the second's share. They lie further apart for a large object."""
    firsts, seconds, shares = np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count)
    gap = max(int(0.5 / zoom + 0.5), 1)
    for i in range(count):
        place = start + (i + 0.5) / zoom - 0.5
        first = np.floor(place - (gap - 1) / 2)
        firsts[i], seconds[i] = min(max(0.0, first), limit - 1), min(max(0.0, first + gap), limit - 1)
        shares[i] = (place - first) / gap
    return firsts, seconds, shares


@kernel
def pool(image: Array) -> Array:
    """Integral images of the gradient's eight orientations."""
    height, width = image.shape
    sums, zero = np.zeros((height + 1, width + 1, _ORIENTATIONS), np.float32), np.float32(0)
    for y in range(height):
        above, here, below = image[max(y - 1, 0)], image[y], image[min(y + 1, height - 1)]
        last, line = sums[y].ravel(), sums[y + 1].ravel()
        for x in range(width):
            across = np.float32(here[min(x + 1, width - 1)]) - np.float32(here[max(x - 1, 0)])
            down = np.float32(below[x]) - np.float32(above[x])
            # A gradient is split between the nearest axis and the nearest diagonal. The other six parts are negative.
            parts = (
                across - abs(down), _ROOT_2 * min(across, down), down - abs(across), _ROOT_2 * min(-across, down),
                -across - abs(down), _ROOT_2 * min(-across, -down), -down - abs(across), _ROOT_2 * min(across, -down),
            )  # fmt: skip
            for i in range(_ORIENTATIONS):
                sums[y + 1, x + 1, i] = sums[y + 1, x, i] + max(parts[i], zero)
        for i in range(len(line)):
            line[i] += last[i]
    return sums


@kernel
def _pixel(place: float, origin: float, zoom: float) -> int:
    return int(np.floor((place - origin) * zoom + 0.5))


@kernel
def _describe_one(sums: Array, x: int, y: int, cell: int, out: Array) -> None:
    last_row, last_column = sums.shape[0] - 1, sums.shape[1] - 1
    left, top = x - 2 * cell, y - 2 * cell
    energy = np.float32(1.0)
    for row in range(_CELLS):
        y0, y1 = min(max(top + row * cell, 0), last_row), min(max(top + (row + 1) * cell, 0), last_row)
        for column in range(_CELLS):
            x0 = min(max(left + column * cell, 0), last_column)
            x1 = min(max(left + (column + 1) * cell, 0), last_column)
            weight = np.float32((1.0 if 0 < row < 3 else 0.75) * (1.0 if 0 < column < 3 else 0.75))
            for i in range(_ORIENTATIONS):
                total = sums[y1, x1, i] - sums[y0, x1, i] - sums[y1, x0, i] + sums[y0, x0, i]
                out[(row * _CELLS + column) * _ORIENTATIONS + i] = weight * total
    for i in range(LENGTH):
        energy += out[i] * out[i]
    # Lowe's clipping keeps one strong edge from being the whole descriptor.
    ceiling, energy = np.float32(0.2) * np.sqrt(energy), np.float32(1.0)
    for i in range(LENGTH):
        out[i] = min(out[i], ceiling)
        energy += out[i] * out[i]
    gain = np.float32(1.0) / np.sqrt(energy)
    for i in range(LENGTH):
        out[i] *= gain


@kernel
def describe(sums: Array, points: Array, cells: Array, origin: tuple[float, float], zoom: float) -> Array:
    """`origin` and `zoom` take `points` into the pixels of `sums`."""
    descriptors = np.empty((len(points), LENGTH), np.float32)
    for index in range(len(points)):
        x, y = _pixel(points[index, 0], origin[0], zoom), _pixel(points[index, 1], origin[1], zoom)
        _describe_one(sums, x, y, cells[index], descriptors[index])
    return descriptors


@kernel
def squared_distances(
    sums: Array, clouds: Array, cells: Array, references: Array, origin: tuple[float, float], zoom: float
) -> Array:
    """From each feature's descriptor to those at its particles."""
    features, count = clouds.shape[:2]
    result, descriptor = np.empty((features, count)), np.empty(LENGTH, np.float32)
    xs, ys = np.empty(count, np.int64), np.empty(count, np.int64)
    for feature in range(features):
        for particle in range(count):
            xs[particle] = _pixel(clouds[feature, particle, 0], origin[0], zoom)
            ys[particle] = _pixel(clouds[feature, particle, 1], origin[1], zoom)
            # A cloud is a few pixels wide, so many of its particles share one.
            twin = 0
            while xs[twin] != xs[particle] or ys[twin] != ys[particle]:
                twin += 1
            if twin == particle:
                _describe_one(sums, xs[particle], ys[particle], cells[feature], descriptor)
                total = np.float32(0.0)
                for i in range(LENGTH):
                    total += (descriptor[i] - references[feature, i]) ** 2
                result[feature, particle] = total
            result[feature, particle] = result[feature, twin]
    return result
