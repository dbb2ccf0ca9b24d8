"""The paths of the robot and of people, seen from above."""

from __future__ import annotations

import collections
import math

import cv2
import numpy as np

from mot_ros.core.types import Array, Track, TrackState
from mot_ros.geometry.transforms import Pose
from mot_ros.render.tracks import bgr_of, label

_PAPER, _GRID, _INK = (250, 250, 250), (226, 226, 226), (60, 60, 60)
_STEP = 0.1
"""A path gains a point only after this many metres, so that standing costs no memory."""
_MOST_POINTS = 200_000
"""Of all paths together. The oldest people go first."""
_INSET_SHARE, _INSET_METRES, _INSET_SECONDS = 0.38, 18.0, 4.0
"""The inset's side in image heights, the ground that it spans, and the length of its trails."""
_CHI2_95 = 5.991


def ellipse_of(covariance: Array, corners: int = 24) -> Array:
    """The closed outline on the ground that holds 95% of a position's probability, about the origin."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    turns = np.linspace(0, 2 * np.pi, corners + 1)
    return np.column_stack([np.cos(turns), np.sin(turns)]) * np.sqrt(_CHI2_95 * np.maximum(variances, 0)) @ axes.T


class Sheet:
    """x runs to the right and y up."""

    def __init__(self, side: int, middle: Array, metres: float) -> None:
        self.image = np.full((side, side, 3), _PAPER, np.uint8)
        self._middle, self._scale, self.weight = middle, side / metres, max(round(side / 450), 1)
        step = min(each for each in np.outer(10.0 ** np.arange(9), (1, 2, 5)).ravel() if each >= metres / 15)
        low, high = middle - metres / 2, middle + metres / 2
        for x, y in (np.floor(low / step) + np.arange(17)[:, None]) * step:
            self.line(np.array([[x, low[1]], [x, high[1]]]), _GRID, 1)
            self.line(np.array([[low[0], y], [high[0], y]]), _GRID, 1)
        self.caption = f"grid {step:g} m"

    def pixels(self, points: Array) -> Array:
        placed = (points - self._middle) * (self._scale, -self._scale) + len(self.image) / 2
        return np.clip(placed, -1e6, 1e6).round().astype(np.int32)

    def line(self, points: Array, colour: tuple[int, ...], weight: int) -> None:
        cv2.polylines(self.image, [self.pixels(points)], False, colour, weight, cv2.LINE_AA)

    def person(self, identity: int, path: Array) -> None:
        self.line(path, bgr_of(identity), self.weight)
        x, y = self.pixels(path[-1]).tolist()
        cv2.circle(self.image, (x, y), 2 + self.weight, bgr_of(identity), cv2.FILLED, cv2.LINE_AA)
        if 0 <= min(x, y) <= max(x, y) < len(self.image):
            label(self.image, str(identity), (x + 5, y - 4), bgr_of(identity), 0.2 + 0.1 * self.weight)

    def robot(self, path: Array, heading: Array) -> None:
        self.line(path, _INK, self.weight)
        ahead, left = np.array([heading, (-heading[1], heading[0])]) * 4 * (1 + self.weight) / self._scale
        outline = path[-1] + np.array([ahead, 0.7 * left - ahead, -0.7 * left - ahead])
        cv2.fillConvexPoly(self.image, self.pixels(outline), _INK, cv2.LINE_AA)

    def captioned(self, words: str = "") -> Array:
        place, size = (5, len(self.image) - 6), 0.2 + 0.15 * self.weight
        cv2.putText(self.image, words + self.caption, place, cv2.FONT_HERSHEY_SIMPLEX, size, _INK, 1, cv2.LINE_AA)
        return self.image


class PathMap:
    def __init__(self) -> None:
        self._paths: dict[int, list[tuple[float, float, float]]] = {}
        """Stamp, x and y."""
        self._route: collections.deque[tuple[float, float, float]] = collections.deque(maxlen=_MOST_POINTS)
        self._points = 0
        self._heading = np.array([1.0, 0.0])
        self._present: dict[int, Array] = {}
        self._stamp = 0.0

    def __bool__(self) -> bool:
        return bool(self._paths or self._route)

    def add(self, stamp: float, tracks: list[Track], robot: Pose | None) -> None:
        self._stamp, self._present = stamp, {}
        if robot:
            self._heading = robot.rotation[:2, 0]
            _extend(self._route, stamp, robot.position)
        for track in tracks:
            if track.location and track.location.on_ground and track.state is not TrackState.TENTATIVE:
                self._points += _extend(self._paths.setdefault(track.id, []), stamp, track.location.position)
                self._present[track.id] = track.location.position[:2] + ellipse_of(track.location.covariance)
        while self._points > _MOST_POINTS:
            gone = next(iter(self._paths))
            self._points -= len(self._paths.pop(gone))
            self._present.pop(gone, None)

    def picture(self, frame: str, side: int = 1000) -> Array:
        """Everything so far."""
        paths = {identity: np.array(path)[:, 1:] for identity, path in self._paths.items()}
        route = np.array(self._route).reshape(-1, 3)[:, 1:]
        points = np.concatenate([route, *paths.values()]) if self else np.zeros((1, 2))
        sheet = Sheet(side, (points.min(axis=0) + points.max(axis=0)) / 2, 1.1 * np.ptp(points, axis=0).max() + 2)
        for identity, path in paths.items():
            sheet.person(identity, path)
        if len(route):
            sheet.robot(route, self._heading)
        return sheet.captioned(f"{frame}: x right, y up, ")

    def paint_inset(self, image: Array) -> None:
        """The ground before the robot and who is on it now, in the top right corner of `image`."""
        if not self._route:
            return
        side = round(_INSET_SHARE * min(image.shape[:2]))
        route = np.array([self._route[index] for index in range(-min(len(self._route), 300), 0)])[:, 1:]
        sheet = Sheet(side, route[-1] + 0.3 * _INSET_METRES * self._heading, _INSET_METRES)
        for identity, outline in self._present.items():
            path = np.array(self._paths[identity][-100:])
            sheet.line(outline, bgr_of(identity), 1)
            sheet.person(identity, path[path[:, 0] >= min(self._stamp - _INSET_SECONDS, path[-1, 0]), 1:])
        sheet.robot(route, self._heading)
        image[:side, -side:] = cv2.rectangle(sheet.captioned(), (0, 0), (side - 1, side - 1), _INK)


def _extend(
    path: list[tuple[float, float, float]] | collections.deque[tuple[float, float, float]],
    stamp: float,
    position: Array,
) -> bool:
    x, y = position[:2].tolist()
    moved = not path or math.hypot(x - path[-1][1], y - path[-1][2]) >= _STEP
    if moved:
        path.append((stamp, x, y))
    return moved
