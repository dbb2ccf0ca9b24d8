"""The observation model of equation 7: H, S and V of the upper and the lower body, and frame differences."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Camera, Frame
from mot_ros.trackers.motion_prior.settings import MotionPriorSettings
from mot_ros.vision.imaging import grey, with_channels, working_copy, working_size

WORKING_PIXELS = 110_000
_BINS = 8
_CHANGE_LEVELS = 32 * np.minimum(np.log2(np.arange(256) / 3 + 1) * 1.3, _BINS - 1).astype(np.uint8)
"""Frame differences on a logarithmic scale, in levels that are binned as colours are."""
_VALUE_LENIENCY = 1.5  # brightness changes more than colour
_BODY_WIDTH = 0.7  # the sides of a box are background


class Observation:
    """Each camera's current image, and its change since the last. A thermal image has only V."""

    def __init__(self, settings: MotionPriorSettings) -> None:
        colours = settings.colour_sigma * np.array([1, 1, _VALUE_LENIENCY])
        self._gains = {
            camera: -0.5 / np.array([*sigmas, *sigmas, settings.motion_sigma]) ** 2
            for camera, sigmas in ((Camera.VISIBLE, colours), (Camera.THERMAL, colours[2:]))
        }
        self._greys: dict[Camera, Array] = {}
        self._images: dict[Camera, tuple[Array, Array]] = {}
        self._scale = 1.0

    def observe(self, frame: Frame) -> None:
        size = working_size(frame.size, WORKING_PIXELS)
        self._scale = size[0] / frame.size[0]
        for camera in frame.images:
            image = working_copy(frame, camera, size)
            now = grey(image)
            change = cv2.LUT(cv2.absdiff(now, self._greys.get(camera, now)), _CHANGE_LEVELS)
            colours = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2HSV_FULL)
            self._greys[camera], self._images[camera] = now, (with_channels(colours), with_channels(change))

    def histograms(self, camera: Camera, box: Array) -> Array:
        """A row for each colour channel of the upper body, then of the lower, then one of the change."""
        return _histograms(*self._images[camera], box * self._scale)

    def log_likelihoods(self, camera: Camera, boxes: Array, reference: Array) -> Array:
        return _log_likelihoods(*self._images[camera], boxes * self._scale, reference, self._gains[camera])


@kernel
def _count(image: Array, box: Array, top: float, tall: float, columns: int, rows: int, histograms: Array) -> None:
    """Add a grid of samples of the body's part from `top`, with Epanechnikov weights that then sum to one.

    This is `histograms.of_boxes` for one box. It is repeated here so that one kernel can weigh all particles: a
    kernel may not call one from another file.
    """
    height, width, channels = image.shape
    left, wide, total = box[0] + (1 - _BODY_WIDTH) / 2 * box[2], _BODY_WIDTH * box[2], np.float32(1e-9)
    for row in range(rows):
        down = (row + 0.5) / rows
        y = box[1] + (top + down * tall) * box[3]
        for column in range(columns):
            across = (column + 0.5) / columns
            x, weight = left + across * wide, np.float32(1 - 3 * ((down - 0.5) ** 2 + (across - 0.5) ** 2))
            if weight > 0 and 0 <= x < width and 0 <= y < height:
                total += weight
                for channel in range(channels):
                    histograms[channel, np.uint8(image[np.uint32(y), np.uint32(x), channel] >> 5)] += weight
    for channel in range(channels):
        for each in range(_BINS):
            histograms[channel, each] /= total


@kernel
def _histograms(colours: Array, change: Array, box: Array) -> Array:
    channels = colours.shape[2]
    histograms = np.zeros((2 * channels + 1, _BINS), np.float32)
    _count(colours, box, 0.05, 0.45, 5, 7, histograms)
    _count(colours, box, 0.5, 0.45, 5, 7, histograms[channels:])
    _count(change, box, 0.05, 0.9, 4, 8, histograms[2 * channels :])
    return histograms


@kernel
def _log_likelihoods(colours: Array, change: Array, boxes: Array, reference: Array, gains: Array) -> Array:
    """`gains` times the squared Bhattacharyya distances."""
    result = np.zeros(len(boxes))
    for index in range(len(boxes)):
        seen = _histograms(colours, change, boxes[index])
        for row in range(len(seen)):
            overlap = np.float32(0)
            for each in range(_BINS):
                overlap += np.sqrt(seen[row, each] * reference[row, each])
            result[index] += gains[row] * max(1 - overlap, 0.0)
    return result
