"""A constant-velocity Kalman filter on a box's centre and size, in seconds, with noise in box heights."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array

# The four coordinates are independent, so each column of the state holds one with its 2x2 covariance.
VALUE, RATE, VARIANCE, CROSS, RATE_VARIANCE = range(5)
_FIRST_RATE_DEVIATION = np.array([0.8, 0.3, 0.05, 0.1])  # heights a second: a walk, mostly sideways
_IDENTITY = np.eye(4)


class BoxFilter:
    def __init__(self, box: Array, deviation: Array) -> None:
        """`deviation` is a measurement's, for centre x, centre y, width and height, in heights."""
        self.state = np.zeros((5, 4))
        self.state[VALUE] = box[0] + box[2] / 2, box[1] + box[3] / 2, box[2], box[3]
        self.state[VARIANCE] = (deviation * box[3]) ** 2
        self.state[RATE_VARIANCE] = (_FIRST_RATE_DEVIATION * box[3]) ** 2

    @property
    def box(self) -> Array:
        x, y, width, height = self.state[VALUE].tolist()
        return np.array([x - width / 2, y - height / 2, width, height])

    @property
    def velocity(self) -> Array:
        return self.state[RATE, :2].copy()

    @property
    def covariance(self) -> Array:
        return _IDENTITY * self.state[VARIANCE]

    def predict(self, elapsed: float, acceleration: Array, drift: Array) -> None:
        """White noise of density `acceleration` squared drives the rates, and `drift` squared the values."""
        _predict(self.state, float(elapsed), acceleration, drift)

    def correct(self, box: Array, deviation: Array) -> None:
        _correct(self.state, box, deviation)

    def doubt(self, deviation: Array) -> None:
        """Trust the values no better than `deviation`, in heights."""
        self.state[VARIANCE] = np.maximum(self.state[VARIANCE], (deviation * self.state[VALUE, 3]) ** 2)

    def slow_down(self, factor: float) -> None:
        self.state[RATE] *= factor

    def hold_size(self) -> None:
        self.state[RATE, 2:] = 0.0

    def shift(self, motion: Array, push: Array | None = None) -> None:
        """Move under the 2x3 similarity `motion`, and add `push` to the velocity."""
        if push is not None:
            self.state[RATE, :2] += push
        (a, b, across), (c, d, down) = motion.tolist()
        (x, y, width, height), zoom = self.state[VALUE].tolist(), math.hypot(a, c)
        self.state[VALUE] = a * x + b * y + across, c * x + d * y + down, width * zoom, height * zoom


@kernel
def _predict(state: Array, elapsed: float, acceleration: Array, drift: Array) -> None:
    height = state[VALUE, 3]
    for axis in range(4):
        density = (acceleration[axis] * height) ** 2
        state[VALUE, axis] += elapsed * state[RATE, axis]
        state[VARIANCE, axis] += elapsed * (2 * state[CROSS, axis] + elapsed * state[RATE_VARIANCE, axis])
        state[VARIANCE, axis] += density * elapsed**3 / 3 + elapsed * (drift[axis] * height) ** 2
        state[CROSS, axis] += elapsed * state[RATE_VARIANCE, axis] + density * elapsed**2 / 2
        state[RATE_VARIANCE, axis] += density * elapsed
    for axis in (2, 3):
        state[VALUE, axis] = max(state[VALUE, axis], 1.0)


@kernel
def _correct(state: Array, box: Array, deviation: Array) -> None:
    height = state[VALUE, 3]
    for axis in range(4):
        measured = box[axis] + box[axis + 2] / 2 if axis < 2 else box[axis]
        total = state[VARIANCE, axis] + (deviation[axis] * height) ** 2
        gain, rate_gain = state[VARIANCE, axis] / total, state[CROSS, axis] / total
        innovation = measured - state[VALUE, axis]
        state[VALUE, axis] += gain * innovation
        state[RATE, axis] += rate_gain * innovation
        state[RATE_VARIANCE, axis] -= rate_gain * state[CROSS, axis]
        state[CROSS, axis] *= 1 - gain
        state[VARIANCE, axis] *= 1 - gain
