"""One person's particles. Their size follows from their position, as perspective demands."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.estimation.particles import moments, normalised, systematic
from mot_ros.geometry.person_size import PersonSize
from mot_ros.trackers.motion_prior.prior import MotionPrior
from mot_ros.trackers.motion_prior.settings import MotionPriorSettings

_DETECTION_DEVIATION = 0.05  # heights: a detector's jitter
_SIZE_DEVIATION = 0.05  # the same, as a share of the size
_MIXING_SECONDS = 0.6  # gamma is per step of a walker, whatever the frame rate
_VERTICAL_SHARE = 0.5  # perspective shortens motion up the image
_FIRST_SPREAD = np.array([0.03, 0.03, 0.6, 0.6 * _VERTICAL_SHARE])  # a box, and a walk
_HISTOGRAMS = 7


class Cloud:
    def __init__(self, settings: MotionPriorSettings, box: Array, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        self.states = rng.standard_normal((settings.particles, 4)) * box[3] * _FIRST_SPREAD
        """Rows of foot x, foot y, velocity x, velocity y."""
        self.states[:, :2] += boxes.feet(box)
        self._log_weights, self._weights = np.zeros(len(self.states)), np.full(len(self.states), 1 / len(self.states))

    def predict(self, elapsed: float, height: float, prior: MotionPrior | None, gamma: float) -> None:
        settings, states = self._settings, self.states
        if prior is not None:
            # Equation 9. Gamma is the chance of keeping one's velocity for a set time, whatever the frame rate.
            drawn = (self._rng.random(len(states)) > gamma ** (elapsed / _MIXING_SECONDS)).nonzero()[0]
            if len(drawn):
                chosen = states.take(drawn, 0)
                middles = chosen[:, :2] - (0, height / 2)
                states[drawn, 2:] = prior.draw(middles, chosen[:, 2:], settings.heading_memory, self._rng)
        noise, scale = self._rng.standard_normal(states.shape), height * math.sqrt(elapsed)
        _advance(states, noise, settings.position_noise * scale, settings.acceleration * scale, elapsed)

    def restart(self, box: Array, velocity: Array) -> None:
        """Keep the cloud's shape, but about that place and velocity."""
        self.states += (*boxes.feet(box), *velocity) - self._weights @ self.states

    def boxes(self, box: Array, size: PersonSize) -> Array:
        """`box` moved to each particle."""
        return _standing_at(self.states, box, size.plane, size.smallest)

    def mean_box(self, box: Array, size: PersonSize) -> Array:
        return _standing_at((self._weights @ self.states)[None], box, size.plane, size.smallest)[0]

    def weigh(self, log_likelihoods: Array, trust: float) -> float:
        """Returns gamma: equation 13, on the geometric mean of the seven factors, which keeps it within 0 and 1."""
        return _weigh(self._log_weights, self._weights, log_likelihoods, trust)

    def pull(self, candidates: Array, box: Array, detection: Array) -> None:
        """Favour the `candidates` near the detection; the less so, the more its size differs from that of `box`."""
        _pull(self._log_weights, candidates, box, detection, self._settings.detection_weight)

    def settle(self, box: Array, size: PersonSize) -> tuple[Array, Array, Array]:
        """The box, velocity and covariance that the weights now give. It then resamples, if they have grown uneven."""
        return _settle(
            self.states, self._log_weights, self._weights, box, size.plane, size.smallest, self._rng.random()
        )


@kernel
def _weigh(log_weights: Array, weights: Array, log_likelihoods: Array, trust: float) -> float:
    gamma = 0.0
    for i in range(len(weights)):
        log_weights[i] += log_likelihoods[i] * trust
        gamma += weights[i] * np.exp(log_likelihoods[i] * (3 / _HISTOGRAMS))
    return gamma


@kernel
def _settle(
    states: Array, log_weights: Array, weights: Array, box: Array, plane: Array, smallest: float, phase: float
) -> tuple[Array, Array, Array]:
    count, new, squares = len(states), normalised(log_weights), 0.0
    for i in range(count):
        weights[i] = new[i]
        squares += new[i] ** 2
    mean, covariance = moments(states, weights)
    box = _standing_at(mean.reshape(1, 4), box, plane, smallest)[0]
    # The last two rows and columns are the velocity's here, and the size's in a track.
    covariance[2:], covariance[:, 2:] = 0, 0
    covariance[2, 2], covariance[3, 3] = (_SIZE_DEVIATION * box[2]) ** 2, (_SIZE_DEVIATION * box[3]) ** 2
    if 1 / squares < count / 2:
        before, chosen = states.copy(), systematic(weights, phase)
        for i in range(count):
            log_weights[i], weights[i] = 0, 1 / count
            for axis in range(4):
                states[i, axis] = before[chosen[i], axis]
    return box, mean[2:], covariance


@kernel
def _advance(states: Array, noise: Array, jitter: float, acceleration: float, elapsed: float) -> None:
    for i in range(len(states)):
        for axis, share in enumerate((1.0, _VERTICAL_SHARE)):
            states[i, axis + 2] += noise[i, axis + 2] * acceleration * share
            states[i, axis] += states[i, axis + 2] * elapsed + noise[i, axis] * jitter


@kernel
def _pull(log_weights: Array, candidates: Array, box: Array, detection: Array, weight: float) -> None:
    for axis in range(2):
        doubt = _DETECTION_DEVIATION * box[3] + 0.5 * abs(detection[axis + 2] - box[axis + 2])
        for i in range(len(candidates)):
            miss = candidates[i, axis] - detection[axis] + (candidates[i, axis + 2] - detection[axis + 2]) / 2
            log_weights[i] -= 0.5 * weight * (miss / doubt) ** 2


@kernel
def _standing_at(feet: Array, box: Array, plane: Array, smallest: float) -> Array:
    result = np.empty((len(feet), 4))
    here = max(plane[0] * (box[0] + box[2] / 2) + plane[1] * (box[1] + box[3]) + plane[2], smallest)
    for i in range(len(feet)):
        zoom = min(max(max(plane[0] * feet[i, 0] + plane[1] * feet[i, 1] + plane[2], smallest) / here, 0.7), 1.4)
        result[i, 2], result[i, 3] = box[2] * zoom, box[3] * zoom
        result[i, 0], result[i, 1] = feet[i, 0] - result[i, 2] / 2, feet[i, 1] - result[i, 3]
    return result
