"""A walking person as triangles: 1 tall, centred on the origin, and facing along x. The head is a marker of its own."""

from __future__ import annotations

import functools
import math

import numpy as np

from mot_ros.core.types import Array

HEAD_HEIGHT, HEAD_SIZE = 0.92, 0.16
STEPS = 12
"""Postures in one cycle of the gait. The first is standing."""
_HIP, _SHOULDER = 0.5, 0.83
_STRIDE = 0.17
"""How far a foot swings ahead of the body."""
_CORNERS = np.array([[1, -1, 0], [1, 1, 0], [-1, 1, 0], [-1, -1, 0]]) / 2
_SIDES = [corner for i in range(4) for corner in (i, (i + 1) % 4, (i + 1) % 4 + 4, i, (i + 1) % 4 + 4, i + 4)]
_LID = [4, 5, 6, 4, 6, 7]


def _limb(low: tuple[float, ...], high: tuple[float, ...], corners: list[int] = _SIDES) -> Array:
    """Each end is its middle's x, y and z, then its depth and width."""
    return np.vstack([np.add(end[:3], _CORNERS * (*end[3:], 0)) for end in (low, high)])[corners]


@functools.cache
def posture(step: int) -> Array:
    swing = _STRIDE * math.sin(2 * math.pi * step / STEPS)
    parts = [_limb((0, 0, _HIP - 0.02, 0.14, 0.21), (0.015, 0, _SHOULDER, 0.17, 0.26), _SIDES + _LID)]
    for side in (1, -1):
        parts.append(_limb((side * swing, side * 0.065, 0, 0.09, 0.07), (0, side * 0.054, _HIP, 0.13, 0.1)))
        hand = (0.03 - 0.8 * side * swing, side * 0.18, 0.46, 0.055, 0.05)
        parts.append(_limb(hand, (0.015, side * 0.14, _SHOULDER - 0.01, 0.09, 0.07)))
    return np.vstack(parts) - (0, 0, 0.5)
