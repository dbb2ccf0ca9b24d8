"""Boxes, ids and trails on an image."""

from __future__ import annotations

import collections
import colorsys

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Frame, TargetState, Track, TrackState, size_of
from mot_ros.vision.imaging import bgr, visible_bgr8

_CAMERA_MARKS = {Camera.THERMAL: " T", Camera.VISIBLE | Camera.THERMAL: " V+T"}


def colour_of(identity: int) -> tuple[float, float, float]:
    """Red, green and blue from 0 to 1. Steps of the golden ratio keep neighbouring ids far apart in hue."""
    return colorsys.hsv_to_rgb(identity * 0.618034 % 1, 0.8, 0.95)


class Trails:
    """The recent path of each live track."""

    def __init__(self, seconds: float = 2.5) -> None:
        self._seconds = seconds
        self._paths: dict[int, collections.deque[tuple[float, Array]]] = {}

    def extend(self, stamp: float, points: dict[int, Array]) -> None:
        self._paths = {identity: self._paths.get(identity, collections.deque(maxlen=600)) for identity in points}
        for identity, path in self._paths.items():
            path.append((stamp, points[identity]))
            while not 0 <= stamp - path[0][0] <= self._seconds:
                path.popleft()

    def of(self, identity: int) -> Array:
        return np.array([point for _, point in self._paths[identity]])


def backdrop(frame: Frame, visible: Array | None) -> Array:
    """A new image to draw on: the visible one, or the thermal one while the visible camera is blind."""
    if frame.visible is None and frame.thermal is not None:
        return cv2.applyColorMap(frame.thermal, cv2.COLORMAP_INFERNO)
    if frame.visible is not None:
        return frame.visible.copy()
    return bgr(np.zeros(frame.size[::-1], np.uint8)) if visible is None else visible_bgr8(visible).copy()


def label(image: Array, text: str, corner: tuple[int, int], colour: tuple[int, ...], scale: float) -> None:
    """`text` on a coloured tab that stands on `corner`, kept inside the image."""
    weight = max(round(1.5 * scale), 1)
    (width, height), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, scale, weight)
    x, y = max(min(corner[0], image.shape[1] - width - 6), 0), max(corner[1], height + 6)
    cv2.rectangle(image, (x, y - height - 6), (x + width + 6, y), colour, cv2.FILLED)
    cv2.putText(image, text, (x + 3, y - 3), cv2.FONT_HERSHEY_SIMPLEX, scale, (20, 20, 20), weight, cv2.LINE_AA)


def bgr_of(identity: int) -> tuple[int, ...]:
    return tuple(round(255 * value) for value in colour_of(identity)[::-1])


def _point_at(image: Array, tip: tuple[int, int], side: int) -> None:
    corners = np.array([tip, (tip[0] - side, tip[1] - side), (tip[0] + side, tip[1] - side)], np.int32)
    cv2.fillConvexPoly(image, corners, (0, 220, 255), cv2.LINE_AA)
    cv2.polylines(image, [corners], True, (20, 20, 20), 1, cv2.LINE_AA)


def paint_absence(image: Array, target: int, state: TargetState, seconds: float) -> None:
    if state is not TargetState.SEEN:
        label(
            image,
            f"target {target} {state.name.lower()} for {seconds:.0f} s",
            (0, 0),
            (0, 220, 255),
            max(image.shape[0] / 900, 0.4),
        )


class TrackPainter:
    def __init__(self, trail_seconds: float = 2.5) -> None:
        self._trails = Trails(trail_seconds)

    def paint(self, image: Array, tracks: list[Track], stamp: float, target: int = 0) -> Array:
        """Draws on `image`. Occluded tracks get a thin box, and tentative ones none."""
        shown = [track for track in tracks if track.state is not TrackState.TENTATIVE]
        self._trails.extend(stamp, {track.id: boxes.feet(track.box) for track in shown})
        weight, scale = max(round(image.shape[0] / 300), 1), max(image.shape[0] / 1200, 0.35)
        for track in shown:
            colour = bgr_of(track.id)
            cv2.polylines(
                image, [self._trails.of(track.id).round().astype(np.int32)], False, colour, weight, cv2.LINE_AA
            )
            left, top, width, height = (round(value) for value in track.box.tolist())
            thickness = weight if track.state is TrackState.CONFIRMED else 1
            cv2.rectangle(image, (left, top), (left + width, top + height), colour, thickness)
            text = f"{track.id} {track.label[:20]}".rstrip() + _CAMERA_MARKS.get(track.cameras, "")
            label(image, text, (left - weight // 2, top), colour, scale)
            if track.id == target:
                _point_at(
                    image, (left + width // 2, max(top - round(30 * scale), round(40 * scale))), round(30 * scale)
                )
        return image


def paint_clock(image: Array, text: str) -> None:
    """In the bottom right corner."""
    label(image, text, size_of(image), (255, 255, 255), max(image.shape[0] / 1000, 0.35))
