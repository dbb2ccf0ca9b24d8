"""Box arithmetic. A box is (left, top, width, height); its centred form is (x, y, width, height)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from mot_ros.core.types import Array, Size


def stack(boxes: Iterable[Array]) -> Array:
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


def intersections(first: Array, second: Array) -> Array:
    """The area that each of `first` shares with each of `second`."""
    low = np.maximum(first[:, None, :2], second[None, :, :2])
    high = np.minimum((first[:, :2] + first[:, 2:])[:, None], (second[:, :2] + second[:, 2:])[None])
    sides = np.maximum(high - low, 0.0)
    return sides[..., 0] * sides[..., 1]


def iou(first: Array, second: Array) -> Array:
    shared = intersections(first, second)
    return shared / np.maximum(areas(first)[:, None] + areas(second)[None] - shared, 1e-9)


def covered(first: Array, second: Array) -> Array:
    """The share of each of `first` that lies in each of `second`."""
    return intersections(first, second) / np.maximum(areas(first)[:, None], 1e-9)


def share_in_image(boxes: Array, size: Size) -> Array:
    return covered(boxes.reshape(-1, 4), np.array([[0.0, 0.0, *size]]))[:, 0]


def hidden_shares(boxes: Array, blockers: Array | None = None) -> Array:
    """How much of each box lies behind the others, or behind `blockers`. Lower feet are nearer the camera."""
    others = boxes if blockers is None else blockers
    in_front = (others[:, 1] + others[:, 3])[None] > (boxes[:, 1] + boxes[:, 3])[:, None]
    return np.minimum((covered(boxes, others) * in_front).sum(axis=1), 1.0)


def usable(boxes: Array, size: Size) -> Array:
    """Which boxes are finite, have an area, touch the image and are not absurdly larger than it."""
    with np.errstate(invalid="ignore", over="ignore"):
        sized = (boxes[:, 2:] >= 1).all(axis=1) & (boxes[:, 2:] <= 10 * max(size)).all(axis=1)
        return np.isfinite(boxes).all(axis=1) & sized & (share_in_image(boxes, size) > 0)


def window(box: Array, size: Size) -> tuple[slice, slice]:
    """The rows and columns of the image that `box` covers."""
    left, top = (min(max(round(box[i]), 0), size[i]) for i in (0, 1))
    right, bottom = (min(max(round(box[i] + box[i + 2]), 0), size[i]) for i in (0, 1))
    return slice(top, bottom), slice(left, right)
