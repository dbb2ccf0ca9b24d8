"""Histograms of many boxes at once, from an image that was turned into bin numbers once."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array

COLOUR_BINS, GREY_BINS = 512, 32
NO_BIN = -1


def quantise(image: Array) -> tuple[Array, int]:
    """Bin numbers (8x8x8 for colour, 32 for grey) as HxWx1, and how many bins there are."""
    if image.ndim == 2:
        return (image >> 3).astype(np.int16)[..., None], GREY_BINS
    levels = (image >> 5).astype(np.int16)
    return ((levels[..., 0] << 6) | (levels[..., 1] << 3) | levels[..., 2])[..., None], COLOUR_BINS


@kernel
def of_boxes(bins: Array, count: int, boxes: Array, columns: int, rows: int) -> Array:
    """For each box and each channel of `bins`, a normalised histogram of a grid of samples.

    Samples are weighted by the Epanechnikov kernel, as the rim of a box is the likeliest to be background.
    Those outside the image or at NO_BIN give no evidence.
    """
    height, width, channels = bins.shape
    histograms = np.zeros((len(boxes), channels, count), np.float32)
    for index in range(len(boxes)):
        left, top, box_width, box_height = boxes[index, 0], boxes[index, 1], boxes[index, 2], boxes[index, 3]
        total = 1e-9
        for row in range(rows):
            down = (row + 0.5) / rows
            y = top + down * box_height
            for column in range(columns):
                across = (column + 0.5) / columns
                x = left + across * box_width
                weight = 1 - 3 * ((down - 0.5) ** 2 + (across - 0.5) ** 2)
                if weight > 0 and 0 <= x < width and 0 <= y < height and bins[int(y), int(x), 0] >= 0:
                    total += weight
                    for channel in range(channels):
                        histograms[index, channel, bins[int(y), int(x), channel]] += weight
        for channel in range(channels):
            for each in range(count):
                histograms[index, channel, each] /= total
    return histograms


def squared_distance(first: Array, second: Array) -> Array:
    """The Bhattacharyya distance squared, 1 - sum(sqrt(p q)), along the last axis."""
    return np.maximum(1 - np.einsum("...i,...i->...", np.sqrt(first), np.sqrt(second)), 0)
