"""The scene without the target. What has not changed from it is not the target, however like it it looks."""

from __future__ import annotations

import math

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Size, size_of
from mot_ros.vision.imaging import crop, grey, shrink, with_channels

_TARGET_PIXELS = 24.0  # across the target: about two for each cell of its template
_MOST_PIXELS = 640 * 480  # bounds the cost of a small target in a large image
_MEMORY = 2.0  # seconds: a passer-by leaves only a faint trace, and a change of light is soon taken in
_MARGIN = 1.3  # limbs reach beyond the box
_NOISE_FACTOR, _LEAST_CHANGE = 2.0, 10.0  # a whole change is twice the usual difference, plus compression noise
_MOST_CONTRAST = 0.8  # of the window's own: where the backdrop fits nowhere, everything must count as changed
_NOISE_LEVELS = 3.0  # yet in a window with no contrast, noise must not
_DEAD_SHARE = 0.25  # of a whole change counts as none
_SLIP = 0.05  # of the width: the mean is moved only when the view has left it by this much, as each move blurs it
_ALIGNED_SIDE = 128  # five targets across, so that the scene decides the alignment
_LEAST_PEAK, _MOST_DRIFT = 0.2, 3.0  # a weaker or further peak of the phase correlation is chance


class Backdrop:
    """One camera's running mean of everything but the target, in pixels of its own that stay with the scene.

    What lies behind the target's first place is unknown. There the mean shows the target itself, so no change is
    expected of a target that has not moved.
    """

    def __init__(self, image: Array, box: Array) -> None:
        width, height = size_of(image)
        zoom = min(_TARGET_PIXELS / math.sqrt(box[2] * box[3]), math.sqrt(_MOST_PIXELS / (width * height)), 1.0)
        self._size = max(round(width * zoom), 8), max(round(height * zoom), 8)
        self._zoom = np.array(self._size) / (width, height)
        self._mean = shrink(image, self._size).astype(np.float32)
        self._slip = np.eye(3)
        """From today's image, at the mean's size, to the mean."""
        self._moved, self._age = False, 0.0
        self._first_place: Array | None = box.copy()
        self.unmoved = 1.0
        """How likely the target is to be at its first place still. The cameras decide that together."""

    def follow_camera(self, motion: Array) -> None:
        zoom = np.array([*self._zoom, 1])
        self._slip = self._slip @ (np.vstack([cv2.invertAffineTransform(motion), (0, 0, 1)]) * zoom[:, None] / zoom)
        self._moved = True
        if self._first_place is not None:
            self._first_place[:2] = motion @ (*self._first_place[:2], 1)

    def compare(self, pixels: Array, region: Array, own: Array) -> tuple[Array, Array]:
        """For `pixels`, which show `region`: how new each is, from 0 to 1, and its difference in levels.

        `own` says of each, from 0 to 1, how surely its colour is the target's.
        """
        novelty, difference = self._change(pixels, region)
        if self._first_place is not None:
            size = size_of(pixels)
            place = (_widened(self._first_place, _MARGIN) - (*region[:2], 0, 0)) * np.tile(size / region[2:], 2)
            stood = boxes.window(place, size)
            # Plain clothes are unchanged where they still overlap their first place.
            novelty[stood] = np.maximum(novelty[stood], np.maximum(own[stood], self.unmoved))
        return novelty, difference

    def first_place_change(self, image: Array) -> float:
        """The share of the target's first place that has changed. Nothing once it has left."""
        if self._first_place is None:
            return 0.0
        # The eight boxes around it tell the noise.
        region = _widened(self._first_place, 3)
        return float(self._change(crop(image, region, (36, 36)), region)[0][12:24, 12:24].mean())

    def learn(self, image: Array, target: Array | None, around: Array, elapsed: float) -> None:
        """Take in all of `image` but the `target` box. It is aligned best near the point `around`."""
        now = shrink(image, self._size).astype(np.float32)
        free = np.full(now.shape[:2], 255, np.uint8)
        if target is not None:
            free[boxes.window(_widened(target, _MARGIN) * np.tile(self._zoom, 2), self._size)] = 0
            if self._first_place is not None and not boxes.iou(target, self._first_place)[0, 0]:
                self._first_place = None
        if self._moved:
            self._align(now, around * self._zoom)
        slip, (width, height) = self._slip[:2], self._size
        slipped = np.abs((slip - np.eye(2, 3)) @ [[0, width], [0, height], [1, 1]]).max()
        if slipped > _SLIP * width:
            flags, fresh = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, cv2.copyTo(now, free)
            self._mean = cv2.warpAffine(self._mean, slip, self._size, fresh, flags, cv2.BORDER_TRANSPARENT)
            self._slip = np.eye(3)
        elif slipped > 1e-6:
            now = cv2.warpAffine(now, slip, self._size, borderMode=cv2.BORDER_REPLICATE)
            free = cv2.warpAffine(free, slip, self._size, flags=cv2.INTER_NEAREST)
        self._age += elapsed
        cv2.accumulateWeighted(now, self._mean, elapsed / min(self._age + elapsed, _MEMORY), free)

    def _change(self, pixels: Array, region: Array) -> tuple[Array, Array]:
        then = self._view(region * np.tile(self._zoom, 2), size_of(pixels))
        difference = _difference(with_channels(pixels), with_channels(then))
        few = difference[::3, ::3].ravel()
        usual = np.partition(few, len(few) * 2 // 3)[len(few) * 2 // 3]
        contrast = _MOST_CONTRAST * cv2.meanStdDev(pixels)[1].max() + _NOISE_LEVELS
        whole = min(_NOISE_FACTOR * usual + _LEAST_CHANGE, contrast)
        return np.minimum(np.maximum(difference * np.float32(1 / whole) - np.float32(_DEAD_SHARE), 0), 1), difference

    def _align(self, now: Array, centre: Array) -> None:
        """The camera's motions from frame to frame add up to a drift, which this takes out."""
        self._moved, side = False, min(_ALIGNED_SIDE, *self._size)
        region = np.array([*np.clip(centre - side / 2, 0, np.array(self._size) - side).round(), side, side])
        seen, then = grey(crop(now, region, (side, side))), grey(self._view(region, (side, side)))
        drift, peak = cv2.phaseCorrelate(seen, then, cv2.createHanningWindow((side, side), cv2.CV_32F))
        if peak > _LEAST_PEAK and math.hypot(*drift) < _MOST_DRIFT:
            self._slip[:2, 2] += drift

    def _view(self, region: Array, size: Size) -> Array:
        """The mean over `region` of today's image at the mean's size."""
        left, top, width, height = region.tolist()
        across, down = width / size[0], height / size[1]
        matrix = self._slip[:2] @ [[across, 0, left + across / 2 - 0.5], [0, down, top + down / 2 - 0.5], [0, 0, 1]]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(self._mean, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def _widened(box: Array, factor: float) -> Array:
    left, top, width, height = box.tolist()
    return np.array([left - (factor - 1) * width / 2, top - (factor - 1) * height / 2, factor * width, factor * height])


@kernel
def _difference(now: Array, then: Array) -> Array:
    """In the channel that differs most."""
    result = np.zeros(now.shape[:2], np.float32)
    for y in range(now.shape[0]):
        for x in range(now.shape[1]):
            for channel in range(now.shape[2]):
                result[y, x] = max(result[y, x], abs(np.float32(now[y, x, channel]) - then[y, x, channel]))
    return result
