"""Choosing an object's features (section 2.1): spread over sub-regions, robust, and on moving pixels."""

from __future__ import annotations

import functools
import math
from typing import Any

import cv2
import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Foreground
from mot_ros.trackers.sift import descriptors
from mot_ros.vision.foreground import moving
from mot_ros.vision.imaging import crop, grey

_SIDE = 28
"""Objects are resampled to about this many pixels squared, so that near and far ones cost the same."""
_SUB_REGIONS = 8
_MIN_SPACING = 0.1  # nearer features describe the same patch
_STILL_RELIABILITY = 0.3  # what does not move is mostly background


class Region:
    """An object's surroundings at the object's own scale."""

    def __init__(self, image: Array, box: Array, margin: float) -> None:
        """`margin` is in object sizes."""
        left, top, *sides = box.tolist()
        size = math.sqrt(sides[0] * sides[1])
        self.zoom = _SIDE / size
        self.origin = left - margin * size, top - margin * size
        width, height = (min(max(int((side + 2 * margin * size) * self.zoom), 8), 12 * _SIDE) for side in sides)
        area = np.array([*self.origin, width / self.zoom, height / self.zoom])
        self.image = grey(crop(image, area, (width, height)))
        self._sums = descriptors.pool(self.image)

    def describe(self, points: Array, cells: Array) -> Array:
        return descriptors.describe(self._sums, points, cells, self.origin, self.zoom)

    def squared_distances(self, clouds: Array, cells: Array, references: Array) -> Array:
        return descriptors.squared_distances(self._sums, clouds, cells, references, self.origin, self.zoom)


@functools.cache
def _detector(permissive: bool) -> Any:
    # The paper's contrast of 0.005 is 0.015 here, as OpenCV divides by its 3 layers. Its curvature limit is meant
    # to admit more than Lowe's 10, which in OpenCV takes a larger number.
    return cv2.SIFT.create(0, 3, 0.015, 15, 1.2) if permissive else cv2.SIFT.create(0, 3, 0.09, 10, 1.6)


def sub_regions(box: Array, points: Array) -> tuple[Array, int]:
    """Which of the box's near-square sub-regions each point is in, and how many there are."""
    columns = min(max(round(math.sqrt(_SUB_REGIONS * box[2] / box[3])), 1), _SUB_REGIONS)
    grid = np.array([columns, round(_SUB_REGIONS / columns)])
    cells = ((points - box[:2]) / box[2:] * grid).astype(int).clip(0, grid - 1)
    return cells[:, 1] * columns + cells[:, 0], int(grid.prod())


@kernel
def within(points: Array, boxes: Array) -> Array:
    """Points x boxes."""
    result = np.empty((len(points), len(boxes)), np.bool_)
    for i in range(len(points)):
        for j in range(len(boxes)):
            result[i, j] = (
                0 <= points[i, 0] - boxes[j, 0] <= boxes[j, 2] and 0 <= points[i, 1] - boxes[j, 1] <= boxes[j, 3]
            )
    return result


def select(
    region: Region, box: Array, kept: Array, foreground: Foreground | None, shared: Array, method: str, quota: int
) -> tuple[Array, Array, Array]:
    """New features beside those at `kept`, outside the `shared` boxes: points, cell sizes and reliabilities."""
    found = _detector(method != "whole").detect(region.image)
    table = np.array([(*each.pt, each.size, each.response) for each in found]).reshape(-1, 4)
    points = (table[:, :2] + 0.5) / region.zoom + region.origin
    robustness = table[:, 3] * np.sqrt(table[:, 2])
    reliability = 0.5 + 0.5 * robustness / robustness.max(initial=1e-9)
    reliability[~moving(foreground, points)] *= _STILL_RELIABILITY
    free = within(points, box[None])[:, 0] & ~within(points, shared).any(axis=1)
    order = np.argsort(-reliability, kind="stable") if method == "robust" else np.arange(len(points))
    homes, count = sub_regions(box, points)
    room = quota - np.bincount(sub_regions(box, kept)[0], minlength=count)
    if method == "whole":
        homes, room = np.zeros_like(homes), room.sum(keepdims=True)
    chosen = _spread_out(points, order[free[order]], homes, room, kept, _MIN_SPACING * _SIDE / region.zoom)
    return points[chosen], np.clip(np.rint(table[chosen, 2]), 2, 4).astype(np.int64), reliability[chosen]


@kernel
def _spread_out(points: Array, order: Array, homes: Array, room: Array, kept: Array, spacing: float) -> Array:
    """Those of `order` whose sub-region still has room, and that are not beside a kept or an earlier one."""
    taken, count = np.concatenate((kept, points)), len(kept)
    chosen = np.empty(len(order), np.int64)
    for index in order:
        is_free = room[homes[index]] > 0
        for other in range(count):
            is_free &= max(abs(points[index, 0] - taken[other, 0]), abs(points[index, 1] - taken[other, 1])) > spacing
        if is_free:
            chosen[count - len(kept)], taken[count, 0], taken[count, 1] = index, points[index, 0], points[index, 1]
            room[homes[index]] -= 1
            count += 1
    return chosen[: count - len(kept)]
