"""Taking the colour of the light, and of the camera, out of a stream of images."""

from __future__ import annotations

import math

import cv2
import numpy as np

from mot_ros.core.types import Array
from mot_ros.vision.imaging import shrink

_THUMBNAIL = (48, 36)
_DARKEST, _BRIGHTEST = 16, 245
"""Beyond these, noise or clipping has taken a pixel's colour."""
_LEAST_PIXELS = 50
_SETTLING_SECONDS = 20.0
"""Longer than anyone takes to walk by, so that their clothes do not pass for the light."""
_MOST_GAIN = math.log(3)
"""A channel that needs more holds only noise."""


class WhiteBalance:
    """The scene is taken to be grey on the whole. A change of light is what most pixels do together, and is undone
    at once; a bright coat that fills a part of the view changes nothing."""

    def __init__(self) -> None:
        self._scene: Array | None = None
        """The log colour of each place under white light. NaN where it was never well exposed."""
        self._cast = np.zeros(3)
        self._stamp = 0.0

    def __call__(self, image: Array, stamp: float) -> Array:
        pixels = shrink(image, _THUMBNAIL).reshape(-1, 3)
        exposed = (pixels.min(axis=1) > _DARKEST) & (pixels.max(axis=1) < _BRIGHTEST)
        if exposed.sum() >= _LEAST_PIXELS:
            colours = np.log(pixels.clip(1).astype(np.float32))
            colours -= colours.mean(axis=1, keepdims=True)
            colours[~exposed] = np.nan
            self._follow(colours, 1 - math.exp(-max(stamp - self._stamp, 0.0) / _SETTLING_SECONDS))
        self._stamp = stamp
        return cv2.transform(image, np.diag(np.exp(-self._cast.clip(-_MOST_GAIN, _MOST_GAIN))))

    def _follow(self, colours: Array, rate: float) -> None:
        if self._scene is None or np.isfinite(colours - self._scene)[:, 0].sum() < _LEAST_PIXELS:
            self._scene = colours - _middle(colours)
        self._cast = _middle(colours - self._scene)
        seen = colours - self._cast
        scene = np.where(np.isnan(self._scene), seen, self._scene + rate * np.nan_to_num(seen - self._scene))
        self._scene = scene - rate * _middle(scene)


def _middle(colours: Array) -> Array:
    return np.median(colours[np.isfinite(colours[:, 0])], axis=0)
