"""One target's particles, on the state (x, y, Hx, Hy): its centre and half sizes."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Frame
from mot_ros.estimation import particles
from mot_ros.trackers.cooperative.settings import CooperativeSettings

LEAST_HALF_SIZE = 1.5  # pixels
_WIDE_SHARE, _WIDE_FACTOR = 0.2, 2.0  # enough particles stray to catch a jolt, and most stay for precision
_HIDDEN_NOISE = 0.3  # a hidden target's cloud must not spread onto its neighbours
_DETECTION_DEVIATION = 0.12  # of the size: how much a detector's boxes jitter
_DETECTED_SIZE_SECONDS = 0.25  # smooths the swing of arms and legs out of a detection's size
_COASTING_SECONDS = 3.0  # about as long as a walker keeps a course
_TO_WHOLE_SIZES = np.outer((1, 1, 2, 2), (1, 1, 2, 2)).astype(float)


def boxes_of(states: Array) -> Array:
    return boxes.cornered(states * (1, 1, 2, 2))


def square_grid(side: int) -> Array:
    """Offsets of a state, from -1 to 1 along x and y."""
    steps = np.linspace(-1, 1, side)
    return np.array([(x, y, 0.0, 0.0) for y in steps for x in steps])


class Cloud:
    def __init__(self, settings: CooperativeSettings, box: Array, stamp: float, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        self.state = boxes.centred(box) * (1, 1, 0.5, 0.5)
        self.velocity = np.zeros(2)
        self.covariance = np.eye(4) * (0.05 * self.size) ** 2
        self.particles = np.tile(self.state, (settings.particles, 1))
        self.estimated = self._born = stamp
        self.missing = 0.0
        """For how long the target has been looked for in vain."""
        self._last_centre = self.state[:2].copy()

    @property
    def box(self) -> Array:
        x, y, half_width, half_height = self.state.tolist()
        return np.array([x - half_width, y - half_height, 2 * half_width, 2 * half_height])

    @property
    def size(self) -> float:
        return 2 * math.sqrt(self.state[2] * self.state[3])

    def follow_camera(self, motion: Array) -> None:
        for points in (self.particles[:, :2], self.state[None, :2], self._last_centre[None]):
            points[:] = points @ motion[:, :2].T + motion[:, 2]

    def predict(self, elapsed: float, hidden: bool) -> None:
        """Equations 6 to 9. A few particles stray further, for the jolts that a Gaussian does not allow."""
        settings, count = self._settings, len(self.particles)
        shift, spread, wide = self.velocity * elapsed, settings.position_noise * self.size * math.sqrt(elapsed), 0
        if settings.likelihood == "template":
            spread, wide = spread * (_HIDDEN_NOISE if hidden else 1.0), int(_WIDE_SHARE * count)
        noise = self._rng.standard_normal((count, 4))
        _diffuse(self.particles, noise, shift, spread, wide, settings.size_noise * math.sqrt(elapsed))
        self.state[:2] += shift

    def nearness(self, detection: Array) -> Array:
        """The particles' log weights by a detection."""
        return _nearness(self.particles, detection, _DETECTION_DEVIATION * self.size)

    def estimate(
        self, frame: Frame, log_weights: Array, elapsed: float, confidence: float, detection: Array | None = None
    ) -> None:
        """Take the weighted mean, and resample."""
        weights, size = particles.normalised(log_weights), self.state[2:]
        self.state, covariance = particles.moments(self.particles, weights)
        self.covariance = covariance * _TO_WHOLE_SIZES
        chosen = particles.resample(weights, self._rng)
        # The first particles are those that stray, so they must not be the copies of one.
        self._rng.shuffle(chosen)
        self.particles = self.particles.take(chosen, 0)
        # The template's scores do not depend on a particle's size, so they must not move it.
        size = size if self._settings.likelihood == "template" else self.state[2:]
        if detection is not None:
            size = size * (detection[2:] / 2 / size) ** (1 - math.exp(-elapsed / _DETECTED_SIZE_SECONDS))
        self.resize(*(min(max(half, LEAST_HALF_SIZE), max(frame.size)) for half in size.tolist()))
        if elapsed > 0 and frame.stamp - self.estimated < 2.5 * elapsed:
            memory = min(self._settings.velocity_time, frame.stamp - self._born - elapsed)
            rate = 1 - math.exp(-elapsed / memory) if memory > 1e-6 else 1.0
            rate *= min(confidence, 1.0) if detection is None and memory > 1e-6 else 1.0
            self.velocity += rate * ((self.state[:2] - self._last_centre) / elapsed - self.velocity)
        self.keep_prediction()
        self.estimated, self.missing = frame.stamp, 0.0

    def keep_prediction(self) -> None:
        self._last_centre = self.state[:2].copy()

    def coast(self, elapsed: float) -> None:
        """The target was looked for, and not found."""
        self.keep_prediction()
        self.missing += elapsed
        self.velocity *= math.exp(-elapsed / _COASTING_SECONDS)
        self.covariance = np.cov((self.particles * (1, 1, 2, 2)).T)

    def resize(self, half_width: float, half_height: float) -> None:
        self.particles[:, 2:] *= (half_width, half_height) / self.state[2:]
        self.state[2:] = half_width, half_height

    def restart_at(self, state: Array) -> None:
        self.state, self.missing = state, 0.0
        self.particles[:] = state
        self.particles[:, :2] += self._rng.normal(0, 0.1 * self.size, (len(self.particles), 2))


@kernel
def _diffuse(cloud: Array, noise: Array, shift: Array, spread: float, wide: int, size_spread: float) -> None:
    for i in range(len(cloud)):
        for axis in range(2):
            cloud[i, axis] += shift[axis] + noise[i, axis] * spread * (_WIDE_FACTOR if i < wide else 1.0)
            cloud[i, axis + 2] *= np.exp(noise[i, axis + 2] * size_spread)


@kernel
def _nearness(cloud: Array, detection: Array, deviation: float) -> Array:
    log_weights = np.zeros(len(cloud))
    for i in range(len(cloud)):
        for axis in range(2):
            log_weights[i] -= 0.5 * ((cloud[i, axis] - detection[axis] - detection[axis + 2] / 2) / deviation) ** 2
    return log_weights
