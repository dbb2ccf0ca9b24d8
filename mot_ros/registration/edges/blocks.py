"""Refining and judging a transform: blocks of the two images are matched on their own, and must agree with it."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import cv2
import numpy as np

from mot_ros.core.types import Array, Size, size_of
from mot_ros.registration import points
from mot_ros.registration.edges.fields import edge_field, resample
from mot_ros.registration.transform import apply, peak_offset, resizing

MIN_QUALITY = 0.2
"""The share of blocks that must agree. The best wrong transform gets about 0.15."""
_BLOCK = 24
"""The side of a block in pixels: large enough to hold a corner, and small enough for hundreds in a view."""
_AGREEMENT_PIXELS = 1.5
"""A block agrees within this distance, as one edge can lie that far apart in the two cameras."""


@dataclass
class Matches:
    """Block centres in full-size pixels of each camera."""

    thermal: Array
    visible: Array
    pixel: float
    """Visible pixels in one pixel of the resolution that they were matched at."""

    def agreeing(self, matrix: Array) -> Array:
        return np.linalg.norm(apply(matrix, self.thermal) - self.visible, axis=1) < _AGREEMENT_PIXELS * self.pixel


def common_view(matrix: Array, visible_size: Size, thermal_size: Size, side: int) -> tuple[Array, Size]:
    """Visible pixels to those of a canvas, about `side` square, that holds what both cameras see."""
    corners = apply(matrix, np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * np.array(thermal_size, float))
    low, high = corners.min(axis=0).clip(0, visible_size), corners.max(axis=0).clip(0, visible_size)
    extent = np.maximum(high - low, 8.0)
    zoom = side / np.sqrt(extent.prod())
    canvas = np.array([[zoom, 0, -zoom * low[0]], [0, zoom, -zoom * low[1]], [0, 0, 1]])
    return canvas, (max(int(extent[0] * zoom), 1), max(int(extent[1] * zoom), 1))


def field_on_canvas(images: list[Array], matrix: Array, size: Size, usable: Array | None = None) -> Array:
    own = size_of(images[0])
    zoom = min(np.sqrt(abs(np.linalg.det(matrix[:2, :2] / matrix[2, 2]))), 1.0)
    small = max(round(own[0] * zoom), 2), max(round(own[1] * zoom), 2)
    matrix = matrix @ resizing(small, own)
    warped = (
        cv2.warpPerspective(resample(each, small), matrix, size, borderMode=cv2.BORDER_REPLICATE) for each in images
    )
    mask = None if usable is None else cv2.warpPerspective(resample(usable, small), matrix, size)
    return np.array([edge_field(each, mask) for each in warped])


def match_blocks(visibles: list[Array], thermals: list[Array], matrix: Array, side: int, reach: int) -> Matches:
    """Where each block of the thermal image fits best, within `reach` pixels of where `matrix` puts it."""
    canvas, size = common_view(matrix, size_of(visibles[0]), size_of(thermals[0]), side)
    visible, thermal = field_on_canvas(visibles, canvas, size), field_on_canvas(thermals, canvas @ matrix, size)
    whole = np.ones(thermals[0].shape[:2], np.uint8)
    covered = cv2.warpPerspective(whole, canvas @ matrix, size, flags=cv2.INTER_NEAREST)
    columns, rows = (
        np.arange(2 + (length - 4 - _BLOCK) % (_BLOCK // 2) // 2, length - _BLOCK - 1, _BLOCK // 2) for length in size
    )
    padded = np.pad(visible, ((0, 0), (reach, reach), (reach, reach), (0, 0)))
    starts, ends = [], []
    for top, left in itertools.product(rows, columns):
        block = np.s_[top : top + _BLOCK, left : left + _BLOCK]
        around = np.s_[top : top + _BLOCK + 2 * reach, left : left + _BLOCK + 2 * reach]
        if covered[block].all() and all(_has_edges(field[:, block[0], block[1]]) for field in (visible, thermal)):
            scores = [cv2.matchTemplate(seen[around], warm[block], cv2.TM_CCORR) for seen, warm in zip(padded, thermal)]
            starts.append(np.array([left, top]) + (_BLOCK - 1) / 2)
            ends.append(starts[-1] + _peak(np.sum(scores, axis=0)) - reach)
    in_thermal = apply(np.linalg.inv(canvas @ matrix), np.reshape(starts, (-1, 2)))
    return Matches(in_thermal, apply(np.linalg.inv(canvas), np.reshape(ends, (-1, 2))), 1 / canvas[0, 0])


def _has_edges(fields: Array) -> bool:
    return bool(cv2.meanStdDev(fields.reshape(-1, 2 * _BLOCK))[1] > 0.03)


def _peak(scores: Array) -> Array:
    """The x and y of the maximum, to a fraction of a pixel."""
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    place = np.array([column, row], float)
    for axis, (line, at) in enumerate(((scores[row], column), (scores[:, column], row))):
        if 0 < at < len(line) - 1:
            place[axis] += peak_offset(*line[at - 1 : at + 2])
    return place


def fit_matches(matches: Matches, matrix: Array, model: str) -> Array:
    """The transform that most blocks agree with, or `matrix` if too few agree on any."""
    if len(matches.thermal) < 8:
        return matrix
    estimate = cv2.estimateAffinePartial2D if model == "similarity" else cv2.estimateAffine2D
    found = estimate(matches.thermal, matches.visible, ransacReprojThreshold=_AGREEMENT_PIXELS * matches.pixel)[0]
    if found is None:
        return matrix
    result = np.vstack([found, (0, 0, 1)])
    for _ in range(3):
        agreeing = matches.agreeing(result)
        if agreeing.sum() < 8:
            return matrix
        result = points.fit(matches.thermal[agreeing], matches.visible[agreeing], model)
    zooms = np.linalg.svd(np.nan_to_num(result[:2, :2]) @ np.linalg.inv(matrix[:2, :2]), compute_uv=False)
    return result if 0.8 < zooms.min() <= zooms.max() < 1.25 else matrix
