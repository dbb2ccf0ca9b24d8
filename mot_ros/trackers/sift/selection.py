"""Choosing an object's features (section 2.1): spread over sub-regions, robust, and on moving pixels."""

from __future__ import annotations

import math

import cv2
import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Foreground
from mot_ros.trackers.sift.descriptors import SIDE
from mot_ros.vision.foreground import moves_at

SUB_REGIONS = 8
_MIN_SPACING = 0.1  # nearer features describe the same patch
_STILL_RELIABILITY = 0.3  # what does not move is mostly background
_SIGMAS = 0.5 * 1.5 ** np.arange(6)
"""Of the scale space, in pixels. An object is too small for more than this one wide octave."""
_LOWE, _PERMISSIVE = (0.03, 10.0), (0.005, 15.0)
"""The least contrast and the largest ratio of curvatures: Lowe's, and the paper's, which admit more."""


def keypoints(pixels: Array, contrast: float, curvature: float) -> Array:
    """The extrema of differences of Gaussians, as rows of x, y, sigma and contrast.

    On so few pixels, OpenCV's SIFT takes five times as long, in its pyramid and in orientations that are not used.
    """
    levels = pixels * np.float32(1 / 255)
    blurred = np.array([cv2.GaussianBlur(levels, (2 * round(2.5 * each) + 1,) * 2, each) for each in _SIGMAS.tolist()])
    return _extrema(blurred[1:] - blurred[:-1], contrast, curvature)


@kernel
def _extrema(differences: Array, contrast: float, curvature: float) -> Array:
    scales, height, width = differences.shape
    found, count = np.empty((scales * height * width, 4)), 0
    for s in range(scales - 1):
        level = differences[s]
        for y in range(1, height - 1):
            for x in range(1, width - 1):
                value = level[y, x]
                if abs(value) < contrast or not _is_extreme(differences, s, y, x):
                    continue
                xx, yy = level[y, x + 1] + level[y, x - 1] - 2 * value, level[y + 1, x] + level[y - 1, x] - 2 * value
                xy = (level[y + 1, x + 1] - level[y + 1, x - 1] - level[y - 1, x + 1] + level[y - 1, x - 1]) / 4
                # A point on an edge is curved only across it, and would slide along it.
                if (xx + yy) ** 2 * curvature < (curvature + 1) ** 2 * (xx * yy - xy * xy):
                    found[count, 0], found[count, 1], found[count, 2], found[count, 3] = x, y, _SIGMAS[s], abs(value)
                    count += 1
    return found[:count]


@kernel
def _is_extreme(differences: Array, s: int, y: int, x: int) -> bool:
    value = differences[s, y, x]
    for scale in range(max(s - 1, 0), s + 2):
        for row in range(y - 1, y + 2):
            for column in range(x - 1, x + 2):
                if (differences[scale, row, column] - value) * value > 0:
                    return False
    return True


@kernel
def is_within(point: Array, box: Array) -> bool:
    return 0 <= point[0] - box[0] <= box[2] and 0 <= point[1] - box[1] <= box[3]


def select(
    region: tuple[Array, tuple[float, float], float], box: Array, kept: Array, foreground: Foreground, shared: Array,
    method: str, quota: int,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """New features beside those at `kept`, outside the `shared` boxes: points, cell sizes and reliabilities."""
    pixels, origin, zoom = region
    found = keypoints(pixels, *(_LOWE if method == "whole" else _PERMISSIVE))
    points, robustness = (found[:, :2] + 0.5) / zoom + origin, found[:, 3] * np.sqrt(found[:, 2])
    reliability = _reliabilities(points, robustness, box, shared, foreground.mask, foreground.scale)
    order = np.argsort(-reliability, kind="stable") if method == "robust" else np.arange(len(points))
    # Sub-regions are near squares.
    columns = min(max(round(math.sqrt(SUB_REGIONS * box[2] / box[3])), 1), SUB_REGIONS)
    grid = (1, 1) if method == "whole" else (columns, round(SUB_REGIONS / columns))
    room = np.full(grid, quota * SUB_REGIONS if method == "whole" else quota)
    chosen = _spread_out(points, order[reliability[order] > 0], box, room, kept, _MIN_SPACING * SIDE / zoom)
    return points[chosen], np.rint(2 * found[chosen, 2]).clip(2, 4).astype(np.int64), reliability[chosen]


@kernel
def _reliabilities(points: Array, robustness: Array, box: Array, shared: Array, mask: Array, scale: float) -> Array:
    """0 for a point that is not this object's alone."""
    result, best = np.zeros(len(points)), 1e-9
    for value in robustness:
        best = max(best, value)
    for i in range(len(points)):
        is_free = is_within(points[i], box)
        for other in range(len(shared)):
            is_free &= not is_within(points[i], shared[other])
        trust = 1.0 if moves_at(mask, scale, points[i, 0], points[i, 1]) else _STILL_RELIABILITY
        result[i] = is_free * trust * (0.5 + 0.5 * robustness[i] / best)
    return result


@kernel
def _sub_region(point: Array, box: Array, grid: tuple[int, ...]) -> tuple[int, int]:
    column, row = int((point[0] - box[0]) / box[2] * grid[0]), int((point[1] - box[1]) / box[3] * grid[1])
    return min(max(column, 0), grid[0] - 1), min(max(row, 0), grid[1] - 1)


@kernel
def _spread_out(points: Array, order: Array, box: Array, room: Array, kept: Array, spacing: float) -> Array:
    """Those of `order` whose sub-region still has room, and that are not beside a kept or an earlier one."""
    chosen, count = np.empty(len(order), np.int64), 0
    for other in range(len(kept)):
        home = _sub_region(kept[other], box, room.shape)
        room[home] -= 1
    for index in order:
        home = _sub_region(points[index], box, room.shape)
        is_free = room[home] > 0
        for other in range(len(kept) + count):
            taken = kept[other] if other < len(kept) else points[chosen[other - len(kept)]]
            is_free &= max(abs(points[index, 0] - taken[0]), abs(points[index, 1] - taken[1])) > spacing
        if is_free:
            chosen[count] = index
            room[home] -= 1
            count += 1
    return chosen[:count]
