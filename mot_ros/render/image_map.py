"""With no calibration, RViz shows the picture laid on the floor as a map: its middle at the origin, and up along x."""

from __future__ import annotations

import numpy as np

from mot_ros.core.types import Array, Size

MAP_WIDTH = 10.0
"""In metres, along the picture's longer side."""


def on_map(pixels: Array, size: Size) -> Array:
    flat = (np.array(size) / 2 - pixels)[..., ::-1] * MAP_WIDTH / max(*size, 1)
    return np.concatenate([flat, np.zeros((*pixels.shape[:-1], 1))], axis=-1)
