"""Asking the foreground what moves at a point or in a box."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Camera, Foreground, Frame

_SEEN_SHARE = 0.1
"""Of a box. Noise stays below it, and a body fills half."""


def moving(foreground: Foreground | None, points: Array) -> Array:
    """Whether each point, the first two of the last axis, is a motion pixel. With no foreground, all are."""
    if foreground is None:
        return np.ones(points.shape[:-1], bool)
    return _on_mask(foreground.mask, points.reshape(-1, points.shape[-1]), foreground.scale).reshape(points.shape[:-1])


def moving_shares(foreground: Foreground, box: Array) -> tuple[float, float, float]:
    """The share of `box` that moves in the visible image, in the thermal one, and in either."""
    return _shares(foreground.mask, box * foreground.scale)


@kernel
def _on_mask(mask: Array, points: Array, scale: float) -> Array:
    result = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        row = min(max(int(points[i, 1] * scale), 0), mask.shape[0] - 1)
        result[i] = mask[row, min(max(int(points[i, 0] * scale), 0), mask.shape[1] - 1)] > 0
    return result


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
