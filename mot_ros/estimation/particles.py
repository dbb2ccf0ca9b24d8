"""The steps that every particle filter here shares. Weights are logarithms until they are normalised."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array


def normalised(log_weights: Array) -> Array:
    """Weights that sum to one along the last axis."""
    return _normalised(log_weights.reshape(-1, log_weights.shape[-1])).reshape(log_weights.shape)


def effective_share(weights: Array) -> float:
    """1 when all particles count alike, 1/N when one has all the weight."""
    return 1 / float(weights @ weights * len(weights))


def resample(weights: Array, rng: np.random.Generator) -> Array:
    """Systematic resampling of each row: the chosen particles, as indices into the flattened array."""
    rows = weights.reshape(-1, weights.shape[-1])
    return _systematic(rows, rng.random(len(rows))).reshape(weights.shape)


@kernel
def _normalised(log_weights: Array) -> Array:
    weights = np.empty_like(log_weights)
    for row in range(len(weights)):
        top, total = -np.inf, 0.0
        for value in log_weights[row]:
            top = max(top, value)
        for i in range(weights.shape[1]):
            weights[row, i] = np.exp(log_weights[row, i] - top)
            total += weights[row, i]
        for i in range(weights.shape[1]):
            weights[row, i] /= total
    return weights


@kernel
def _systematic(weights: Array, phases: Array) -> Array:
    rows, count = weights.shape
    chosen = np.empty((rows, count), np.int64)
    for row in range(rows):
        source, reached = 0, weights[row, 0]
        for i in range(count):
            while reached <= (i + phases[row]) / count and source < count - 1:
                source += 1
                reached += weights[row, source]
            chosen[row, i] = row * count + source
    return chosen


@kernel
def moments(states: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean and covariance."""
    count, size = states.shape
    mean, covariance = np.zeros(size), np.zeros((size, size))
    for particle in range(count):
        for i in range(size):
            mean[i] += weights[particle] * states[particle, i]
    for particle in range(count):
        for i in range(size):
            for j in range(size):
                product = (states[particle, i] - mean[i]) * (states[particle, j] - mean[j])
                covariance[i, j] += weights[particle] * product
    return mean, covariance
