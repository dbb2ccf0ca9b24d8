"""From counts of flow vectors to a smooth field: regularisation, and the filling of holes."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.trackers.motion_prior.prior import ANGLES, DIRECTIONS, UNITS

_STEPS_APART = np.abs((np.arange(DIRECTIONS)[:, None] - np.arange(DIRECTIONS) + 8) % DIRECTIONS - 8)
SIMILARITY = np.select([_STEPS_APART == 0, _STEPS_APART == 1], [0.9, 0.05])
"""W of equation 3: symmetric and cyclic, with rows that sum to one."""

_FLOOR = 0.01  # no direction is impossible, and the log is finite
_WIDEST_HOLE = 13  # cells: a fifth of the image, as a van or a kiosk hides
_CURVES_PER_CELL, _MOST_CURVES = 40, 6000
_RIM_CELLS = 5
"""Flow runs along an obstacle's edge, so its rim takes directions from this many cells around."""
_MAX_TURN = np.radians(25)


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
    # An empty rim goes on too: the warm-up has no hole, and must still compile `_far_sides`.
    rng, last = np.random.default_rng(0), np.array(known.shape[::-1]) - 1
    starts = rim[rng.integers(len(rim), size=min(_CURVES_PER_CELL * len(rim), _MOST_CURVES))]
    around = np.array([cv2.blur(each, (_RIM_CELLS, _RIM_CELLS)).reshape(each.shape) for each in moments]).clip(0)
    leaving = _choose(around[0, starts[:, 1], starts[:, 0]], rng)
    headings = ANGLES[leaving] + rng.uniform(-0.3, 0.3, len(starts))
    ends = _far_sides(starts, np.column_stack([np.cos(headings), np.sin(headings)]), holes, known)
    crosses = ends[:, 0] >= 0
    starts, leaving, ends = starts[crosses], leaving[crosses], ends[crosses]
    arriving = _choose(around[0, ends[:, 1], ends[:, 0]], rng)

    points, tangents, turns = _hermite(starts, UNITS[leaving], ends, UNITS[arriving])
    cells = np.rint(points).astype(int).clip(0, last)
    votes = holes[cells[..., 1], cells[..., 0]] & (turns.max(axis=0) < _MAX_TURN)
    cells, tangents = cells[votes], tangents[votes]
    bins = np.rint(np.arctan2(tangents[:, 1], tangents[:, 0]) / ANGLES[1]).astype(int) % DIRECTIONS
    source = around[:, starts[:, 1], starts[:, 0], leaving]
    filled = moments.copy()
    for order in range(3):
        values = np.broadcast_to(source[order] / np.maximum(source[0], 1e-9), votes.shape)
        np.add.at(filled[order], (cells[:, 1], cells[:, 0], bins), values[votes])
    return filled


@kernel
def _far_sides(starts: Array, steps: Array, holes: Array, known: Array) -> Array:
    """The first known cell on each ray that begins in a hole, or else -1."""
    ends = np.full(starts.shape, -1)
    for i in range(len(starts)):
        for count in range(1, _WIDEST_HOLE + 2):
            x = min(max(round(starts[i, 0] + count * steps[i, 0]), 0), known.shape[1] - 1)
            y = min(max(round(starts[i, 1] + count * steps[i, 1]), 0), known.shape[0] - 1)
            if count == 1 and not holes[y, x]:
                break
            if known[y, x]:
                ends[i, 0], ends[i, 1] = x, y
                break
    return ends


def obstacles(bridged: Array) -> Array:
    """The solid patches among the `bridged` cells, with their rims. A stray cell is a place that few have walked."""
    square = np.ones((3, 3), np.uint8)
    solid = cv2.morphologyEx(
        cv2.morphologyEx(bridged.astype(np.uint8), cv2.MORPH_CLOSE, square), cv2.MORPH_OPEN, square
    )
    return cv2.dilate(solid, square) > 0


def _hermite(start: Array, leaving: Array, end: Array, arriving: Array) -> tuple[Array, Array, Array]:
    """Points along each cubic, its tangents there, and its curvature in radians a cell."""
    length = np.linalg.norm(end - start, axis=1, keepdims=True)
    first, last = leaving * length, arriving * length
    square, cube = 3 * (end - start) - 2 * first - last, 2 * (start - end) + first + last
    t = np.linspace(0, 1, _WIDEST_HOLE + 2)[:, None, None]
    tangents, bends = first + 2 * square * t + 3 * cube * t**2, 2 * square + 6 * cube * t
    cross = np.abs(tangents[..., 0] * bends[..., 1] - tangents[..., 1] * bends[..., 0])
    return (
        start + first * t + square * t**2 + cube * t**3,
        tangents,
        cross / (np.linalg.norm(tangents, axis=2) ** 3 + 1e-9),
    )


def _choose(weights: Array, rng: np.random.Generator) -> Array:
    """One column of each row, in proportion to its weight."""
    totals = weights.cumsum(axis=1)
    return (totals < rng.random((len(weights), 1)) * totals[:, -1:]).sum(axis=1)
