"""Reading people's distances from a depth image, in which a box also holds the wall, holes, and whatever is nearer."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mot_ros.core.types import Array, Size, size_of

_TORSO = np.stack(np.meshgrid(np.linspace(-0.3, 0.3, 7), np.linspace(-0.3, 0.15, 7)), axis=-1).reshape(-1, 2)
"""Where an upright box is sampled, from its middle, in its width and height."""
_ROW = np.linspace(-1, 1, 8)
_AROUND = np.concatenate(
    [np.column_stack([0.4 * _ROW, np.full(8, -0.57)])]
    + [np.column_stack([np.full(8, side), 0.2 * _ROW - 0.1]) for side in (-0.65, 0.65)]
)
"""Just above the head, and on either side."""
_THICKNESS, _SAME_SURFACE = 0.15, 0.08
"""In metres: how far one torso's pixels lie from their middle, and a wall's from their neighbours."""
_LEAST_SHARE = 0.15
"""Of the samples. Fewer are the edge of something, or flying pixels."""
_GOES_ON = 0.6
"""A surface that fills this much of a strip outside the box is no person: a head alone fills less."""
_FARTHEST = 60.0
"""Drivers write their largest number for "too far"."""


def deviation_at(depths: Array) -> Array:
    """Of a torso's depth: clothes and arms, and a stereo camera's error, which grows with the square."""
    return 0.04 + 0.002 * depths**2


class Surfaces(NamedTuple):
    """Boxes x samples."""

    depths: Array
    """Of the surface that the sample lies on. NaN: it cannot be a person's."""
    shares: Array

    def likeliest(self, expected: Array, deviations: Array, gate: float) -> Array:
        """For each box, the large surface near what is expected. NaN where none is within `gate` deviations."""
        misfits = ((self.depths - expected[:, None]) / deviations[:, None]) ** 2
        costs = np.where(misfits < gate**2, misfits / 2 - 2 * np.log(np.maximum(self.shares, 1e-3)), np.inf)
        best = np.arange(len(costs)), costs.argmin(axis=1)
        return np.where(np.isfinite(costs[best]), self.depths[best], np.nan)


class DepthImage:
    def __init__(self, metres: Array, size: Size, down: Array) -> None:
        """`size` is the camera image's, and `down` the direction in it from heads to feet."""
        self._metres, self._size = metres, np.array(size)
        axis = int(abs(down[1]) >= abs(down[0]))
        self._turn = np.array([[1.0, 0], [0, np.sign(down[1])]] if axis else [[0, 1.0], [np.sign(down[0]), 0]])

    def _pixels(self, boxes: Array, pattern: Array) -> Array:
        return boxes[:, None, :2] + boxes[:, None, 2:] * (0.5 + pattern @ self._turn)

    def _sample(self, pixels: Array) -> tuple[Array, Array]:
        inside = ((pixels >= 0) & (pixels < self._size)).all(axis=-1)
        own = (np.where(inside[..., None], pixels, 0) * size_of(self._metres) / self._size).astype(int)
        values = self._metres[own[..., 1], own[..., 0]]
        return np.where(inside & (values > 0) & (values < _FARTHEST), values, np.nan), inside

    def surfaces(self, boxes: Array, order: Array | None = None) -> Surfaces:
        """With `order`, their depths as believed so far, what a nearer box covers is left out."""
        pixels = self._pixels(boxes, _TORSO)
        values = self._sample(pixels)[0]
        if order is not None:
            offsets = pixels[:, :, None] - boxes[:, :2]
            covered = ((offsets >= 0) & (offsets < boxes[:, 2:])).all(axis=-1)
            # A box is wider than its person, so only what is at that person's depth goes.
            theirs = np.abs(values[..., None] - order) < np.abs(values - order[:, None])[..., None]
            values[(covered & theirs).any(axis=-1)] = np.nan
        slack = 0.01 * values[..., None]
        together = np.abs(values[..., None] - values[:, None]) < _THICKNESS + slack
        counts = together.sum(axis=-1)
        depths = (together @ np.nan_to_num(values)[..., None])[..., 0] / np.maximum(counts, 1)
        around, inside = self._sample(self._pixels(boxes, _AROUND))
        same = np.abs(depths[..., None] - around[:, None]) < _SAME_SURFACE + slack
        above, left, right = np.moveaxis(same.reshape(len(boxes), len(_TORSO), 3, -1).mean(axis=-1) > _GOES_ON, -1, 0)
        # Friends walk shoulder to shoulder, so the sides are asked only when the head is out of sight.
        scenery = above | (left & right & ~inside[:, :1])
        shares = counts / len(_TORSO)
        return Surfaces(np.where((shares >= _LEAST_SHARE) & ~scenery, depths, np.nan), shares)
