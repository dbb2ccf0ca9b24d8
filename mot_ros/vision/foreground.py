"""Asking the foreground what moves at a point or in a box."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Camera, Foreground, Frame

_SEEN_SHARE = 0.1
"""Of a box. Noise stays below it, and a body fills half."""
EVERYTHING = Foreground(np.ones((1, 1), np.uint8), 0.0)
"""Stands in where no detector says what moves."""


@kernel
def moves_at(mask: Array, scale: float, x: float, y: float) -> bool:
    """Whether a point of the image is on a foreground's mask."""
    height, width = mask.shape
    return mask[min(max(int(y * scale), 0), height - 1), min(max(int(x * scale), 0), width - 1)] > 0


def moving_shares(foreground: Foreground, box: Array) -> tuple[float, float, float]:
    """The share of `box` that moves in the visible image, in the thermal one, and in either."""
    return _shares(foreground.mask, box * foreground.scale)


@kernel
def _shares(mask: Array, box: Array) -> tuple[float, float, float]:
    rows = mask[max(round(box[1]), 0) : max(round(box[1] + box[3]), 0)]
    visible, thermal, either, area = 0, 0, 0, 0
    for y in range(len(rows)):
        row = rows[y, max(round(box[0]), 0) : max(round(box[0] + box[2]), 0)]
        area += len(row)
        for x in range(len(row)):
            visible, thermal, either = visible + (row[x] & 1), thermal + (row[x] >> 1), either + (row[x] > 0)
    area = max(area, 1)
    return visible / area, thermal / area, either / area


def cameras_on(frame: Frame, foreground: Foreground | None, box: Array) -> Camera:
    """The cameras that see something move in `box`; where none does, those that cover it."""
    if foreground is None or len(frame.images) == 1:
        return frame.cameras_over(box)
    visible, thermal, _ = moving_shares(foreground, box)
    return Camera((visible > _SEEN_SHARE) + 2 * (thermal > _SEEN_SHARE)) or frame.cameras_over(box)
