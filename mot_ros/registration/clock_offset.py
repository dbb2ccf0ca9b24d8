"""The clock offset of two cameras, from when things move in each."""

from __future__ import annotations

import cv2
import numpy as np
from scipy import fft, ndimage

from mot_ros.core.types import Array
from mot_ros.registration.transform import peak_offset

MAX_OFFSET = 2.5
"""Seconds: more than any driver's latency. Larger offsets show in arrival times."""
_STEP = 1 / 30
_CHANGE_STEPS = 2
"""Long enough for a walker to move a pixel of the small images."""
_MIN_PROMINENCE = 5.0
"""In deviations of the other lags, of which there are only hundreds."""
_MIN_CORRELATION = 0.03
"""Low, as most pixels hold only noise; but a still scene gives less."""


def _activity(stamps: Array, images: Array, clock: Array, aligned: bool) -> Array:
    """How much each pixel changes around each tick, less what it usually does and what its surroundings do."""
    place = np.interp(clock, stamps, np.arange(len(stamps)))
    before = np.minimum(place.astype(int), len(stamps) - 2)
    share = (place - before).astype(np.float32)[:, None, None]
    frames = images[before] * (1 - share) + images[before + 1] * share
    change = np.sqrt(np.abs(frames[_CHANGE_STEPS:] - frames[:-_CHANGE_STEPS]) + 1)
    # A switch of the lights changes every pixel at once, and would drown all else.
    level = change.mean(axis=(1, 2))
    change[level > 1.5 * np.median(level)] = change.mean(axis=0)
    if aligned:
        change = np.array([cv2.GaussianBlur(each, (0, 0), 0.8) - cv2.blur(each, (9, 9)) for each in change])
    else:
        change = change.mean(axis=(1, 2))
    change -= ndimage.uniform_filter1d(change, round(0.5 / _STEP), axis=0)
    return change.reshape(len(change), -1)


def clock_offset(
    visible_stamps: Array, visible: Array, thermal_stamps: Array, thermal: Array, aligned: bool
) -> float | None:
    """Seconds to add to thermal stamps, from two stacks of small images. None: too little moves in both.

    `aligned` images are compared pixel by pixel, others by their overall amount of motion.
    """
    series = []
    for stamps, images in ((visible_stamps, visible), (thermal_stamps, thermal)):
        clock = np.arange(stamps[0], stamps[-1], _STEP)
        if len(clock) < 1 / _STEP:
            return None
        series.append(_activity(stamps, images, clock, aligned))
    first, second = series
    length = fft.next_fast_len(len(first) + len(second))
    spectrum = (fft.rfft(first, length, axis=0) * fft.rfft(second, length, axis=0).conj()).sum(axis=1)
    lags = np.arange(1 - len(second), len(first))
    overlap = np.minimum(len(first), lags + len(second)) - np.maximum(lags, 0)
    energy = np.sqrt((first**2).sum() * (second**2).sum() / (len(first) * len(second))) + 1e-9
    correlation = fft.irfft(spectrum, length)[lags] / (energy * np.sqrt(overlap * overlap.max()))
    offsets = lags * _STEP + visible_stamps[0] - thermal_stamps[0]
    possible = np.flatnonzero((np.abs(offsets) <= MAX_OFFSET) & (overlap > 0.5 / _STEP))
    if len(possible) < 3:
        return None
    best = possible[1:-1][correlation[possible[1:-1]].argmax()]
    elsewhere = correlation[np.abs(offsets - offsets[best]) > 0.5]
    left, peak, right = correlation[best - 1 : best + 2]
    if peak < max(_MIN_CORRELATION, _MIN_PROMINENCE * elsewhere.std(), 1.5 * elsewhere.max(), left, right):
        return None
    return float(offsets[best] + _STEP * peak_offset(left, peak, right))
