"""Box arithmetic. A box is (left, top, width, height); its centred form is (x, y, width, height)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Size


def stack(boxes: Iterable[ArrayLike]) -> Array:
    return np.array(list(boxes), float).reshape(-1, 4)


def centred(boxes: Array) -> Array:
    result = np.array(boxes, float)
    result[..., :2] += result[..., 2:] / 2
    return result


def cornered(centred_boxes: Array) -> Array:
    result = np.array(centred_boxes, float)
    result[..., :2] -= result[..., 2:] / 2
    return result


def feet(boxes: Array) -> Array:
    return boxes[..., :2] + boxes[..., 2:] * (0.5, 1.0)


def areas(boxes: Array) -> Array:
    return boxes[..., 2] * boxes[..., 3]


def iou(first: Array, second: Array) -> Array:
    return _overlaps(_rows(first), _rows(second), True)


def covered(first: Array, second: Array) -> Array:
    """The share of each of `first` that lies in each of `second`."""
    return _overlaps(_rows(first), _rows(second), False)


def _rows(boxes: Array) -> Array:
    """The one kind of array that the kernel is compiled for."""
    return np.array(boxes, float, order="C").reshape(-1, 4)


@kernel
def _overlaps(first: Array, second: Array, of_union: bool) -> Array:
    result = np.empty((len(first), len(second)))
    for i in range(len(first)):
        for j in range(len(second)):
            shared = 1.0
            for axis in range(2):
                high = min(first[i, axis] + first[i, axis + 2], second[j, axis] + second[j, axis + 2])
                shared *= max(high - max(first[i, axis], second[j, axis]), 0.0)
            whole = first[i, 2] * first[i, 3] + (second[j, 2] * second[j, 3] - shared if of_union else 0.0)
            result[i, j] = shared / max(whole, 1e-9)
    return result


def share_in_image(boxes: Array, size: Size) -> Array:
    return covered(boxes, np.array([0.0, 0.0, *size]))[:, 0]


def hidden_shares(boxes: Array, blockers: Array | None = None) -> Array:
    """How much of each box lies behind the others, or behind `blockers`. Lower feet are nearer the camera."""
    others = boxes if blockers is None else blockers
    in_front = (others[:, 1] + others[:, 3])[None] > (boxes[:, 1] + boxes[:, 3])[:, None]
    return np.minimum((covered(boxes, others) * in_front).sum(axis=1), 1.0)


def usable(boxes: Array, size: Size) -> Array:
    """Which boxes are finite, have an area, touch the image and are not absurdly larger than it."""
    most = 10 * max(size)
    # NaN fails every comparison.
    sound = [
        1 <= width <= most and 1 <= height <= most and -width < left < size[0] and -height < top < size[1]
        for left, top, width, height in boxes.tolist()
    ]
    return np.array(sound, bool)


def window(box: Array, size: Size) -> tuple[slice, slice]:
    """The rows and columns of the image that `box` covers."""
    left, top, width, height = box.tolist()
    return _span(top, height, size[1]), _span(left, width, size[0])


def _span(start: float, length: float, limit: int) -> slice:
    return slice(min(max(round(start), 0), limit), min(max(round(start + length), 0), limit))


def moved(box: Array, motion: Array) -> Array:
    """`box` with its centre under the 2x3 similarity `motion`, and its sides under that one's zoom."""
    (a, b, across), (c, d, down) = motion.tolist()
    left, top, width, height = box.tolist()
    x, y, zoom = left + width / 2, top + height / 2, (a * a + c * c) ** 0.5
    width, height = width * zoom, height * zoom
    return np.array([a * x + b * y + across - width / 2, c * x + d * y + down - height / 2, width, height])


def motion_between(before: Array, after: Array) -> Array:
    """The 2x3 shift and zoom that `moved` needs to take one box to the other's centre and height."""
    (x0, y0, w0, h0), (x1, y1, w1, h1) = before.tolist(), after.tolist()
    zoom = h1 / h0
    return np.array([[zoom, 0, x1 + w1 / 2 - zoom * (x0 + w0 / 2)], [0, zoom, y1 + h1 / 2 - zoom * (y0 + h0 / 2)]])
