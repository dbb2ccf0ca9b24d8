"""Whom a camera can be expected to detect: who is in its picture, who hides whom, and where walls are."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.geometry.camera import CameraModel
from mot_ros.people.fusion import body

_CELLS = 64
"""A side of the map, in cells of 1 m. It wraps around, since no camera finds people further apart."""
UNTRIED, _UNTRIED_WEIGHT = 0.75, 2.0
"""The detection rate that is assumed where nobody has yet walked, and how many seconds of evidence that is worth."""
_MEMORY = 30.0
"""Seconds of evidence that a cell keeps, so that furniture may be moved."""
_BEST_RATE = 0.96
_WHEN_HIDDEN = 0.3
"""The share of that rate which is left for someone whose box is wholly covered: a head is often enough."""
_TOO_SMALL, _LARGE_ENOUGH = 12.0, 45.0
"""A person's height in pixels."""
_MOVED = 0.05
"""In metres or radians: a camera that moves this much has other blind spots."""


class Visibility:
    """One camera's. It learns from confirmed people on which parts of the floor it finds them."""

    def __init__(self) -> None:
        self._map = np.zeros((_CELLS, _CELLS, 2))
        """Seconds for which someone was detected in each cell, and for which they could have been."""
        self._pose = np.zeros(12)
        self._camera: CameraModel | None = None

    def aim(self, camera: CameraModel) -> None:
        assert camera.rotation is not None and camera.position is not None
        if camera is self._camera:
            return
        self._camera = camera
        self._rotation, self._position = np.array(camera.rotation, float, order="C"), np.array(camera.position, float)
        pose = np.append(self._rotation, self._position)
        if np.abs(pose - self._pose).max() > _MOVED:
            self._map[:], self._pose = 0.0, pose
        rim = camera.to_rays(np.array([[0, 0.5], [0.5, 0], [1, 0.5], [0.5, 1]]) * camera.size)
        self._bounds, self._focal = rim.ravel()[[0, 4, 6, 10]], float(camera.matrix[1, 1])

    def of(self, states: Array, existence: Array) -> Array:
        """For each person: the chance of a detection, that chance with no walls, and how hidden they are."""
        outlines = body.project(states, self._rotation, self._position)
        return _chances(states, outlines, existence, self._bounds, self._focal, self._map)

    def learn(self, states: Array, detected: Array, chances: Array, seconds: float) -> None:
        """`chances` are those with no walls."""
        _learn(self._map, states, detected, chances, seconds)


@kernel
def _learn(cells: Array, states: Array, detected: Array, chances: Array, seconds: float) -> None:
    for person in np.flatnonzero(chances):
        cell = cells[math.floor(states[person, 0]) % _CELLS, math.floor(states[person, 1]) % _CELLS]
        kept = 1 - seconds * chances[person] / _MEMORY
        cell[0] = kept * cell[0] + seconds * detected[person]
        cell[1] = kept * cell[1] + seconds * chances[person]


@kernel
def _clear_shares(inside: Array, distances: Array, existence: Array) -> Array:
    """How much of each box nobody nearer covers. The boxes are in the order of their left edges."""
    clear = np.ones(len(inside))
    for one in range(len(inside)):
        for other in range(one + 1, len(inside)):
            across = min(inside[one, 2], inside[other, 2]) - inside[other, 0]
            if across <= 0:
                break
            down = min(inside[one, 3], inside[other, 3]) - max(inside[one, 1], inside[other, 1])
            near, far = (one, other) if distances[one] < distances[other] else (other, one)
            # Two estimates of one person must not excuse each other's missing boxes.
            nearer = min((distances[far] - distances[near] - 0.1) / 0.3, 1.0)
            if nearer > 0 and down > 0:
                area = (inside[far, 2] - inside[far, 0]) * (inside[far, 3] - inside[far, 1])
                clear[far] *= 1 - nearer * existence[near] * across * down / area
    return clear


@kernel
def _chances(states: Array, outlines: Array, existence: Array, bounds: Array, focal: float, cells: Array) -> Array:
    chances, inside, is_shown = np.zeros((len(states), 3)), np.empty((len(states), 4)), np.zeros(len(states), np.bool_)
    for person in range(len(states)):
        for axis in range(2):
            inside[person, axis] = max(outlines[person, axis], bounds[axis])
            inside[person, axis + 2] = min(outlines[person, axis + 2], bounds[axis + 2])
        has_area = inside[person, 2] > inside[person, 0] and inside[person, 3] > inside[person, 1]
        is_shown[person] = outlines[person, 4] < np.inf and has_area
    shown = np.flatnonzero(is_shown)
    shown = shown[np.argsort(inside[shown, 0])]
    for person, clear in zip(shown, _clear_shares(inside[shown], outlines[shown, 4], existence[shown])):
        left, top, right, bottom = inside[person, 0], inside[person, 1], inside[person, 2], inside[person, 3]
        width, height = outlines[person, 2] - outlines[person, 0], outlines[person, 3] - outlines[person, 1]
        framed = min(max(((right - left) / width - 0.2) / 0.7, 0.0), 1.0) * min(
            ((bottom - top) / height / 0.6) ** 2, 1.0
        )
        large = min(max((focal * max(width, height) - _TOO_SMALL) / (_LARGE_ENOUGH - _TOO_SMALL), 0.0), 1.0)
        chance = framed * large * (1 - (1 - _WHEN_HIDDEN) * (1 - clear) ** 4)
        x, y = math.floor(states[person, 0]) % _CELLS, math.floor(states[person, 1]) % _CELLS
        found, tried = cells[x, y, 0], cells[x, y, 1]
        rate = min((found + UNTRIED * _UNTRIED_WEIGHT) / (tried + _UNTRIED_WEIGHT), _BEST_RATE)
        chances[person, 0], chances[person, 1], chances[person, 2] = chance * rate, chance, 1 - clear
    return chances
