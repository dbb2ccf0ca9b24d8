"""Thermal images of any depth, brought to a stable 8-bit range with no absolute temperature assumed."""

from __future__ import annotations

import math

import cv2
import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.vision.imaging import grey, sample

_SETTLING_SECONDS = 5.0  # slower than someone who walks in
_GAIN_JUMP = 1.3  # more than a scene changes in a frame


def looks_thermal(image: Array) -> bool:
    """Raw counts and temperatures are deep, grey, and have no black: as a visible image they would be flat."""
    if image.ndim != 2 or image.dtype == np.uint8:
        return False
    values = sample(image)[np.isfinite(sample(image))]
    if not len(values) or (image.dtype == np.uint16 and not (values % 257).any()):
        return False
    low, high = np.percentile(values, (1, 99))
    return bool(0.4 * high < low < high and high > 1)


def one_channel(image: Array) -> Array:
    if image.ndim == 2 or image.shape[2] < 3:
        return image if image.ndim == 2 else image[..., 0]
    colours = image[..., :3] if image.dtype in (np.uint8, np.uint16) else image[..., :3].astype(np.float32)
    return grey(np.ascontiguousarray(colours))


class ThermalRange:
    """Maps the scene's median to 128 and compresses what lies far from it, hot or cold alike.

    The level and spread are robust statistics, so a hot object or a dead pixel moves neither. They drift slowly,
    but follow at once when the whole image steps in offset, gain or polarity, as it does after a shutter.
    """

    def __init__(self) -> None:
        self._previous: Array | None = None
        self._stamp = self._level = self._spread = self._last_spread = 0.0
        self._polarity = 1.0

    def __call__(self, image: Array, stamp: float = 0.0) -> Array | None:
        """The 8-bit image, or None for a flat one."""
        image = one_channel(image)
        values = sample(image).astype(np.float32).ravel()
        finite = np.isfinite(values)
        known = values[finite]
        if len(known) < 2:
            return None
        ranks = [int(share * (len(known) - 1)) for share in (0.1, 0.5, 0.9)]
        known.partition(ranks)
        low, median, high = known[ranks].tolist()
        # A noiseless, even background has no spread but that of what stands on it.
        spread = high - low or float(np.ptp(image[np.isfinite(image)].astype(float))) / 2
        if spread <= 0:
            return None
        self._follow(np.where(finite, values, median), median, spread, stamp)
        gain = self._polarity / self._spread
        if image.dtype == np.uint8:
            return cv2.LUT(image, _compress(np.arange(256, dtype=np.float32), self._level, gain))
        return _compress(image.astype(np.float32).ravel(), self._level, gain).reshape(image.shape)

    def _follow(self, values: Array, median: float, spread: float, stamp: float) -> None:
        previous = self._previous
        if previous is None or previous.shape != values.shape:
            self._level, self._spread = median, spread
        else:
            likeness, gain = cv2.compareHist(previous, values, cv2.HISTCMP_CORREL), spread / self._last_spread
            if likeness < -0.5:
                self._polarity = -self._polarity
            if likeness < -0.5 or not 1 / _GAIN_JUMP < gain < _GAIN_JUMP:
                self._level, self._spread = median, spread
            else:
                rate = 1 - math.exp(-max(stamp - self._stamp, 0.0) / _SETTLING_SECONDS)
                self._level += float(np.median(values - previous))
                self._level += rate * (median - self._level)
                self._spread += rate * (spread - self._spread)
        self._previous, self._last_spread, self._stamp = values, spread, stamp


@kernel
def _compress(values: Array, level: float, gain: float) -> Array:
    """An S-curve that is linear near the level and never quite saturates. NaN gives the level."""
    result, middle, slope = np.empty(len(values), np.uint8), np.float32(level), np.float32(gain)
    for i in range(len(values)):
        away = min(max((values[i] - middle) * slope, np.float32(-1e4)), np.float32(1e4))
        away = away if values[i] == values[i] else np.float32(0)
        result[i] = np.uint8(np.float32(128.5) + np.float32(127) * away / np.sqrt(np.float32(1) + away * away))
    return result
