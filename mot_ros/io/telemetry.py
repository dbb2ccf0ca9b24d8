"""The rows of counters that thermal cores send above or below their picture, and which would swamp its range."""

from __future__ import annotations

import numpy as np

from mot_ros.core.types import Array

_SENSOR_HEIGHTS = (60, 120, 180, 192, 240, 256, 288, 348, 480, 512, 768, 1024)
_MOST_ROWS = 4
"""FLIR's Lepton and Boson add 1 to 3, and InfiRay's cores 4."""


def without_telemetry(image: Array) -> Array:
    """Crops a raw frame that is a few rows taller than a known sensor, if those rows are unlike the picture."""
    if image.ndim != 2 or image.itemsize == 1:
        return image
    extra = next((rows for rows in range(1, _MOST_ROWS + 1) if len(image) - rows in _SENSOR_HEIGHTS), 0)
    sample = image[extra:-extra:4, ::4]
    sample = sample[np.isfinite(sample)]
    if not sample.size:
        return image
    low, high = np.percentile(sample, (1, 99))
    margin = (high - low) / 2

    def outlier_share(above: int) -> float:
        rows = np.concatenate([image[:above], image[len(image) - extra + above :]])
        return float(((rows < low - margin) | (rows > high + margin) | ((rows == 0) & (low != 0))).mean())

    above = max(range(extra + 1), key=outlier_share)
    return image[above : len(image) - extra + above] if outlier_share(above) > 0.5 else image
