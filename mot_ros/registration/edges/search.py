"""The global search: every scale, rotation and shift, at low resolution."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np
from scipy import fft

from mot_ros.core.types import Array, Size, size_of
from mot_ros.registration.edges.fields import Masks, edge_field, resample
from mot_ros.registration.transform import disagreement, resizing

_MIN_OVERLAP = 0.5
"""Of the smaller view. A rig that shares less is of little use."""


class Grid(NamedTuple):
    """A step of either kind moves the view's corners by two or three pixels, which the fields' blur forgives."""

    side: int
    """Pixels of the narrower view."""
    view_ratios: Array
    angles: Array


WIDE = Grid(100, np.geomspace(0.46, 2.17, 40), np.linspace(-10.5, 10.5, 8))
CLOSE = Grid(160, np.geomspace(0.6, 1.4, 32), np.linspace(-7, 7, 8))
"""Finer detail, affordable only over the usual rigs."""


def _scaled(size: Size, factor: float) -> Size:
    return max(round(size[0] * factor), 8), max(round(size[1] * factor), 8)


def _complex_fields(images: list[Array], size: Size, usable: Array | None) -> Array:
    mask = None if usable is None else resample(usable, size)
    return np.array([edge_field(resample(image, size), mask).view(np.complex64)[..., 0] for image in images])


def candidates(
    visibles: list[Array], thermals: list[Array], count: int, grid: Grid = WIDE, usable: Masks = (None, None)
) -> list[Array]:
    """The best `count` distinct thermal-to-visible similarities, pooled over the frames given."""
    visible_size, thermal_size = size_of(visibles[0]), size_of(thermals[0])
    found: list[tuple[float, Array]] = []
    for ratio in grid.view_ratios:
        # `ratio` is the thermal view's extent over the visible one's.
        visible_side, thermal_side = grid.side / min(ratio, 1.0), grid.side * max(ratio, 1.0)
        small_visible = _scaled(visible_size, visible_side / np.sqrt(np.prod(visible_size)))
        small_thermal = _scaled(thermal_size, thermal_side / np.sqrt(np.prod(thermal_size)))
        fields = (
            _complex_fields(visibles, small_visible, usable[0]),
            _complex_fields(thermals, small_thermal, usable[1]),
        )
        outward, inward = resizing(small_visible, visible_size), resizing(thermal_size, small_thermal)
        found += [(score, outward @ matrix @ inward) for score, matrix in _best_shifts(*fields, grid.angles)]
    return distinct(found, count, visible_size, thermal_size)


def distinct(found: list[tuple[float, Array]], count: int, visible_size: Size, thermal_size: Size) -> list[Array]:
    """The `count` transforms of highest score, leaving out those that refinement would bring to a better one."""
    kept: list[Array] = []
    for _, matrix in sorted(found, key=lambda each: -each[0]):
        if all(disagreement(matrix, other, thermal_size) > 0.03 * visible_size[0] for other in kept):
            kept.append(matrix)
            if len(kept) == count:
                break
    return kept


def _best_shifts(visible: Array, thermal: Array, angles: Array) -> list[tuple[float, Array]]:
    """For each angle, the shift of greatest correlation, in deviations of what chance gives on that overlap."""
    sides = list(zip(visible.shape[1:], thermal.shape[1:]))
    shape = [fft.next_fast_len(max(a, b) + int(0.4 * min(a, b))) for a, b in sides]
    shifts, overlaps = [], []
    for (own, other), length in zip(sides, shape):
        lowest = (own - other) // 2 - length // 2
        shift = (np.arange(length) - lowest) % length + lowest
        shifts.append(shift)
        overlaps.append((np.minimum(shift + other, own) - np.maximum(shift, 0)).clip(0) / min(own, other))
    overlap = np.outer(*overlaps)
    area = overlap * np.prod([min(pair) for pair in sides])
    chance = np.sqrt(np.maximum(area, 1) * np.mean(abs(visible) ** 2) * np.mean(abs(thermal) ** 2)) + 1e-9
    weight = ((overlap >= _MIN_OVERLAP) / chance).astype(np.float32)
    spectrum = fft.fft2(visible, shape).conj()
    height, width = thermal.shape[1:]
    results = []
    for angle in angles:
        turn = cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), angle, 1.0)
        turned = np.array([cv2.warpAffine(each[..., None].view(np.float32), turn, (width, height)) for each in thermal])
        product = (spectrum * fft.fft2(turned.view(np.complex64)[..., 0], shape)).sum(axis=0).conj()
        # Turning an image also turns its edges, by twice the angle in this description.
        scores = (fft.ifft2(product) * np.complex64(np.exp(2j * np.radians(angle)))).real * weight
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        turn[:, 2] += shifts[1][column], shifts[0][row]
        results.append((float(scores[row, column]), np.vstack([turn, (0, 0, 1)])))
    return results
