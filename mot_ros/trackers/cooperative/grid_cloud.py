"""The particles of a target that has only its templates to go by."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Frame
from mot_ros.trackers.cooperative.cloud import Cloud, square_grid
from mot_ros.trackers.cooperative.settings import CooperativeSettings

# Lengths are in sizes of the target.
_REACH, _LEAST_REACH, _MOST_REACH = 8.0, 0.6, 1.2  # deviations, within what a jolt needs and a template's window shows
_TAIL = 12.0  # degrees of freedom of the prior: people turn and cameras jolt more often than a Gaussian allows
_MOST_DEVIATION = 0.5  # beyond it, looking is the search's job
_PLACE = 0.04  # the error of a good match: under half a cell
_WALK = 0.35  # the share of `position_noise` that is the sway of a gait, and changes no velocity
_FIRST_SPEED = 1.5  # a second: a walker's
_AGILITY, _AGILITY_SECONDS = (0.05, 20.0), 0.7  # from a stroll to a scuffle, learned in about a stride
_MODE = 0.3  # particles further from the best are on something else, and the mean of two things is neither
_FULL_TRUST = 0.4  # a weaker match only nudges the target
_STEADY_SECONDS = 0.6  # longer than it takes to go behind a trunk, during which the part in view seems to slow down
_RESUME_SECONDS, _COASTING_SECONDS = 0.1, 6.0  # a hidden target at once takes up its steady velocity, and keeps it


class GridCloud(Cloud):
    """A random cloud misses a template's sharp peak: that lies between its particles, or beyond them.

    So in each frame they are laid on a grid around a Kalman prediction, and weighed by its prior. How much the
    target swerves is learned from how it has surprised that prediction.
    """

    def __init__(self, settings: CooperativeSettings, box: Array, stamp: float, rng: np.random.Generator) -> None:
        super().__init__(settings, box, stamp, rng)
        self._grid = square_grid(round(math.sqrt(settings.particles)) | 1)
        self._squared_radii = (self._grid**2).sum(axis=1)
        self._agility = 1.0
        """A factor on the process noise."""
        self.restart_at(self.state)

    def restart_at(self, state: Array) -> None:
        self.state, self.missing = np.array(state, float), 0.0
        self.velocity, self._steady_velocity, self._followed = np.zeros(2), np.zeros(2), 0.0
        self._uncertainty = np.diag([_PLACE**2, _FIRST_SPEED**2])
        """The covariance of place and speed, along either axis."""
        self._scatter()

    def predict(self, elapsed: float, hidden: bool) -> None:
        self.state[:2] += self.velocity * elapsed
        step, noise = np.array([[1, elapsed], [0, 1]]), self._settings.position_noise**2
        swerve = self._agility * noise / max(self._settings.velocity_time, elapsed, 1e-3) ** 2
        self._uncertainty = step @ self._uncertainty @ step.T
        self._uncertainty += swerve * np.array([[elapsed**3 / 3, elapsed**2 / 2], [elapsed**2 / 2, elapsed]])
        self._uncertainty[0, 0] += _WALK**2 * noise * elapsed * math.sqrt(self._agility)
        self._scatter()

    def _scatter(self) -> None:
        deviation = min(math.sqrt(self._uncertainty[0, 0] + _PLACE**2), _MOST_DEVIATION)
        reach = min(max(_REACH * deviation, _LEAST_REACH), _MOST_REACH)
        self.particles = self.state + self._grid * (reach * self.size)
        self.log_prior = -(_TAIL + 2) / 2 * np.log1p(self._squared_radii * ((reach / deviation) ** 2 / _TAIL))

    def estimate(
        self, frame: Frame, log_weights: Array, elapsed: float, confidence: float, detection: Array | None = None
    ) -> None:
        """Move to the mean of the best mode. The velocity follows as far as it is correlated with the place."""
        trust, before = min(max(confidence, 1e-3), 1.0), self._uncertainty
        mode = _mode(self.particles, log_weights, _MODE * self.size)
        shift = (mode - self.state[:2]) * min((trust / _FULL_TRUST) ** 2, 1.0)
        spread = before[0, 0] + (_PLACE / trust**2) ** 2
        self.state = self.state + (*shift, 0, 0)
        self.velocity = self.velocity + shift * before[0, 1] / before[0, 0]
        self._uncertainty = before - np.outer(before[0], before[0]) / spread
        if trust > _FULL_TRUST:
            # It is 1 on average when the agility is right. One wild frame must not count for much.
            surprise = min(shift @ shift / (2 * self.size**2) * spread / before[0, 0] ** 2, 8.0)
            agility = self._agility * math.exp((surprise - 1) * min(elapsed / _AGILITY_SECONDS, 0.2))
            self._agility = min(max(agility, _AGILITY[0]), _AGILITY[1])
            self._followed += elapsed
            rate = trust**2 * elapsed / min(_STEADY_SECONDS, self._followed / 2 + 1e-3)
            self._steady_velocity += min(rate, 1.0) * (self.velocity - self._steady_velocity)
        self._update_covariance()

    def coast(self, elapsed: float) -> None:
        self.missing += elapsed
        self._steady_velocity *= math.exp(-elapsed / _COASTING_SECONDS)
        self.velocity += (1 - math.exp(-elapsed / _RESUME_SECONDS)) * (self._steady_velocity - self.velocity)
        self._update_covariance()

    def _update_covariance(self) -> None:
        self.covariance = np.diag([self._uncertainty[0, 0]] * 2 + [_PLACE**2] * 2) * self.size**2


@kernel
def _mode(particles: Array, log_weights: Array, radius: float) -> Array:
    """The weighted mean place of the particles within `radius` of the best."""
    best, x, y, total = log_weights.argmax(), 0.0, 0.0, 0.0
    for i in range(len(particles)):
        if (particles[i, 0] - particles[best, 0]) ** 2 + (particles[i, 1] - particles[best, 1]) ** 2 <= radius**2:
            weight = np.exp(log_weights[i] - log_weights[best])
            x, y, total = x + weight * particles[i, 0], y + weight * particles[i, 1], total + weight
    return np.array([x / total, y / total])
