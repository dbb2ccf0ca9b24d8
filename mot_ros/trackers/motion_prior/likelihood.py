"""The observation model of equation 7: H, S and V of the upper and the lower body, and frame differences."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core import histograms
from mot_ros.core.imaging import bgr, grey, shrink, working_size
from mot_ros.core.types import Array, Camera, Frame

_WORKING_PIXELS = 110_000
_BINS = 8
_CHANGE_BINS = np.minimum(np.log2(np.arange(256) / 3 + 1) * 1.3, _BINS - 1).astype(np.uint8)
_VALUE_LENIENCY = 1.5
# From a box to the upper half, the lower half and the whole of the body inside it.
_PARTS = np.array(
    [
        [[1, 0, 0.15, 0], [0, 1, 0, top], [0, 0, 0.7, 0], [0, 0, 0, tall]]
        for top, tall in ((0.05, 0.45), (0.5, 0.45), (0.05, 0.9))
    ]
)


class Observation:
    """Each camera's current image as bin numbers. A thermal image has only V."""

    def __init__(self) -> None:
        self._greys: dict[Camera, Array] = {}
        self.bins: dict[Camera, tuple[Array, Array]] = {}
        self._scale = 1.0

    def look(self, frame: Frame) -> None:
        size = working_size(frame.size, _WORKING_PIXELS)
        self._scale, self.bins = size[0] / frame.size[0], {}
        for camera, full in frame.images.items():
            image = shrink(full, size)
            now = grey(image)
            change = cv2.LUT(cv2.absdiff(now, self._greys.get(camera, now)), _CHANGE_BINS)
            colours = cv2.cvtColor(bgr(image), cv2.COLOR_BGR2HSV_FULL)
            colours >>= 5
            self._greys[camera], self.bins[camera] = now, (colours.view(np.int8), change.view(np.int8)[..., None])

    def histograms(self, camera: Camera, boxes: Array) -> Array:
        """Boxes x 7 x bins."""
        colours, change = self.bins[camera]
        upper, lower, whole = (_PARTS @ boxes.T * self._scale).transpose(0, 2, 1).copy()
        parts = [histograms.of_boxes(colours, _BINS, part, 5, 7) for part in (upper, lower)]
        return np.concatenate([*parts, histograms.of_boxes(change, _BINS, whole, 4, 8)], axis=1)


def log_likelihoods(candidates: Array, reference: Array, colour_sigma: float, motion_sigma: float) -> Array:
    sigmas = np.array([*[colour_sigma, colour_sigma, _VALUE_LENIENCY * colour_sigma] * 2, motion_sigma])
    return histograms.squared_distances(candidates, reference) @ (-0.5 / sigmas**2)
