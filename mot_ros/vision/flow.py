"""Following boxes from one frame to the next by their pixels alone."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.limits import MIN_IMAGE_SIDE
from mot_ros.core.types import Array, Frame, size_of
from mot_ros.vision.imaging import working_grey, working_size

_WORKING_PIXELS = 130_000
_GRID = np.array([(x, y) for y in (0.14, 0.26, 0.38, 0.5, 0.62) for x in (0.32, 0.5, 0.68)])
"""In shares of a box: the head and trunk, as the rim is background and legs swing."""
_WINDOW = (9, 9)
_LEAST_POINTS = 4
_AGREEMENT, _LEAST_AGREEMENT = 0.012, 0.5
"""Points of one body move alike to this many heights, or to this many working pixels."""
_MOST_ZOOM = 0.05
"""In a step. More is a failure of the flow."""


class FlowImage:
    """A frame, small and grey. It is a copy, so the caller may write over its images."""

    def __init__(self, frame: Frame) -> None:
        size = working_size(frame.size, _WORKING_PIXELS)
        self.stamp, self.scale = frame.stamp, size[0] / frame.size[0]
        self.greys = {camera: working_grey(frame, camera, size) for camera in frame.images}


def flow_image(frame: Frame) -> FlowImage:
    if FlowImage not in frame.working_copies:
        frame.working_copies[FlowImage] = FlowImage(frame)
    return frame.working_copies[FlowImage]


def shrink_ahead(image: Array) -> dict[Any, Any]:
    """The working copies that every frame makes of its visible image, for a thread that has the time to spare."""
    if image.dtype != np.uint8 or image.shape[2:] != (3,) or min(size_of(image)) < MIN_IMAGE_SIDE:
        return {}
    FlowImage(frame := Frame(0.0, size_of(image), image))
    return frame.working_copies


def follow(before: FlowImage, after: FlowImage, start: Array, expected: Array, blockers: Array) -> Array:
    """Where the boxes at `start` went, searching from `expected`. NaN for one whose pixels do not agree.

    Points that lie in a nearer box of `blockers` are left out.
    """
    camera = next((each for each in after.greys if each in before.greys), None)
    if camera is None or not len(start) or before.greys[camera].shape != after.greys[camera].shape:
        return np.full(start.shape, np.nan)
    scale, height, width = after.scale, *after.greys[camera].shape
    points, guesses = (
        ((each[:, None, :2] + _GRID * each[:, None, 2:]) * scale - 0.5).astype(np.float32) for each in (start, expected)
    )
    usable = _clear(points, start * scale, blockers * scale, width, height)
    if not usable.any():
        return np.full(start.shape, np.nan)
    ends, found, _ = cv2.calcOpticalFlowPyrLK(
        before.greys[camera], after.greys[camera], points[usable], guesses[usable], winSize=_WINDOW, maxLevel=2,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03), flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )  # fmt: skip
    guesses[usable] = ends
    usable[usable] = found.ravel() > 0
    return _consensus(points, guesses, usable, start * scale) / scale


@kernel
def _clear(points: Array, boxes: Array, blockers: Array, width: int, height: int) -> Array:
    clear = np.empty(points.shape[:2], np.bool_)
    for i in range(len(points)):
        for j in range(points.shape[1]):
            x, y = points[i, j, 0], points[i, j, 1]
            clear[i, j] = 0 <= x < width - 1 and 0 <= y < height - 1
            for other in blockers:
                nearer = other[1] + other[3] > boxes[i, 1] + boxes[i, 3] + 1e-6
                if nearer and 0.1 * other[2] < x - other[0] < 0.9 * other[2] and 0 < y - other[1] < other[3]:
                    clear[i, j] = False
    return clear


@kernel
def _consensus(points: Array, ends: Array, usable: Array, boxes: Array) -> Array:
    """The shift and zoom of the largest group of points that move alike."""
    result, count = np.full(boxes.shape, np.nan), points.shape[1]
    for i in range(len(boxes)):
        flows, tolerance = ends[i] - points[i], max(_AGREEMENT * boxes[i, 3], _LEAST_AGREEMENT)
        near, best, most = np.zeros((count, count), np.bool_), 0, 0.0
        for j in range(count):
            support = 0.0
            for k in range(count):
                apart = np.hypot(flows[j, 0] - flows[k, 0], flows[j, 1] - flows[k, 1]) / tolerance
                near[j, k] = usable[i, j] and usable[i, k] and apart < 1
                support += (1 - 0.5 * apart) * near[j, k] if near[j, k] else 0.0
            if support > most:
                best, most = j, support
        members = np.nonzero(near[best])[0]
        if len(members) < max(_LEAST_POINTS, 0.4 * usable[i].sum()):
            continue
        x, y, across, down = 0.0, 0.0, 0.0, 0.0
        for j in members:
            x, y = x + points[i, j, 0] / len(members), y + points[i, j, 1] / len(members)
            across, down = across + flows[j, 0] / len(members), down + flows[j, 1] / len(members)
        # The constant holds the zoom of a small or half-hidden body, whose points lie too close to tell it.
        stretch, spread = 0.0, 100.0
        for j in members:
            stretch += (points[i, j, 0] - x) * (flows[j, 0] - across) + (points[i, j, 1] - y) * (flows[j, 1] - down)
            spread += (points[i, j, 0] - x) ** 2 + (points[i, j, 1] - y) ** 2
        growth = min(max(stretch / spread, -_MOST_ZOOM), _MOST_ZOOM)
        result[i, 0] = boxes[i, 0] + across + growth * (boxes[i, 0] - x)
        result[i, 1] = boxes[i, 1] + down + growth * (boxes[i, 1] - y)
        result[i, 2], result[i, 3] = boxes[i, 2] * (1 + growth), boxes[i, 3] * (1 + growth)
    return result
