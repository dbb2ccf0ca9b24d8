"""Background subtraction for one target. What has not changed is not the target, however similar it looks."""

from __future__ import annotations

import math

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Size, size_of
from mot_ros.vision.imaging import shrink, with_channels

_TARGET_PIXELS = 20.0  # across the target: as many as its template has
_MOST_PIXELS = 640 * 480  # bounds the cost of a small target in a large image
_MEMORY = 2.0  # seconds: a passer-by leaves only a faint trace, and a change of light is soon taken in
_MARGIN = 1.3  # limbs reach beyond the box
_NOISE_FACTOR, _LEAST_CHANGE = 2.0, 10.0  # a whole change is twice the usual difference, plus compression noise
_MOST_CONTRAST = 0.8  # of the window's own: where the background fits nowhere, everything must count as changed
_NOISE_LEVELS = 3.0  # yet in a window with no contrast, noise must not
_DEAD_SHARE = 0.25  # of a whole change counts as none
_MOST_OFFSET = 0.05  # of the width: the mean is moved only when the view has left it by this much, as a move blurs it
_NEIGHBOURS = np.ones((3, 3), np.uint8)


class Background:
    """One camera's running mean of everything but the target, in pixels of its own that stay with the scene.

    What lies behind the target's first box is unknown. There the mean shows the target itself, so no change is
    expected of a target that has not moved.
    """

    def __init__(self, image: Array, box: Array) -> None:
        width, height = size_of(image)
        zoom = min(_TARGET_PIXELS / math.sqrt(box[2] * box[3]), math.sqrt(_MOST_PIXELS / (width * height)), 1.0)
        self._size = max(round(width * zoom), 8), max(round(height * zoom), 8)
        self._zoom = np.array([*self._size, *self._size]) / (width, height, width, height)
        self._mean = shrink(image, self._size).astype(np.float32)
        self._to_mean = np.eye(3)
        """From today's image, at the mean's size."""
        self._age = 0.0
        self._first_box: Array | None = box.copy()
        self.first_box_change = 0.0
        """The share of the target's first box that was foreground when last looked at."""
        self.unmoved = 1.0
        """How likely the target is to be in its first box still. The cameras decide that together."""

    def follow_camera(self, motion: Array) -> None:
        zoom = np.array([*self._zoom[:2], 1])
        back = np.array([*cv2.invertAffineTransform(motion), (0, 0, 1)])
        self._to_mean = self._to_mean @ (back * zoom[:, None] / zoom)
        if self._first_box is not None:
            self._first_box[:2] = motion @ (*self._first_box[:2], 1)

    def subtract(self, pixels: Array, region: Array, size: Size) -> tuple[Array, Array]:
        """For `pixels`, which show `region`: the foreground from 0 to 1, and the difference in levels, at `size`."""
        mean = self._view(region * self._zoom, size_of(pixels))
        images = map(with_channels, (pixels, mean, cv2.erode(mean, _NEIGHBOURS), cv2.dilate(mean, _NEIGHBOURS)))
        contrast = _MOST_CONTRAST * max(cv2.meanStdDev(pixels)[1].flat) + _NOISE_LEVELS
        foreground, levels = _subtract(_difference(*images), contrast, len(pixels) // size[1])
        if self._first_box is not None:
            box = (self._first_box - (*region[:2], 0, 0)) * (*size, *size) / region[[2, 3, 2, 3]]
            inside, near = foreground[boxes.window(box, size)], foreground[boxes.window(_widened(box), size)]
            self.first_box_change = float(inside.mean()) if inside.size else self.first_box_change
            np.maximum(near, self.unmoved, out=near)
        return foreground, levels

    def learn(self, image: Array, target: Array | None, elapsed: float) -> None:
        """Take in all of `image` but the `target` box."""
        now, (width, height), to_mean = shrink(image, self._size), self._size, self._to_mean[:2]
        free = np.full((height, width), 255, np.uint8)
        if target is not None:
            free[boxes.window(_widened(target) * self._zoom, self._size)] = 0
            if self._first_box is not None and not boxes.iou(target, self._first_box)[0, 0]:
                self._first_box = None
        offset = np.abs((to_mean - np.eye(2, 3)) @ [[0, width], [0, height], [1, 1]]).max()
        if offset > _MOST_OFFSET * width:
            flags, fresh = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, cv2.copyTo(now, free).astype(np.float32)
            self._mean = cv2.warpAffine(self._mean, to_mean, self._size, fresh, flags, cv2.BORDER_TRANSPARENT)
            self._to_mean = np.eye(3)
        elif offset > 1e-6:
            now = cv2.warpAffine(now, to_mean, self._size, borderMode=cv2.BORDER_REPLICATE)
            free = cv2.warpAffine(free, to_mean, self._size, flags=cv2.INTER_NEAREST)
        self._age += elapsed
        cv2.accumulateWeighted(now, self._mean, elapsed / min(self._age + elapsed, _MEMORY), free)

    def _view(self, region: Array, size: Size) -> Array:
        """The mean over `region` of today's image at the mean's size."""
        left, top, width, height = region.tolist()
        across, down = width / size[0], height / size[1]
        matrix = self._to_mean[:2] @ [[across, 0, left + across / 2 - 0.5], [0, down, top + down / 2 - 0.5], [0, 0, 1]]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(self._mean, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def _widened(box: Array) -> Array:
    left, top, width, height = box.tolist()
    more = (_MARGIN - 1) / 2
    return np.array([left - more * width, top - more * height, _MARGIN * width, _MARGIN * height])


@kernel
def _difference(now: Array, mean: Array, darkest: Array, brightest: Array) -> Array:
    """In the channel that differs most. What a shift of half a pixel explains is none, or edges would be foreground."""
    result = np.zeros(now.shape[:2], np.float32)
    for y in range(now.shape[0]):
        for x in range(now.shape[1]):
            for c in range(now.shape[2]):
                twice = np.float32(2) * now[y, x, c] - mean[y, x, c]
                result[y, x] = max(result[y, x], (darkest[y, x, c] - twice) / 2, (twice - brightest[y, x, c]) / 2)
    return result


@kernel
def _subtract(difference: Array, contrast: float, cell: int) -> tuple[Array, Array]:
    """The foreground and the difference, as means over squares of `cell` pixels."""
    (height, width), counts = difference.shape, np.zeros(256, np.int64)
    for each in difference.flat:
        counts[int(each)] += 1
    usual = np.argmax(counts.cumsum() > difference.size * 2 // 3) + 0.5
    whole = min(_NOISE_FACTOR * usual + _LEAST_CHANGE, contrast)
    foreground, levels = np.zeros((2, height // cell, width // cell), np.float32)
    for row, column, i, j in np.ndindex(height // cell, width // cell, cell, cell):
        each = difference[row * cell + i, column * cell + j]
        foreground[row, column] += min(max(each / whole - _DEAD_SHARE, 0.0), 1.0) / cell**2
        levels[row, column] += each / cell**2
    return foreground, levels
