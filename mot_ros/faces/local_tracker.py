"""Following one detection into the next frame, by a Nelder-Mead search on position and size (section 2.2)."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array

_COLUMNS, _ROWS = 12, 20
"""Coarse, so that the cost is smooth enough for a simplex."""
_REACH, _GROWTH = 1.0, 0.22
"""In face sizes and log size: the most that a head does in a frame at 7 Hz."""
_MAX_EVALUATIONS = 70
"""A search that has not settled by then has lost the face."""


@kernel
def template_at(image: Array, x: float, y: float, width: float, height: float) -> Array:
    """The head around (x, y) and the shoulders below it, with zero mean and unit norm."""
    values = np.empty((_ROWS, _COLUMNS, 3), np.float32)
    for row in range(_ROWS):
        down = min(max(y + (2.0 * (row + 0.5) / _ROWS - 0.65) * height - 0.5, 0.0), image.shape[0] - 1.001)
        top, lower = int(down), down - int(down)
        for column in range(_COLUMNS):
            across = min(max(x + 1.2 * ((column + 0.5) / _COLUMNS - 0.5) * width - 0.5, 0.0), image.shape[1] - 1.001)
            left, right = int(across), across - int(across)
            for c in range(3):
                upper = (1 - right) * image[top, left, c] + right * image[top, left + 1, c]
                under = (1 - right) * image[top + 1, left, c] + right * image[top + 1, left + 1, c]
                # The root keeps a bright wall behind a dark face from being all that is compared.
                values[row, column, c] = np.sqrt((1 - lower) * upper + lower * under)
    flat = values.ravel() - values.mean()
    return flat / np.float32(np.sqrt((flat * flat).sum()) + 1e-6)


@kernel
def _cost(image: Array, template: Array, start: Array, step: Array) -> float:
    """`step` is a shift in face sizes and a log zoom, from the centred box `start`."""
    if max(abs(step[0]), abs(step[1])) > _REACH or abs(step[2]) > _GROWTH:
        return 3.0
    zoom = np.exp(step[2])
    seen = template_at(
        image, start[0] + step[0] * start[2], start[1] + step[1] * start[3], start[2] * zoom, start[3] * zoom
    )
    return 1 - (seen * template).sum() + 2 * step[2] ** 2


@kernel
def follow(image: Array, template: Array, start: Array) -> tuple[Array, float]:
    """The centred box near `start` that is most like `template`, and one minus their correlation.

    The simplex is written out because SciPy's cannot call compiled code without a trip through Python.
    """
    simplex, costs = np.zeros((4, 3)), np.empty(4)
    simplex[1, 0], simplex[2, 1], simplex[3, 2] = 0.15, 0.15, 0.05
    for corner in range(4):
        costs[corner] = _cost(image, template, start, simplex[corner])
    for _ in range(_MAX_EVALUATIONS // 2):
        best, worst = costs.argmin(), costs.argmax()
        if costs[worst] - costs[best] < 2e-4:
            break
        middle = (simplex[0] + simplex[1] + simplex[2] + simplex[3] - simplex[worst]) / 3
        trial = 2 * middle - simplex[worst]
        cost = _cost(image, template, start, trial)
        if cost < costs[best] or (costs > cost).sum() < 2:
            other = 2 * trial - middle if cost < costs[best] else (middle + simplex[worst]) / 2
            other_cost = _cost(image, template, start, other)
            if other_cost < cost:
                trial, cost = other, other_cost
        if cost < costs[worst]:
            simplex[worst, 0], simplex[worst, 1], simplex[worst, 2], costs[worst] = trial[0], trial[1], trial[2], cost
            continue
        for corner in range(4):
            for axis in range(3):
                simplex[corner, axis] = (simplex[corner, axis] + simplex[best, axis]) / 2
            costs[corner] = _cost(image, template, start, simplex[corner])
    step = simplex[costs.argmin()]
    zoom = np.exp(step[2])
    found = np.array([start[0] + step[0] * start[2], start[1] + step[1] * start[3], start[2] * zoom, start[3] * zoom])
    return found, costs.min()
