"""The steps that every particle filter here shares. Weights are logarithms until they are normalised."""

from __future__ import annotations

import numpy as np

from mot_ros.core.types import Array


def normalised(log_weights: Array) -> Array:
    """Weights that sum to one along the last axis."""
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def effective_share(weights: Array) -> float:
    """1 when all particles count alike, 1/N when one has all the weight."""
    return 1 / float(weights @ weights * len(weights))


def resample(weights: Array, rng: np.random.Generator) -> Array:
    """Systematic resampling of each row: the chosen particles, as indices into the flattened array."""
    rows = np.atleast_2d(weights)
    count = rows.shape[1]
    offsets = np.arange(len(rows))[:, None]
    targets = offsets + (np.arange(count) + rng.random((len(rows), 1))) / count
    chosen = np.searchsorted((offsets + rows.cumsum(axis=1)).ravel(), targets, side="right")
    return np.clip(chosen, offsets * count, (offsets + 1) * count - 1).reshape(weights.shape)


def moments(states: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean and covariance."""
    mean = weights @ states
    spread = states - mean
    return mean, (spread.T * weights) @ spread
