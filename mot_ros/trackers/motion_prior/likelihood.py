"""The observation model of equation 7: H, S and V of the upper and the lower body, and frame differences."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Camera, Frame
from mot_ros.trackers.motion_prior.settings import MotionPriorSettings
from mot_ros.vision.imaging import with_channels, working_copy, working_grey, working_size

WORKING_PIXELS = 110_000
_BINS = 8
_CHANGE_LEVELS = 32 * np.minimum(np.log2(np.arange(256) / 3 + 1) * 1.3, _BINS - 1).astype(np.uint8)
"""Frame differences on a logarithmic scale, in levels that are binned as colours are."""
_VALUE_LENIENCY = 1.5  # brightness changes more than colour
_BODY_WIDTH = 0.7  # the sides of a box are background


def _samples(top: float, tall: float, columns: int, rows: int) -> Array:
    """A grid on a part of the body: x and y in shares of the box, and an Epanechnikov weight."""
    down, across = (np.indices((rows, columns)).reshape(2, -1) + 0.5) / [[rows], [columns]]
    weights = 1 - 3 * ((down - 0.5) ** 2 + (across - 0.5) ** 2)
    return np.column_stack([0.5 + (across - 0.5) * _BODY_WIDTH, top + down * tall, weights])[weights > 0]


_UPPER, _LOWER, _WHOLE = _samples(0.05, 0.45, 5, 7), _samples(0.5, 0.45, 5, 7), _samples(0.05, 0.9, 4, 8)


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
            image, now = working_copy(frame, camera, size), working_grey(frame, camera, size)
            change = cv2.LUT(cv2.absdiff(now, self._greys.get(camera, now)), _CHANGE_LEVELS)
            colours = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2HSV_FULL)
            self._greys[camera], self._images[camera] = now, (with_channels(colours), with_channels(change))

    def histograms(self, camera: Camera, box: Array) -> Array:
        """A row for each colour channel of the upper body, then of the lower, then one of the change."""
        return _histograms(*self._images[camera], box * self._scale)

    def log_likelihoods(self, camera: Camera, boxes: Array, reference: Array) -> Array:
        return _log_likelihoods(*self._images[camera], boxes * self._scale, reference, self._gains[camera])


@kernel
def _count(image: Array, box: Array, samples: Array, histograms: Array) -> None:
    """Fill a histogram for each channel."""
    (height, width, channels), total = image.shape, np.float32(1e-9)
    left, top, wide, tall = box[0], box[1], box[2], box[3]
    for i in range(len(samples)):
        x, y, weight = left + samples[i, 0] * wide, top + samples[i, 1] * tall, np.float32(samples[i, 2])
        if 0 <= x < width and 0 <= y < height:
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
    _count(colours, box, _UPPER, histograms)
    _count(colours, box, _LOWER, histograms[channels:])
    _count(change, box, _WHOLE, histograms[2 * channels :])
    return histograms


@kernel
def _log_likelihoods(colours: Array, change: Array, boxes: Array, reference: Array, gains: Array) -> Array:
    """`gains` times the squared Bhattacharyya distances."""
    result, pixels, last_at = np.zeros(len(boxes)), np.floor(boxes), np.full((16, 16), -1)
    for index in range(len(boxes)):
        # A cloud is a few pixels wide, so most of its particles share a pixel with an earlier one.
        place = int(pixels[index, 0]) % 16, int(pixels[index, 1]) % 16
        twin, last_at[place] = last_at[place], index
        if twin >= 0 and pixels[twin, 0] == pixels[index, 0] and pixels[twin, 1] == pixels[index, 1]:
            result[index] = result[twin]
            continue
        seen = _histograms(colours, change, boxes[index])
        for row in range(len(seen)):
            overlap = np.float32(0)
            for each in range(_BINS):
                overlap += np.sqrt(seen[row, each] * reference[row, each])
            result[index] += gains[row] * max(1 - overlap, 0.0)
    return result
