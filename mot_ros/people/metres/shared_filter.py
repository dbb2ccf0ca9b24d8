"""One Kalman filter over everybody and the ground that they share, at a cost linear in their number.

Each person is Gaussian given the shared state, with a mean that is linear in it. That is the exact joint filter while
the shared state stands still; as it drifts, only the ties between people that the drift itself makes are dropped.
"""

from __future__ import annotations

import numpy as np

from mot_ros.core.types import Array


def _transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


class SharedFilter:
    def __init__(self, size: int, shared_deviations: Array) -> None:
        self.shared, self.shared_covariance = np.zeros(len(shared_deviations)), np.diag(shared_deviations**2)
        self.means: Array = np.zeros((0, size))
        self._own: Array = np.zeros((0, size, size))
        """Each person's covariance, were the shared state known."""
        self._ties: Array = np.zeros((0, size, len(shared_deviations)))
        """How each mean moves with the shared state."""

    def add(self, mean: Array, deviations: Array) -> None:
        self.means = np.concatenate([self.means, mean[None]])
        self._own = np.concatenate([self._own, np.diag(deviations**2)[None]])
        self._ties = np.concatenate([self._ties, np.zeros((1, *self._ties.shape[1:]))])

    def keep(self, rows: Array | list[int]) -> None:
        self.means, self._own, self._ties = self.means[rows], self._own[rows], self._ties[rows]

    def predict(self, transition: Array, noise: Array, shared_kept: Array, shared_noise: Array) -> None:
        """`transition` and `noise` are for everyone, or for each. The shared ones are diagonals."""
        carried = shared_kept[:, None] * self.shared_covariance
        spread = carried * shared_kept + np.diag(shared_noise)
        back = np.linalg.solve(spread, carried).T
        own = self._own + self._ties @ (self.shared_covariance - back @ carried) @ _transposed(self._ties)
        self.means = (transition @ self.means[..., None])[..., 0]
        self._own = transition @ own @ _transposed(transition) + noise
        self._ties = transition @ self._ties @ back
        self.shared, self.shared_covariance = shared_kept * self.shared, spread

    def spread(self, rows: Array, by_own: Array, by_shared: Array) -> Array:
        """The covariance of a linear function of each of `rows` and of the shared state."""
        tied = by_own @ self._ties[rows] + by_shared
        return by_own @ self._own[rows] @ _transposed(by_own) + tied @ self.shared_covariance @ _transposed(tied)

    def correct(
        self, rows: Array, residuals: Array, by_own: Array, by_shared: Array, noise: Array, trusted: Array
    ) -> None:
        """A measurement for each of `rows`, with its Jacobians and noise. Only the `trusted` move the shared state."""
        crossed = by_own @ self._own[rows]
        precision = np.linalg.inv(crossed @ _transposed(by_own) + noise)
        tied = by_own @ self._ties[rows] + by_shared
        weighted, gain = _transposed(tied) @ precision * trusted[:, None, None], _transposed(crossed) @ precision
        self.shared_covariance = np.linalg.inv(np.linalg.inv(self.shared_covariance) + (weighted @ tied).sum(axis=0))
        step = self.shared_covariance @ (weighted @ residuals[..., None]).sum(axis=0)[:, 0]
        own = self._own[rows] - gain @ crossed
        self._own[rows] = (own + _transposed(own)) / 2
        self._ties[rows] -= gain @ tied
        self.means[rows] += (gain @ residuals[..., None])[..., 0]
        self.means += self._ties @ step
        self.shared = self.shared + step

    def shear(self, by_own: Array, by_shared: Array) -> None:
        """Add to each person's error a linear function of that error and of the shared one."""
        transform = np.eye(self.means.shape[1]) + by_own
        self._own, self._ties = transform @ self._own @ _transposed(transform), transform @ self._ties + by_shared
