"""From counts of flow vectors to a smooth field: regularisation, and the filling of holes."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.trackers.motion_prior.prior import ANGLES, DIRECTIONS

_STEPS_APART = np.abs((np.arange(DIRECTIONS)[:, None] - np.arange(DIRECTIONS) + 8) % DIRECTIONS - 8)
SIMILARITY = np.select([_STEPS_APART == 0, _STEPS_APART == 1], [0.9, 0.05])
"""W of equation 3: symmetric and cyclic, with rows that sum to one."""

_FLOOR = 0.01  # no direction is impossible, and the log is finite
_WIDEST_HOLE = 13  # cells: a fifth of the image, as a van or a kiosk hides
_CURVES_PER_CELL, _MOST_CURVES = 40, 6000
_RIM_CELLS = 5
"""Flow runs along an obstacle's edge, so its rim takes directions from this many cells around."""
_MAX_TURN = np.radians(25)  # in a cell
_ALONG = np.linspace(0, 1, _WIDEST_HOLE + 2)


def log_histograms(counts: Array) -> Array:
    """Normalised, with a floor so that an empty bin has a logarithm."""
    shares = counts / np.maximum(counts.sum(axis=2, keepdims=True), 1e-9) + _FLOOR
    return np.log(shares / shares.sum(axis=2, keepdims=True))


@kernel
def sweep(field: Array, data: Array, known: Array, smoothness: float) -> None:
    """One Gauss-Seidel pass over equation 3, in place.

    Setting its derivative to zero gives d(r) = W (log h(r) + 2 lambda sum d(s)) / (1 + 2 lambda |N(r)|).
    The 2 is there because each pair of neighbours stands twice in the sum.
    """
    rows, columns, bins = field.shape
    pull = np.empty(bins)
    for row in range(rows):
        for column in range(columns):
            if not known[row, column]:
                continue
            total = 1.0
            for i in range(bins):
                pull[i] = data[row, column, i]
            for y, x in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
                if 0 <= y < rows and 0 <= x < columns and known[y, x]:
                    total += 2 * smoothness
                    for i in range(bins):
                        pull[i] += 2 * smoothness * field[y, x, i]
            for i in range(bins):
                beside = pull[i - 1] + pull[(i + 1) % bins]
                field[row, column, i] = (SIMILARITY[0, 0] * pull[i] + SIMILARITY[0, 1] * beside) / total


def regularise(counts: Array, known: Array, smoothness: float, sweeps: int = 30) -> Array:
    """Smooth direction probabilities.

    Normalising shifts a cell's logarithms by a constant, and a sweep carries constants through unchanged in
    shape, so one projection at the end gives the same field as one after every sweep.
    """
    data = log_histograms(counts)
    field = data.copy()
    for _ in range(sweeps):
        sweep(field, data, known, smoothness)
    shares = np.exp(field)
    return shares / shares.sum(axis=2, keepdims=True)


def fill_holes(moments: Array, known: Array) -> Array:
    """`moments` (weight, speed and squared speed sums for each cell and direction) with obstacles bridged.

    Directions are drawn at both sides of a hole and joined by a cubic. One that bends little votes in the cells
    that it crosses.
    """
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (_WIDEST_HOLE, _WIDEST_HOLE))
    holes = (cv2.morphologyEx(known.astype(np.uint8), cv2.MORPH_CLOSE, disc) > 0) & ~known
    rim = np.argwhere((cv2.dilate(holes.astype(np.uint8), np.ones((3, 3), np.uint8)) > 0) & known)[:, ::-1]
    # An empty rim goes on too: the warm-up has no hole, and must still compile `_bridge`.
    rng = np.random.default_rng(0)
    starts = rim[rng.integers(len(rim), size=min(_CURVES_PER_CELL * len(rim), _MOST_CURVES))]
    around = np.array([cv2.blur(each, (_RIM_CELLS, _RIM_CELLS)).reshape(each.shape) for each in moments]).clip(0)
    filled = moments.copy()
    _bridge(filled, around, holes, known, np.ascontiguousarray(starts), rng.random((len(starts), 3)))
    return filled


@kernel
def _bridge(filled: Array, around: Array, holes: Array, known: Array, starts: Array, chances: Array) -> None:
    """Places and directions are complex numbers here: x + iy."""
    for i in range(len(starts)):
        x, y = starts[i, 0], starts[i, 1]
        start, leaving = complex(x, y), _choose(around[0, y, x], chances[i, 0])
        end = _far_side(start, np.exp(1j * (ANGLES[leaving] + 0.6 * (chances[i, 1] - 0.5))), holes, known)
        if end == start:
            continue
        arriving, length = _choose(around[0][_cell(end, known)], chances[i, 2]), abs(end - start)
        first, last = length * np.exp(1j * ANGLES[leaving]), length * np.exp(1j * ANGLES[arriving])
        square, cube = 3 * (end - start) - 2 * first - last, 2 * (start - end) + first + last
        is_gentle = True
        for t in _ALONG:
            tangent, bend = first + (2 * square + 3 * cube * t) * t, 2 * square + 6 * cube * t
            is_gentle = is_gentle and abs((tangent.conjugate() * bend).imag) < _MAX_TURN * abs(tangent) ** 3
        for t in _ALONG[: len(_ALONG) * is_gentle]:
            row, column = _cell(start + (first + (square + cube * t) * t) * t, known)
            tangent = first + (2 * square + 3 * cube * t) * t
            direction = round(np.arctan2(tangent.imag, tangent.real) / ANGLES[1]) % DIRECTIONS
            for order in range(3 * holes[row, column]):
                vote = around[order, y, x, leaving] / max(around[0, y, x, leaving], 1e-9)
                filled[order, row, column, direction] += vote


@kernel
def _cell(place: complex, grid: Array) -> tuple[int, int]:
    return min(max(round(place.imag), 0), grid.shape[0] - 1), min(max(round(place.real), 0), grid.shape[1] - 1)


@kernel
def _far_side(start: complex, step: complex, holes: Array, known: Array) -> complex:
    """The first known cell on a ray that begins in a hole, or else `start`."""
    for count in range(1, (_WIDEST_HOLE + 2) * holes[_cell(start + step, known)]):
        row, column = _cell(start + count * step, known)
        if known[row, column]:
            return complex(column, row)
    return start


@kernel
def _choose(weights: Array, chance: float) -> int:
    """An index, in proportion to its weight."""
    index, left = 0, chance * weights.sum() - weights[0]
    while left > 0 and index < len(weights) - 1:
        index += 1
        left -= weights[index]
    return index


def obstacles(bridged: Array) -> Array:
    """The solid patches among the `bridged` cells, with their rims. A stray cell is a place that few have walked."""
    square = np.ones((3, 3), np.uint8)
    solid = cv2.morphologyEx(
        cv2.morphologyEx(bridged.astype(np.uint8), cv2.MORPH_CLOSE, square), cv2.MORPH_OPEN, square
    )
    return cv2.dilate(solid, square) > 0
