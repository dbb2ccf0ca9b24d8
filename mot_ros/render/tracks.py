"""Boxes, ids and trails on an image."""

from __future__ import annotations

import collections
import colorsys
import itertools
from collections.abc import Sequence

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Frame, TargetState, Track, TrackState, size_of
from mot_ros.vision.imaging import bgr, visible_bgr8

_CAMERA_MARKS = {Camera.THERMAL: " T", Camera.VISIBLE | Camera.THERMAL: " V+T"}
_VIEW_SECONDS = 0.5
"""Over which the choice of the camera to show is averaged."""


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

    def of(self, identity: int, most: int = 600) -> Array:
        """About `most` points at most, evenly spread, with the newest first."""
        path = self._paths[identity]
        return np.array([point for _, point in itertools.islice(reversed(path), 0, None, -(-len(path) // most))])


def backdrop(frame: Frame, visible: Array | None) -> Array:
    """A new image to draw on: the visible one, or the thermal one while the visible camera is blind."""
    if frame.visible is None and frame.thermal is not None:
        return cv2.applyColorMap(frame.thermal, cv2.COLORMAP_INFERNO)
    if frame.visible is not None:
        return frame.visible.copy()
    return bgr(np.zeros(frame.size[::-1], np.uint8)) if visible is None else visible_bgr8(visible).copy()


class Backdrop:
    """Shows the thermal camera while it alone sees most of the people, as in smoke or dim light."""

    def __init__(self) -> None:
        self._share, self._stamp, self._thermal = 0.0, 0.0, False

    def of(self, frame: Frame, visible: Array | None, tracks: list[Track]) -> Array:
        seen = [
            each.cameras == Camera.THERMAL for each in tracks if each.cameras and each.state is TrackState.CONFIRMED
        ]
        if seen:
            rate = min(abs(frame.stamp - self._stamp) / _VIEW_SECONDS, 1)
            self._share += rate * (sum(seen) / len(seen) - self._share)
        # Two thresholds, so that the view does not flicker.
        self._stamp, self._thermal = frame.stamp, self._share > (0.15 if self._thermal else 0.4)
        image = backdrop(frame, visible)
        if self._thermal and frame.thermal is not None and frame.visible is not None:
            cv2.copyTo(cv2.applyColorMap(frame.thermal, cv2.COLORMAP_INFERNO), frame.coverage, image)
        return image


def _label_box(image: Array, text: str, corner: tuple[int, int], scale: float) -> tuple[int, int, int, int]:
    """The left, top, right and bottom of a label that stands on `corner`, kept inside the image."""
    (width, height), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, scale, max(round(1.8 * scale), 1))
    x, y = max(min(corner[0], image.shape[1] - width - 7), 0), max(min(corner[1], image.shape[0] - 1), height + 6)
    return x, y - height - 6, x + width + 6, y


def label(image: Array, text: str, corner: tuple[int, int], colour: tuple[int, ...], scale: float) -> None:
    """`text` on a coloured tab that stands on `corner`."""
    (left, top, right, bottom), weight = _label_box(image, text, corner, scale), max(round(1.8 * scale), 1)
    cv2.rectangle(image, (left, top), (right, bottom), colour, cv2.FILLED)
    cv2.putText(image, text, (left + 3, bottom - 3), cv2.FONT_HERSHEY_SIMPLEX, scale, (20, 20, 20), weight, cv2.LINE_AA)


def free_corners(
    image: Array, wanted: list[tuple[str, tuple[int, int]]], scale: float, avoided: Sequence[Array] = ()
) -> list[tuple[int, int]]:
    """Where each text can stand, near its corner, without covering an earlier one: higher up if there is room."""
    taken = [(round(x), round(y), round(x + width), round(y + height)) for x, y, width, height in avoided]
    for text, corner in wanted:
        left, top, right, bottom = first = _label_box(image, text, corner, scale)
        steps = ((across, down) for across in (0, 1, -1, 2, -2) for down in (0, -1, -2, -3, -4, 1, 2, 3, 4, 5, 6))
        tabs = (
            _label_box(image, text, (left + across * (right - left + 2), bottom + down * (bottom - top + 2)), scale)
            for across, down in steps
        )
        taken.append(next((tab for tab in tabs if not any(_overlap(tab, other) for other in taken)), first))
    return [(left, bottom) for left, _, _, bottom in taken[len(avoided) :]]


def _overlap(one: tuple[int, ...], other: tuple[int, ...]) -> bool:
    return one[0] <= other[2] and other[0] <= one[2] and one[1] <= other[3] and other[1] <= one[3]


def bgr_of(identity: int) -> tuple[int, ...]:
    return tuple(round(255 * value) for value in colour_of(identity)[::-1])


def _point_at(image: Array, tip: tuple[int, int], side: int) -> None:
    corners = np.array([tip, (tip[0] - side, tip[1] - side), (tip[0] + side, tip[1] - side)], np.int32)
    cv2.fillConvexPoly(image, corners, (0, 220, 255), cv2.LINE_AA)
    cv2.polylines(image, [corners], True, (20, 20, 20), 1, cv2.LINE_AA)


def paint_absence(image: Array, target: int, state: TargetState, seconds: float) -> None:
    if state is not TargetState.SEEN:
        text = f"target {target} {state.name.lower()} for {seconds:.0f} s"
        label(image, text, (0, 0), (0, 220, 255), max(max(image.shape) / 1200, 0.4))


class TrackPainter:
    def __init__(self, trail_seconds: float = 2.5, size: float = 1.0) -> None:
        self._trails, self._size = Trails(trail_seconds), size

    def paint(
        self, image: Array, tracks: list[Track], stamp: float, target: int = 0, blurred: Sequence[Array] = ()
    ) -> Array:
        """Draws on `image`. Occluded tracks get a thin box, and tentative ones none.

        The `blurred` boxes stay as they are: a line across a covered face reads as detail.
        """
        kept = [(window := boxes.window(box, size_of(image)), image[window].copy()) for box in blurred]
        shown = sorted((each for each in tracks if each.state is not TrackState.TENTATIVE), key=lambda each: each.id)
        # A lidar may keep a track alive outside the picture. It gets no label at the edge.
        shown = [each for each in shown if boxes.share_in_image(each.box, size_of(image))[0] > 0]
        labels = []
        self._trails.extend(stamp, {track.id: boxes.feet(track.box) for track in shown})
        # These stay legible when the picture is shown about 640 pixels wide.
        side = self._size * max(image.shape)
        weight, scale = max(round(side / 400), 1), max(side / 1350, 0.4 * min(self._size, 1))
        for track in shown:
            colour = bgr_of(track.id)
            cv2.polylines(
                image, [self._trails.of(track.id).round().astype(np.int32)], False, colour, weight, cv2.LINE_AA
            )
            left, top, width, height = (round(value) for value in track.box.tolist())
            thickness = weight if track.state is TrackState.CONFIRMED else (weight + 1) // 2
            cv2.rectangle(image, (left, top), (left + width, top + height), colour, thickness)
            text = f"{track.id} {track.label[:20]}".rstrip() + _CAMERA_MARKS.get(track.cameras, "")
            labels.append((text, (left - weight // 2, top)))
            if track.id == target:
                _point_at(
                    image, (left + width // 2, max(top - round(30 * scale), round(40 * scale))), round(30 * scale)
                )
        corners = free_corners(image, labels, scale, blurred)
        for track, (_, wanted), corner in zip(shown, labels, corners):
            cv2.line(image, wanted, corner, bgr_of(track.id), weight)
        for window, pixels in kept:
            image[window] = pixels
        for track, (text, _), corner in zip(shown, labels, corners):
            label(image, text, corner, bgr_of(track.id), scale)
        return image


def paint_clock(image: Array, text: str) -> None:
    """In the bottom right corner."""
    label(image, text, size_of(image), (255, 255, 255), max(image.shape[0] / 1000, 0.35))
