"""What a box looks like, as a unit vector: the cosine of two says how alike they are."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.vision.imaging import crop, with_channels

PATCH_SIZE = (30, 30)
_STRIPES, _ROWS, _COLUMNS = 6, 36, 14
_LEVELS, _HUES, _GREY_LEVELS = 6, 4, 16
_LAYOUT_SHARE = 0.15  # small, since the layout changes with the pose
_LAYOUT_CELLS = (_ROWS // 3) * (_COLUMNS // 2)
_ROOTS = np.sqrt(np.arange(256) / 255.0)


def patches(image: Array, boxes: Array) -> Array:
    """The pixels themselves, resampled to 30x30."""
    length = PATCH_SIZE[0] * PATCH_SIZE[1] * with_channels(image).shape[2]
    vectors = np.array([crop(image, box, PATCH_SIZE) for box in boxes], np.float32).reshape(len(boxes), length)
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-6)


def stripes(image: Array, boxes: Array) -> Array:
    """Root histograms of horizontal stripes, weighted towards the middle, and a coarse map of brightness.

    Histograms survive a change of pose and a loose box, which raw pixels do not.
    """
    bins = _LEVELS * _HUES * _HUES if image.ndim == 3 else _GREY_LEVELS
    vectors = np.zeros((len(boxes), _STRIPES * bins + _LAYOUT_CELLS), np.float32)
    _fill_stripes(with_channels(image), np.ascontiguousarray(boxes), bins, vectors)
    return vectors


@kernel
def cosines(views: Array, gallery: Array) -> Array:
    """Views x gallery. NumPy's product would wake BLAS's threads, which then spin on a robot's few cores."""
    result = np.empty((len(views), len(gallery)), np.float32)
    for known in range(len(gallery)):
        for view in range(len(views)):
            total = np.float32(0)
            for i in range(views.shape[1]):
                total += views[view, i] * gallery[known, i]
            result[view, known] = total
    return result


def best_cosines(views: Array, gallery: Array) -> Array:
    """For each view, its cosine to the nearest in `gallery`."""
    return cosines(views, gallery).max(axis=1, initial=-1.0)


@kernel
def _between(position: float, count: int) -> tuple[int, float]:
    """The lower of the two bins that share `position` (0 to 1), and the upper one's part."""
    place = min(max(position, 0.0), 0.9999) * (count - 1)
    return int(place), place - int(place)


@kernel
def _vote_colour(histogram: Array, blue: float, green: float, red: float, weight: float) -> None:
    total = blue + green + red
    level, upper_level = _between(_ROOTS[int(total / 3)] * 1.15 - 0.1, _LEVELS)
    # The constant keeps the noise of dark pixels from reading as colour.
    warm, upper_warm = _between(0.5 + 2.2 * (red - blue) / (total + 60.0), _HUES)
    tint, upper_tint = _between(0.5 + 3.0 * (green - 0.5 * (red + blue)) / (total + 60.0), _HUES)
    for i in range(2):
        for j in range(2):
            share = weight * (upper_level if i else 1 - upper_level) * (upper_warm if j else 1 - upper_warm)
            index = ((level + i) * _HUES + warm + j) * _HUES + tint
            histogram[index] += share * (1 - upper_tint)
            histogram[index + 1] += share * upper_tint


@kernel
def _fill_stripes(image: Array, boxes: Array, bins: int, vectors: Array) -> None:
    height, width, channels = image.shape
    for index in range(len(boxes)):
        box, histograms, layout = boxes[index], vectors[index, : _STRIPES * bins], vectors[index, _STRIPES * bins :]
        for row in range(_ROWS):
            y = min(max(int(box[1] + (row + 0.5) / _ROWS * box[3]), 0), height - 1)
            histogram = histograms[row * _STRIPES // _ROWS * bins :]
            for column in range(_COLUMNS):
                across = (column + 0.5) / _COLUMNS - 0.5
                x = min(max(int(box[0] + (0.5 + 0.8 * across) * box[2]), 0), width - 1)
                weight = (1 - 4 * across * across) ** 2
                layout[row // 3 * (_COLUMNS // 2) + column // 2] += image[y, x, channels // 2]
                if channels == 3:
                    _vote_colour(histogram, float(image[y, x, 0]), float(image[y, x, 1]), float(image[y, x, 2]), weight)
                else:
                    level, upper = _between(image[y, x, 0] / 255.0, bins)
                    histogram[level] += weight * (1 - upper)
                    histogram[level + 1] += weight * upper
        total, mean, energy = histograms.sum(), layout.mean(), 1e-6
        for i in range(len(histograms)):
            histograms[i] = np.sqrt(histograms[i] * (1 - _LAYOUT_SHARE) / total)
        for i in range(len(layout)):
            layout[i] -= mean
            energy += layout[i] ** 2
        for i in range(len(layout)):
            layout[i] *= np.sqrt(_LAYOUT_SHARE / energy)
