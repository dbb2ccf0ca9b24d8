"""The particles of a target that has only its templates to go by."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.types import Array, Frame
from mot_ros.estimation import particles
from mot_ros.trackers.cooperative.cloud import Cloud
from mot_ros.trackers.cooperative.settings import CooperativeSettings

# Lengths are in sizes of the target.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_CROWDING = 0.85  # 0.5 would lay the particles evenly; most are needed near the middle
_REACH, _LEAST_REACH, _MOST_REACH = 8.0, 0.6, 1.2  # deviations, within what a jolt needs and a template's window shows
_TAIL = 6.0  # degrees of freedom of the prior: people turn and cameras jolt more often than a Gaussian allows
_MOST_DEVIATION = 0.5  # beyond it, looking is the search's job
_PLACE = 0.04  # the error of a good match: under half a cell
_WALK = 0.35  # the share of `position_noise` that is the sway of a gait, and changes no velocity
_FIRST_SPEED = 1.5  # a second: a walker's
_AGILITY, _AGILITY_SECONDS = (0.05, 20.0), 0.7  # from a stroll to a scuffle, learned in about a stride
_MODE = 0.3  # particles further from the best are on something else, and the mean of two things is neither
_FULL_TRUST = 0.4  # a weaker match only nudges the target
_CRUISE_SECONDS = 0.6  # longer than it takes to go behind a trunk, during which the part in view seems to slow down
_RESUME_SECONDS, _COASTING_SECONDS = 0.1, 6.0  # a hidden target is at once back at its cruise, and keeps it up


class GuidedCloud(Cloud):
    """A sharp template lies between the particles of a random cloud, or beyond them.

    So in each frame they are laid on a spiral around a Kalman prediction, and weighed by its prior. How much the
    target swerves is learned from how it has surprised that prediction.
    """

    def __init__(self, settings: CooperativeSettings, box: Array, stamp: float, rng: np.random.Generator) -> None:
        super().__init__(settings, box, stamp, rng)
        order = (np.arange(settings.particles) + 0.5) / settings.particles
        self._radii, self._log_areas = order**_CROWDING, (2 * _CROWDING - 1) * np.log(order)
        self._spiral = self._radii * np.exp(1j * _GOLDEN_ANGLE * np.arange(settings.particles))
        self.agility = 1.0
        self.restart_at(self.state)

    def restart_at(self, state: Array) -> None:
        self.state, self.missing = np.array(state, float), 0.0
        self.velocity, self._cruise, self._followed = np.zeros(2), np.zeros(2), 0.0
        self._uncertainty = np.diag([_PLACE**2, _FIRST_SPEED**2])
        """The covariance of place and speed, along either axis."""
        self._scatter()

    def predict(self, elapsed: float, hidden: bool) -> None:
        self.state[:2] += self.velocity * elapsed
        step, noise = np.array([[1, elapsed], [0, 1]]), self._settings.position_noise**2
        swerve = self.agility * noise / max(self._settings.velocity_time, elapsed, 1e-3) ** 2
        self._uncertainty = step @ self._uncertainty @ step.T
        self._uncertainty += swerve * np.array([[elapsed**3 / 3, elapsed**2 / 2], [elapsed**2 / 2, elapsed]])
        self._uncertainty[0, 0] += _WALK**2 * noise * elapsed * math.sqrt(self.agility)
        self._scatter()

    def _scatter(self) -> None:
        deviation = min(math.sqrt(self._uncertainty[0, 0] + _PLACE**2), _MOST_DEVIATION)
        reach = min(max(_REACH * deviation, _LEAST_REACH), _MOST_REACH)
        offsets = self._spiral * (reach * self.size * np.exp(2j * math.pi * self._rng.random()))
        self.particles[:] = self.state
        self.particles[:, 0] += offsets.real
        self.particles[:, 1] += offsets.imag
        self.log_prior = -(_TAIL + 2) / 2 * np.log1p((self._radii * (reach / deviation)) ** 2 / _TAIL)

    def estimate(
        self, frame: Frame, log_weights: Array, detection: Array | None, elapsed: float, confidence: float
    ) -> None:
        """Move to the mean of the best mode. The velocity follows as far as it is correlated with the place."""
        posterior, places, doubt = log_weights + self.log_prior, self.particles[:, :2], self._uncertainty
        apart = np.hypot(*(places - places[posterior.argmax()]).T) > _MODE * self.size
        weights = particles.normalised(np.where(apart, -np.inf, posterior + self._log_areas))
        trust = min(max(confidence, 1e-3), 1.0) if detection is None else 1.0
        shift = (weights @ places - self.state[:2]) * min((trust / _FULL_TRUST) ** 2, 1.0)
        spread = doubt[0, 0] + (_PLACE / trust**2) ** 2
        self.state = self.state + (*shift, 0, 0)
        self.velocity = self.velocity + shift * doubt[0, 1] / doubt[0, 0]
        self._uncertainty = doubt - np.outer(doubt[0], doubt[0]) / spread
        if trust > _FULL_TRUST:
            # It is 1 on average when the agility is right. One wild frame must not count for much.
            surprise = min(shift @ shift / (2 * self.size**2) * spread / doubt[0, 0] ** 2, 8.0)
            agility = self.agility * math.exp((surprise - 1) * min(elapsed / _AGILITY_SECONDS, 0.2))
            self.agility = min(max(agility, _AGILITY[0]), _AGILITY[1])
            self._followed += elapsed
            rate = trust**2 * elapsed / min(_CRUISE_SECONDS, self._followed / 2 + 1e-3)
            self._cruise += min(rate, 1.0) * (self.velocity - self._cruise)
        if detection is not None:
            self.missing = 0.0
        self._take_size(frame, self.state[2:], detection, elapsed)
        self._update_covariance()

    def coast(self, elapsed: float) -> None:
        self.missing += elapsed
        self._cruise *= math.exp(-elapsed / _COASTING_SECONDS)
        self.velocity += (1 - math.exp(-elapsed / _RESUME_SECONDS)) * (self._cruise - self.velocity)
        self._update_covariance()

    def _update_covariance(self) -> None:
        self.covariance = np.diag([self._uncertainty[0, 0]] * 2 + [_PLACE**2] * 2) * self.size**2
