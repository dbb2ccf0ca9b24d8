"""A site's floor plan, and its cameras' pictures beside it."""

from __future__ import annotations

import collections
import math
from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from mot_ros.core.types import Array, Track
from mot_ros.geometry.camera import CameraModel
from mot_ros.render.plan import Sheet, ellipse_of
from mot_ros.render.tracks import bgr_of, label

_INK, _AREA = (60, 60, 60), (150, 190, 150)
_TRAIL_SECONDS = 3.0
_STEP = 0.1
"""A path gains a point only after this many metres, so that standing costs no memory."""
_MOST_PATHS, _MOST_POINTS = 500, 5000
_REACH = 8.0
"""With no area, the plan shows this many metres before each camera."""
_POST = 1.7
"""In metres: about as tall as the people in the picture, to compare with them."""
_HEIGHT = 720
"""Of the video, in pixels."""


class FloorPlan:
    def __init__(self, area: Array | None) -> None:
        self._area = area
        self._paths: dict[int, collections.deque[tuple[float, float, float]]] = {}
        """Stamp, x and y."""
        self._cameras: Mapping[str, CameraModel] = {}
        self._tracks: Sequence[Track] = ()
        self._stamp = 0.0

    def add(self, stamp: float, tracks: Sequence[Track], cameras: Mapping[str, CameraModel]) -> None:
        self._stamp, self._tracks, self._cameras = stamp, tracks, cameras
        for track in tracks:
            assert track.location
            path = self._paths.setdefault(track.id, collections.deque(maxlen=_MOST_POINTS))
            x, y = track.location.position[:2].tolist()
            if not path or math.hypot(x - path[-1][1], y - path[-1][2]) >= _STEP:
                path.append((stamp, x, y))
        for gone in set(list(self._paths)[:-_MOST_PATHS]) - {track.id for track in tracks}:
            del self._paths[gone]

    def now(self, side: int = _HEIGHT) -> Sheet:
        sheet = self._sheet(side, [])
        for track in self._tracks:
            assert track.location
            path, place = np.array(self._paths[track.id]), track.location.position[:2]
            sheet.line(place + ellipse_of(track.location.covariance), bgr_of(track.id), 1)
            sheet.person(track.id, np.vstack([path[path[:, 0] > self._stamp - _TRAIL_SECONDS, 1:], place]))
        return sheet

    def so_far(self, side: int = 1000) -> Sheet:
        paths = {identity: np.array(path)[:, 1:] for identity, path in self._paths.items()}
        sheet = self._sheet(side, list(paths.values()))
        for identity, path in paths.items():
            sheet.person(identity, path)
        return sheet

    def _sheet(self, side: int, shown: list[Array]) -> Sheet:
        wedges = {name: _wedge(camera) for name, camera in self._cameras.items()}
        far = [each[1] + _REACH * (each - each[1]) for each in wedges.values()] if self._area is None else [self._area]
        points = np.vstack([*shown, *far, *wedges.values()] or [np.zeros((1, 2))])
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


def beside(pictures: Mapping[str, Array | None], plan: Array) -> Array:
    """The cameras in a grid of 4:3 tiles, with `plan` to their right. A camera with no picture yet stays dark."""
    rows = math.ceil(math.sqrt(len(pictures)))
    height = len(plan) // rows
    width = 2 * round(height * 2 / 3)
    grid = np.full((len(plan), width * math.ceil(len(pictures) / rows), 3), 30, np.uint8)
    for index, (name, picture) in enumerate(pictures.items()):
        column, row = divmod(index, rows)
        tile = grid[row * height : (row + 1) * height, column * width : (column + 1) * width]
        if picture is not None:
            scale = min(width / picture.shape[1], height / picture.shape[0])
            across, down = (max(int(scale * each), 1) for each in picture.shape[1::-1])
            left, top = (width - across) // 2, (height - down) // 2
            tile[top : top + down, left : left + across] = cv2.resize(
                picture, (across, down), interpolation=cv2.INTER_AREA
            )
        label(tile, name, (0, 0), (225, 225, 225), 0.5)
    return np.hstack([grid, plan])


def paint_floor(image: Array, camera: CameraModel, pixels: Array, floor: Array, lines: Array) -> Array:
    """The floor's grid about the measured points. Each has a ring at its pixel, a dot at its place, and a post."""
    weight, span = max(round(len(image) / 700), 1), float(np.ptp(floor, axis=0).max())
    step = next(each for each in (0.25, 0.5, 1, 2, 5, 10, 20, 50, span) if each >= span / 25)

    def trace(points: Array, colour: tuple[int, int, int]) -> None:
        assert camera.rotation is not None and camera.position is not None
        optical = (points - camera.position) @ camera.rotation.T
        optical = optical[optical[:, 2] > 0.1]
        placed = camera.from_plane(optical[:, :2] / optical[:, 2:]).clip(-1e5, 1e5)
        cv2.polylines(image, [placed.round().astype(np.int32)], False, colour, weight, cv2.LINE_AA)

    low, high = np.floor((floor.min(axis=0) - span / 4) / step), np.ceil((floor.max(axis=0) + span / 4) / step)
    for axis, colour in enumerate(((90, 230, 90), (80, 200, 255))):
        for value in np.arange(low[axis], high[axis] + 1):
            ends = np.array([low, high]) * (1, 1, 0)
            ends[:, axis] = value
            trace(step * np.linspace(ends[0], ends[1], 100), colour)
    for pixel, place, landed, line in zip(pixels, floor, camera.to_pixels(floor), lines):
        trace(np.array([place, place + (0, 0, _POST)]), (255, 255, 255))
        u, v = pixel.round().astype(int).tolist()
        cv2.circle(image, (u, v), 6 * weight, (255, 80, 255), weight, cv2.LINE_AA)
        cv2.circle(image, landed.round().astype(int).tolist(), 2 * weight, (0, 0, 255), cv2.FILLED, cv2.LINE_AA)
        text = f"line {line}: {place[0]:g}, {place[1]:g}"
        label(image, text, (u + 8 * weight, v + 20 * weight), (255, 255, 255), 0.4 * weight)
    label(image, f"grid {step:g} m, posts {_POST:g} m", (0, 0), (255, 255, 255), 0.5 * weight)
    return image
