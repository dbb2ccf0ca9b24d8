"""Histograms of many boxes at once, from an image that was turned into bin numbers once."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array

COLOUR_BINS, GREY_BINS = 512, 32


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
    Those outside the image give no evidence.
    """
    height, width, channels = bins.shape
    histograms = np.zeros((len(boxes), channels, count), np.float32)
    kernel_weights, xs = np.empty((rows, columns), np.float32), np.empty(columns, np.int64)
    for row in range(rows):
        for column in range(columns):
            kernel_weights[row, column] = 1 - 3 * (
                ((row + 0.5) / rows - 0.5) ** 2 + ((column + 0.5) / columns - 0.5) ** 2
            )
    for index in range(len(boxes)):
        total = np.float32(1e-9)
        for column in range(columns):
            xs[column] = np.floor(boxes[index, 0] + (column + 0.5) / columns * boxes[index, 2])
        for row in range(rows):
            y = int(np.floor(boxes[index, 1] + (row + 0.5) / rows * boxes[index, 3]))
            if not 0 <= y < height:
                continue
            for column in range(columns):
                weight, x = kernel_weights[row, column], xs[column]
                if weight > 0 and 0 <= x < width:
                    total += weight
                    for channel in range(channels):
                        histograms[index, channel, np.uint16(bins[y, x, channel])] += weight
        for channel in range(channels):
            for each in range(count):
                histograms[index, channel, each] /= total
    return histograms


@kernel
def squared_distances(candidates: Array, reference: Array) -> Array:
    """The Bhattacharyya distance squared, 1 - sum(sqrt(p q)), for each box and channel of `of_boxes`."""
    result = np.empty(candidates.shape[:2])
    for index in range(candidates.shape[0]):
        for channel in range(candidates.shape[1]):
            overlap = np.float32(0)
            for each in range(candidates.shape[2]):
                overlap += np.sqrt(candidates[index, channel, each] * reference[channel, each])
            result[index, channel] = max(1 - overlap, 0.0)
    return result
