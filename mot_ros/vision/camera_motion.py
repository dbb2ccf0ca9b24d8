"""How the whole image moved between two frames, from optical flow on the background."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Camera, Frame
from mot_ros.vision.flow import flow_image
from mot_ros.vision.imaging import shrink, working_size

_WORKING_PIXELS = 240 * 180
_MIN_POINTS = 8
_MIN_SPAN = 0.3
"""Of the width. Points that move alike in less are one person before a plain wall."""
_STILL_PIXELS, _STILL_LEVELS = 0.1, 1
"""What noise and compression alone do to a corner."""
_STILL_CONTRAST = 0.04
"""Of the range of the 3x3 pixels at a corner: its change in a step of `_STILL_PIXELS`."""
_CORNER_SECONDS = 1.0
"""How long corners serve before a still camera. A moving one loses them sooner."""
_UNRELATED_LEVELS = 8
"""Grey levels: above any sensor's noise."""


class CameraMotion:
    def __init__(self) -> None:
        self._camera = Camera.NONE
        self._image: Array | None = None
        self._corners: Array = np.zeros((0, 2), np.float32)
        self._corner_stamp = -np.inf
        self.unrelated = False
        """Whether the last two frames showed different scenery, as in a turn too fast to follow."""

    def estimate(self, frame: Frame, moving: Array, keep_reference: bool = False) -> Array | None:
        """The 2x3 similarity from the last frame's pixels to this one's. None: still, or unknown.

        Points inside the `moving` boxes are ignored. With `keep_reference`, this frame does not become the last.
        """
        if not frame.images:
            return None
        camera = next(iter(frame.images))
        size = working_size(frame.size, _WORKING_PIXELS)
        scale = size[0] / frame.size[0]
        previous, image = self._image, shrink(flow_image(frame).greys[camera], size)
        if size == frame.size:
            # Shrinking has not evened out the noise.
            image = cv2.blur(image, (3, 3))
        comparable = previous is not None and camera is self._camera and previous.shape == image.shape
        motion = self._fit(previous, image) if previous is not None and comparable else None
        self.unrelated = previous is not None and comparable and motion is None and _are_unrelated(previous, image)
        if keep_reference and comparable:
            return None if motion is None else motion / (1, 1, scale)
        if motion is not None:
            self._corners = (self._corners @ motion[:, :2].T + motion[:, 2]).astype(np.float32)
            self._corners = self._corners[((self._corners >= 0) & (self._corners < np.array(size) - 1)).all(axis=1)]
        lifetime = _CORNER_SECONDS if motion is None else _CORNER_SECONDS / 8
        if not comparable or frame.stamp - self._corner_stamp > lifetime:
            self._find_corners(image, moving * scale)
            self._corner_stamp = frame.stamp
        self._camera, self._image = camera, image
        if motion is not None:
            motion[:, 2] /= scale
        return motion

    def _find_corners(self, image: Array, moving: Array) -> None:
        size = image.shape[1], image.shape[0]
        background = np.full(image.shape, 255, np.uint8)
        for box in moving:
            background[boxes.window(box, size)] = 0
        corners = cv2.goodFeaturesToTrack(image, 60, 0.01, max(size) / 20, mask=background)
        self._corners = np.zeros((0, 2), np.float32) if corners is None else corners.reshape(-1, 2)

    def _fit(self, previous: Array, image: Array) -> Array | None:
        start = self._corners
        if len(start) < _MIN_POINTS:
            return None
        # Corners change at the least motion, so a fixed camera is seen to be still with no flow at all.
        if _count_changed(previous, image, start) < len(start) / 4:
            return None
        end, found, _ = cv2.calcOpticalFlowPyrLK(previous, image, start, start.copy(), winSize=(11, 11), maxLevel=3)
        start, end = start[found.ravel() > 0], end[found.ravel() > 0]
        if len(start) < _MIN_POINTS or np.median(np.abs(end - start).max(axis=1)) < _STILL_PIXELS:
            return None
        motion, inliers = cv2.estimateAffinePartial2D(start, end, ransacReprojThreshold=1.0, maxIters=200)
        if motion is None or inliers.sum() < max(_MIN_POINTS, len(start) / 3):
            return None
        if np.ptp(start[inliers.ravel() > 0, 0]) < _MIN_SPAN * image.shape[1]:
            return None
        # The strongest corners may all be on people, so the image as a whole must agree.
        back = cv2.invertAffineTransform(motion)
        explains = _difference(previous, image, back) < _difference(previous, image, np.eye(2, 3))
        return motion if explains and 0.8 < np.hypot(motion[0, 0], motion[1, 0]) < 1.25 else None


@kernel
def _count_changed(previous: Array, image: Array, corners: Array) -> int:
    count = 0
    for i in range(len(corners)):
        x, y = int(corners[i, 0]), int(corners[i, 1])
        around = previous[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2]
        least = max(_STILL_LEVELS, _STILL_CONTRAST * (around.max() - around.min()))
        count += abs(float(image[y, x]) - float(previous[y, x])) > least
    return count


@kernel
def _difference(previous: Array, image: Array, back: Array) -> float:
    """Of a grid of pixels from where `back` says that they were. Each is capped, so that people count little."""
    (height, width), total = image.shape, 0.0
    for row in range(0, height, 3):
        for column in range(0, width, 3):
            x = min(max(back[0, 0] * column + back[0, 1] * row + back[0, 2], 0.0), width - 1.001)
            y = min(max(back[1, 0] * column + back[1, 1] * row + back[1, 2], 0.0), height - 1.001)
            left, top = int(x), int(y)
            upper = previous[top, left] * (left + 1 - x) + previous[top, left + 1] * (x - left)
            lower = previous[top + 1, left] * (left + 1 - x) + previous[top + 1, left + 1] * (x - left)
            total += min(abs(upper + (lower - upper) * (y - top) - image[row, column]), 3 * _STILL_LEVELS)
    return total


def _are_unrelated(first: Array, second: Array) -> bool:
    """A change of light keeps the correlation, and a blank wall has none to lose."""
    first, second = first[::4, ::4].copy(), second[::4, ::4].copy()
    if cv2.norm(first, second, cv2.NORM_L1) < _UNRELATED_LEVELS * first.size:
        return False
    return abs(cv2.matchTemplate(first, second, cv2.TM_CCOEFF_NORMED)[0, 0]) < 0.5
