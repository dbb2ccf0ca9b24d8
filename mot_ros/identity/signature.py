"""A person's look as a unit vector: root histograms of the bands of the body, with the background left out."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Camera
from mot_ros.vision.imaging import with_channels

_BANDS, _LEVELS, _WARMTHS, _TINTS = 8, 8, 5, 3
COLOUR_BINS = _LEVELS, _WARMTHS, _TINTS
SIZES = {Camera.VISIBLE: _BANDS * _LEVELS * _WARMTHS * _TINTS, Camera.THERMAL: _BANDS * _LEVELS}
_ROWS, _COLUMNS, _FLANK = 5, 12, 2
"""Samples of a band: rows, columns within the box, and columns to either side of it."""
_BACKGROUND_LIKENESS = 0.07
"""Colours nearer than this to one beside the box count little."""
_LIGHT = np.log(np.arange(766) / 3 + 12.0) / 3
"""A logarithm, since what tells dark coats apart is a few grey levels. The offset is above their noise."""
_COLOUR_GAIN = 2.4
"""Most clothes are nearly grey, so the bins are spent there."""


def signature(image: Array, box: Array) -> Array:
    colours = (_WARMTHS, _TINTS) if image.ndim == 3 else (1, 1)
    return _signature(with_channels(image), np.array(box, float), *colours)


@kernel
def _sample_band(image: Array, box: Array, band: int, samples: Array) -> None:
    height, width, channels = image.shape
    for row in range(_ROWS):
        y = min(max(int(box[1] + (band + (row + 0.5) / _ROWS) / _BANDS * box[3]), 0), height - 1)
        for column in range(_COLUMNS + 2 * _FLANK):
            across = (column - _FLANK + 0.5) / _COLUMNS - 0.5
            across *= 0.8 if abs(across) < 0.5 else 1.1
            x = min(max(int(box[0] + (0.5 + across) * box[2]), 0), width - 1)
            blue, green, red = (
                np.int64(image[y, x, 0]),
                np.int64(image[y, x, channels // 2]),
                np.int64(image[y, x, channels - 1]),
            )
            total = blue + green + red
            # A thermal image is levelled about middle grey, and has no shade to see into.
            samples[row, column, 0] = _LIGHT[total] if channels == 3 else 0.9 + 0.95 * total / 765
            samples[row, column, 1] = 1.5 * (red - blue) / (total + 60.0)
            samples[row, column, 2] = 2.0 * (green - 0.5 * (red + blue)) / (total + 60.0)


@kernel
def _weight(samples: Array, row: int, column: int) -> float:
    nearest = 1.0
    for flank in range(2 * _FLANK):
        beside, apart = flank if flank < _FLANK else flank + _COLUMNS, 0.0
        for value in range(3):
            apart += (samples[row, column, value] - samples[row, beside, value]) ** 2
        nearest = min(nearest, apart)
    unlike = nearest / (nearest + _BACKGROUND_LIKENESS**2)
    return (0.02 + unlike**2) * (1 - (2 * (column - _FLANK + 0.5) / _COLUMNS - 1) ** 2) ** 2


@kernel
def _signature(image: Array, box: Array, warmths: int, tints: int) -> Array:
    histograms = np.zeros((_BANDS, _LEVELS, warmths, tints), np.float32)
    samples = np.empty((_ROWS, _COLUMNS + 2 * _FLANK, 3))
    for band in range(_BANDS):
        _sample_band(image, box, band, samples)
        total = 0.0
        for row in range(_ROWS):
            for column in range(_FLANK, _FLANK + _COLUMNS):
                weight = _weight(samples, row, column)
                level = min(max((samples[row, column, 0] - 0.9) / 0.95, 0.0), 1.0) * (_LEVELS - 1)
                warmth = min(max(0.5 + _COLOUR_GAIN * samples[row, column, 1], 0.0), 1.0) * (warmths - 1)
                tint = min(max(0.5 + _COLOUR_GAIN * samples[row, column, 2], 0.0), 1.0) * (tints - 1)
                total += weight
                for i in range(int(level), min(int(level) + 2, _LEVELS)):
                    for j in range(int(warmth), min(int(warmth) + 2, warmths)):
                        for k in range(int(tint), min(int(tint) + 2, tints)):
                            histograms[band, i, j, k] += (
                                weight * (1 - abs(level - i)) * (1 - abs(warmth - j)) * (1 - abs(tint - k))
                            )
        histograms[band] /= np.float32(total * _BANDS)
    return np.sqrt(histograms.ravel())
