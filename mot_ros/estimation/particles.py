"""The steps that every particle filter here shares. Weights are logarithms until they are normalised."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array


@kernel
def normalised(log_weights: Array) -> Array:
    """Weights that sum to one."""
    weights, top, total = np.empty(len(log_weights)), -np.inf, 0.0
    for value in log_weights:
        top = max(top, value)
    for i in range(len(weights)):
        weights[i] = np.exp(log_weights[i] - top)
        total += weights[i]
    for i in range(len(weights)):
        weights[i] /= total
    return weights


def resample(weights: Array, rng: np.random.Generator) -> Array:
    """The indices of the chosen particles."""
    return systematic(weights, rng.random())


@kernel
def systematic(weights: Array, phase: float) -> Array:
    """Systematic resampling, from one random `phase` of 0 to 1."""
    chosen, source, reached = np.empty(len(weights), np.int64), 0, weights[0]
    for i in range(len(weights)):
        while reached <= (i + phase) / len(weights) and source < len(weights) - 1:
            source += 1
            reached += weights[source]
        chosen[i] = source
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
