"""Reading people's distances from a depth image, in which a box also holds the wall, holes, and whatever is nearer."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Size

_TORSO = np.stack(np.meshgrid(np.linspace(-0.3, 0.3, 7), np.linspace(-0.3, 0.15, 7)), axis=-1).reshape(-1, 2)
"""Where an upright box is sampled, from its middle, in its width and height."""
_ROW = np.linspace(-1, 1, 8)
_AROUND = np.concatenate(
    [np.column_stack([0.4 * _ROW, np.full(8, -0.57)])]
    + [np.column_stack([np.full(8, side), 0.2 * _ROW - 0.1]) for side in (-0.65, 0.65)]
)
"""Just above the head, and on either side."""
_INNER, _STRIP = len(_TORSO), len(_ROW)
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


class DepthImage:
    def __init__(self, metres: Array, size: Size, down: Array) -> None:
        """`size` is the camera image's, and `down` the direction in it from heads to feet."""
        # One kind of array, so that the kernel is compiled once.
        self._metres, self._size = np.require(metres, np.float32, ["C", "A", "W"]), size
        axis = int(abs(down[1]) >= abs(down[0]))
        turn = np.array([[1.0, 0], [0, np.sign(down[1])]] if axis else [[0, 1.0], [np.sign(down[0]), 0]])
        self._pattern = 0.5 + np.concatenate([_TORSO, _AROUND]) @ turn

    def surfaces(self, boxes: Array, order: Array | None = None) -> Surfaces:
        """With `order`, their depths as believed so far, what belongs to another box is left out."""
        boxes, believed = np.array(boxes, float, order="C"), np.zeros(0) if order is None else np.array(order, float)
        values = _sampled(self._metres, boxes, self._pattern, believed, *map(float, self._size))
        return Surfaces(*_surfaces(values))


def warm_up() -> None:
    """Compile the kernels, or load them, before the first frame needs them."""
    DepthImage(np.ones((2, 2)), (2, 2), np.ones(2)).surfaces(np.ones((1, 4)))


@kernel
def _sampled(metres: Array, boxes: Array, pattern: Array, order: Array, width: float, height: float) -> Array:
    """NaN where there is nothing to use, and infinite outside the image."""
    values = np.empty((len(boxes), len(pattern)))
    for i in range(len(boxes)):
        for j in range(len(pattern)):
            x, y = boxes[i, 0] + boxes[i, 2] * pattern[j, 0], boxes[i, 1] + boxes[i, 3] * pattern[j, 1]
            values[i, j] = np.inf
            if 0 <= x < width and 0 <= y < height:
                value = metres[int(y / height * metres.shape[0]), int(x / width * metres.shape[1])]
                usable = 0 < value < _FARTHEST
                for other in range(len(order) if j < _INNER else 0):
                    covered = 0 <= x - boxes[other, 0] < boxes[other, 2] and 0 <= y - boxes[other, 1] < boxes[other, 3]
                    # A box is wider than its person, so only what is at that person's depth goes.
                    usable = usable and not (covered and abs(value - order[other]) < abs(value - order[i]))
                values[i, j] = value if usable else np.nan
    return values


@kernel
def _surfaces(values: Array) -> tuple[Array, Array]:
    depths, shares = np.empty((len(values), _INNER)), np.zeros((len(values), _INNER))
    for i in range(len(values)):
        for j in range(_INNER):
            depths[i, j] = np.nan
            if not values[i, j] < np.inf:
                continue
            slack, count, total = 0.01 * values[i, j], 0, 0.0
            for k in range(_INNER):
                if abs(values[i, k] - values[i, j]) < _THICKNESS + slack:
                    count, total = count + 1, total + values[i, k]
            strips = 0
            for strip in range(3):
                same = 0
                for k in range(_INNER + strip * _STRIP, _INNER + (strip + 1) * _STRIP):
                    same += 1 if abs(values[i, k] - total / count) < _SAME_SURFACE + slack else 0
                strips += (1 << strip) if same > _GOES_ON * _STRIP else 0
            # Friends walk shoulder to shoulder, so the sides are asked only when the head is out of sight.
            scenery = strips % 2 == 1 or (strips == 6 and values[i, _INNER] == np.inf)
            shares[i, j] = count / _INNER
            if shares[i, j] >= _LEAST_SHARE and not scenery:
                depths[i, j] = total / count
    return depths, shares
