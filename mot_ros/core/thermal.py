"""Thermal images of any depth, brought to a stable 8-bit range with no absolute temperature assumed."""

from __future__ import annotations

import math

import cv2
import numpy as np

from mot_ros.core.imaging import grey, sample
from mot_ros.core.types import Array

_SETTLING_SECONDS = 5.0
_GAIN_JUMP = 1.3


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
        if image.ndim == 3:
            image = image[..., 0] if image.shape[2] < 3 else grey(_convertible(image[..., :3]))
        values = sample(image).astype(np.float32).ravel()
        ordered = np.sort(values[np.isfinite(values)])
        if len(ordered) < 2:
            return None
        low, median, high = (float(ordered[int(share * (len(ordered) - 1))]) for share in (0.1, 0.5, 0.9))
        # A noiseless, even background has no spread but that of what stands on it.
        spread = high - low or float(np.ptp(image[np.isfinite(image)].astype(float))) / 2
        if spread <= 0:
            return None
        self._follow(np.where(np.isfinite(values), values, median), median, spread, stamp)
        if image.dtype == np.uint8:
            return cv2.LUT(image, self._compress(np.arange(256, dtype=np.float32)).ravel())
        return self._compress(image.astype(np.float32))

    def _follow(self, values: Array, median: float, spread: float, stamp: float) -> None:
        previous = self._previous
        if previous is None or previous.shape != values.shape:
            self._level, self._spread = median, spread
        else:
            before, now = previous - previous.mean(), values - values.mean()
            likeness = float(before @ now) / max(float(np.linalg.norm(before)) * float(np.linalg.norm(now)), 1e-12)
            gain = spread / self._last_spread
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

    def _compress(self, values: Array) -> Array:
        values -= self._level
        values *= self._polarity / self._spread
        cv2.patchNaNs(values, 0.0)
        np.clip(values, -1e4, 1e4, out=values)
        values /= np.sqrt(1.0 + values * values)
        return cv2.convertScaleAbs(values, alpha=127.0, beta=128.0)


def _convertible(image: Array) -> Array:
    return np.ascontiguousarray(image if image.dtype in (np.uint8, np.uint16) else image.astype(np.float32))
