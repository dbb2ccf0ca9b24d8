"""A discriminative correlation filter: ridge regression from every placement in a window to a Gaussian peak.

The filter is only as large as the target, so it learns real background as negatives and never follows it. At
that size, plain sums are as fast as Fourier transforms.
"""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array


@kernel
def correlate(cells: Array, weights: Array) -> Array:
    """The response at each placement of `weights` inside `cells`. Both are channels x rows x columns."""
    channels, height, width = cells.shape
    rows, columns = height - weights.shape[1] + 1, width - weights.shape[2] + 1
    # Whole rows laid end to end make one long loop, which vectorises. The surplus columns are cut off afterwards.
    flat, response = cells.reshape(channels, -1), np.zeros(rows * width, np.float32)
    for channel, row, column in np.ndindex(weights.shape):
        shifted, weight = flat[channel, row * width + column :], weights[channel, row, column]
        for i in range((rows - 1) * width + columns):
            response[i] += weight * shifted[i]
    return response.reshape(rows, width)[:, :columns].copy()


@kernel
def _correlate_transposed(cells: Array, response: Array) -> Array:
    """The sum of all placements' cells, each times its `response`."""
    (channels, height, width), (rows, columns) = cells.shape, response.shape
    flat, padded = cells.reshape(channels, -1), np.zeros(rows * width, np.float32)
    for row, column in np.ndindex(response.shape):
        padded[row * width + column] = response[row, column]
    weights = np.empty((channels, height - rows + 1, width - columns + 1), np.float32)
    for channel, row, column in np.ndindex(weights.shape):
        shifted, total = flat[channel, row * width + column :], np.float32(0)
        for i in range((rows - 1) * width + columns):
            total += padded[i] * shifted[i]
        weights[channel, row, column] = total
    return weights


def train(weights: Array, cells: Array, peak: Array, ridge: float, steps: int) -> None:
    """Improve `weights` in place by conjugate gradients. From the last solution, a few steps suffice."""
    residual = _correlate_transposed(cells, peak - correlate(cells, weights)) - ridge * weights
    direction, error = residual, float(np.vdot(residual, residual))
    for _ in range(steps):
        if error < 1e-12:
            break
        image = _correlate_transposed(cells, correlate(cells, direction)) + ridge * direction
        length = error / float(np.vdot(direction, image))
        weights += length * direction
        residual = residual - length * image
        before, error = error, float(np.vdot(residual, residual))
        direction = residual + error / before * direction
