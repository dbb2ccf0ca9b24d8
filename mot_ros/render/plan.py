"""People's paths seen from above, with the robot or with a site's cameras."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from mot_ros.core.types import Array, Location, Track, TrackState
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.transforms import Pose
from mot_ros.render.tracks import bgr_of, label

_PAPER, _GRID, _INK, _AREA = (250, 250, 250), (226, 226, 226), (60, 60, 60), (150, 190, 150)
_STEP = 0.1
"""A path gains a point only after this many metres, so that standing costs no memory."""
_MOST_POINTS = 200_000
"""Of all paths together. The oldest people go first."""
_INSET_SHARE, _INSET_METRES = 0.38, 18.0
"""The inset's side in image heights, and the ground that it spans."""
_TRAIL_SECONDS = 4.0
_REACH = 8.0
"""With no area, a site's plan shows this many metres before each camera."""
_CHI2_95 = 5.991

_Path = collections.deque[tuple[float, float, float]]
"""Stamp, x and y."""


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

    def captioned(self, frame: str = "") -> Array:
        words = f"{frame}: x right, y up, " if frame else ""
        place, size = (5, len(self.image) - 6), 0.2 + 0.15 * self.weight
        cv2.putText(self.image, words + self.caption, place, cv2.FONT_HERSHEY_SIMPLEX, size, _INK, 1, cv2.LINE_AA)
        return self.image


class Plan:
    def __init__(self, area: Array | None = None) -> None:
        self.cameras: Mapping[str, CameraModel] = {}
        """A site's, by name."""
        self._area = area
        self._paths: dict[int, _Path] = collections.defaultdict(collections.deque)
        self._route: _Path = collections.deque(maxlen=_MOST_POINTS)
        self._heading = np.array([1.0, 0.0])
        self._present: dict[int, Location] = {}
        self._points, self._stamp = 0, 0.0

    def add(self, stamp: float, tracks: Sequence[Track], robot: Pose | None = None) -> None:
        while self._points > _MOST_POINTS:
            self._points -= len(self._paths.pop(next(iter(self._paths))))
        self._stamp, self._present = stamp, {}
        if robot:
            self._heading = robot.rotation[:2, 0]
            _extend(self._route, stamp, robot.position)
        for track in tracks:
            if track.location and track.location.on_ground and track.state is not TrackState.TENTATIVE:
                self._points += _extend(self._paths[track.id], stamp, track.location.position)
                self._present[track.id] = track.location

    def so_far(self) -> Sheet:
        paths = {identity: np.array(path)[:, 1:] for identity, path in self._paths.items()}
        route = np.array(self._route).reshape(-1, 3)[:, 1:]
        sheet = self._sheet(1000, [route, *paths.values()])
        for identity, path in paths.items():
            sheet.person(identity, path)
        if len(route):
            sheet.robot(route, self._heading)
        return sheet

    def now(self) -> Sheet:
        return self._with_people(self._sheet(720, []))

    def paint_inset(self, image: Array) -> None:
        """The ground before the robot and who is on it now, in the top right corner of `image`."""
        if not self._route:
            return
        side, route = round(_INSET_SHARE * min(image.shape[:2])), _newest(self._route, 300)[:, 1:]
        sheet = self._with_people(Sheet(side, route[-1] + 0.3 * _INSET_METRES * self._heading, _INSET_METRES))
        sheet.robot(route, self._heading)
        image[:side, -side:] = cv2.rectangle(sheet.captioned(), (0, 0), (side - 1, side - 1), _INK)

    def _with_people(self, sheet: Sheet) -> Sheet:
        for identity, location in self._present.items():
            path, place = _newest(self._paths[identity], 100), location.position[:2]
            sheet.line(place + ellipse_of(location.covariance), bgr_of(identity), 1)
            sheet.person(identity, np.vstack([path[path[:, 0] > self._stamp - _TRAIL_SECONDS, 1:], place]))
        return sheet

    def _sheet(self, side: int, shown: list[Array]) -> Sheet:
        """One that holds the points `shown`, with the area and the cameras drawn on it."""
        wedges = {name: _wedge(camera) for name, camera in self.cameras.items()}
        far = [each[1] + _REACH * (each - each[1]) for each in wedges.values()] if self._area is None else [self._area]
        points = np.vstack([each for each in (*shown, *far, *wedges.values()) if len(each)] or [np.zeros((1, 2))])
        low, high = points.min(axis=0), points.max(axis=0)
        sheet = Sheet(side, (low + high) / 2, metres := 1.1 * (high - low).max() + 2)
        if self._area is not None:
            sheet.line(np.vstack([self._area, self._area[:1]]), _AREA, sheet.weight)
        for name, wedge in wedges.items():
            sheet.line(wedge[1] + (wedge - wedge[1]) * metres / 20, _INK, sheet.weight)
            x, y = sheet.pixels(wedge[1]).tolist()
            label(sheet.image, name, (x + 6, y + 22), (225, 225, 225), 0.2 + 0.12 * sheet.weight)
        return sheet


def _wedge(camera: CameraModel) -> Array:
    """A metre along the left of its view, the camera itself, and a metre along the right."""
    assert camera.rotation is not None and camera.position is not None
    rays = (camera.to_rays(np.array([[0.0, 0.5], [1.0, 0.5]]) * camera.size) @ camera.rotation)[:, :2]
    left, right = rays / np.maximum(np.linalg.norm(rays, axis=1, keepdims=True), 1e-9)
    return camera.position[:2] + np.array([left, (0, 0), right])


def _newest(path: _Path, count: int) -> Array:
    return np.array(list(itertools.islice(reversed(path), count)))[::-1]


def _extend(path: _Path, stamp: float, position: Array) -> bool:
    x, y = position[:2].tolist()
    moved = not path or math.hypot(x - path[-1][1], y - path[-1][2]) >= _STEP
    if moved:
        path.append((stamp, x, y))
    return moved
