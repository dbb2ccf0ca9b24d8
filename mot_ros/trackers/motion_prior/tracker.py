"""The `motion_prior` tracker: for each person, particles of foot position and velocity."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from mot_ros.core import boxes, particles
from mot_ros.core.errors import InputError
from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Camera, Detections, Frame, Size
from mot_ros.trackers.base import Context, Target
from mot_ros.trackers.fixed_camera import FixedCameraTracker
from mot_ros.trackers.following import Follower
from mot_ros.trackers.motion_prior.learner import PriorLearner
from mot_ros.trackers.motion_prior.likelihood import Observation, log_likelihoods
from mot_ros.trackers.motion_prior.prior import MotionPrior
from mot_ros.trackers.motion_prior.settings import MotionPriorSettings

_DETECTION_DEVIATION = 0.05
_SIZE_SECONDS = 0.5
_MIXING_SECONDS = 0.6
_VERTICAL_SHARE = 0.5
_FIRST_SPEED = 0.6
_REFRESH_INTERVAL = 5.0
_LEARNER_REST = 0.2
_HISTOGRAMS = 7
_CENTRE = np.array([[1, 0], [0, 1], [0.5, 0], [0, 0.5]])


@dataclass(eq=False, kw_only=True)
class Walker(Follower):
    particles: Array
    """Rows of foot x, foot y, velocity x, velocity y."""
    log_weights: Array
    references: dict[Camera, Array] = field(default_factory=dict)
    good_at: float = 0.0
    """When gamma was last above `min_quality`."""


class MotionPriorTracker(FixedCameraTracker[Walker]):
    settings: MotionPriorSettings

    def __init__(self, settings: MotionPriorSettings, context: Context | None = None) -> None:
        self._given = MotionPrior.load(settings.prior) if settings.prior else None
        super().__init__(settings, context)

    def reset(self) -> None:
        super().reset()
        self.prior: MotionPrior | None = None
        self._learner: PriorLearner | None = None
        self._size: Size | None = None
        self._refreshed = 0.0
        self._observation = Observation()

    def current_prior(self) -> MotionPrior | None:
        """The given prior, or all that has been learned up to now."""
        return self._learner.prior() if self._learner else self.prior

    def _update_prior(self, frame: Frame) -> None:
        if frame.size != self._size:
            self._size, self._refreshed, self.prior, self._learner = frame.size, frame.stamp, None, None
            try:
                self.prior = self._given.resized(frame.size) if self._given else None
            except InputError as error:
                self.context.notices.say("prior", f"a new prior is being learned; {error}")
            if self.prior is None and self.settings.use_prior:
                self._learner = PriorLearner(self.settings, frame.size, rest=_LEARNER_REST)
        if self._learner:
            self._learner.add(frame)
            if frame.stamp - self._refreshed >= _REFRESH_INTERVAL:
                self.prior, self._refreshed = self._learner.prior(), frame.stamp

    def _start(self, frame: Frame, box: Array, record: Target) -> Walker:
        count = self.settings.particles
        cloud = (
            self.rng.standard_normal((count, 4)) * box[3] * (0.03, 0.03, _FIRST_SPEED, _FIRST_SPEED * _VERTICAL_SHARE)
        )
        cloud[:, :2] += boxes.feet(box)
        walker = Walker(
            **vars(record), box=box.copy(), particles=cloud, log_weights=np.zeros(count), good_at=frame.stamp
        )
        walker.cameras, walker.covariance = self.cameras_on(frame, box), np.eye(4) * (0.05 * box[3]) ** 2
        self._learn(frame, walker, 1.0)
        return walker

    def _boxes_at(self, walker: Walker, feet: Array) -> Array:
        """Size follows from position: the walker's own, changed as perspective demands."""
        size = self.context.person_size
        return _standing_at(np.ascontiguousarray(feet), walker.box, size.plane * size.known, size.smallest)

    def _predict(self, frame: Frame, targets: list[Walker], detections: Detections | None, elapsed: float) -> None:
        self._update_prior(frame)
        self._observation.look(frame)
        settings, elapsed = self.settings, min(elapsed, 1.0)
        spread = (
            np.repeat([settings.position_noise, settings.acceleration], 2)
            * (1, 1, 1, _VERTICAL_SHARE)
            * math.sqrt(elapsed)
        )
        for walker in targets:
            cloud, height = walker.particles, walker.box[3]
            noise = self.rng.standard_normal(cloud.shape) * spread * height
            cloud[:, 2:] += noise[:, 2:]
            if self.prior is not None and settings.use_prior:
                # Equation 9. Gamma is the chance of keeping one's velocity for a set time, whatever the frame rate.
                drawn = self.rng.random(len(cloud)) > walker.quality ** (elapsed / _MIXING_SECONDS)
                if drawn.any():
                    middles = cloud[drawn, :2] - (0, height / 2)
                    cloud[drawn, 2:] = self.prior.draw(middles, cloud[drawn, 2:], settings.heading_memory, self.rng)
            cloud[:, :2] += cloud[:, 2:] * elapsed + noise[:, :2]
            walker.box = self._boxes_at(walker, (particles.normalised(walker.log_weights) @ cloud)[None, :2])[0]

    def _correct(self, frame: Frame, walker: Walker, detection: Array | None, elapsed: float) -> bool:
        settings, cloud = self.settings, walker.particles
        candidates = self._boxes_at(walker, cloud[:, :2])
        cameras = [camera for camera in frame.images if camera in walker.references and frame.sees(camera, walker.box)]
        if cameras:
            fit = sum((self._judge(camera, candidates, walker) for camera in cameras), np.zeros(1)) / len(cameras)
            # Equation 13, on the geometric mean of the seven factors, which keeps gamma within 0 and 1.
            walker.quality = float(particles.normalised(walker.log_weights) @ np.exp(fit / _HISTOGRAMS * 3))
            walker.log_weights += fit * (1 - walker.hidden) ** 2
        if detection is not None and settings.detection_weight:
            doubt = _DETECTION_DEVIATION * walker.box[3] + 0.5 * np.abs(detection[2:] - walker.box[2:])
            walker.log_weights -= ((candidates - detection) @ _CENTRE) ** 2 @ (
                settings.detection_weight * 0.5 / doubt**2
            )
        weights = particles.normalised(walker.log_weights)
        mean, covariance = particles.moments(cloud, weights)
        walker.box, walker.velocity = self._boxes_at(walker, mean[None, :2])[0], mean[2:]
        walker.covariance = np.diag([0.0, 0.0, *(0.05 * walker.box[2:]) ** 2])
        walker.covariance[:2, :2] = covariance[:2, :2]
        if particles.effective_share(weights) < 0.5:
            walker.particles, walker.log_weights = cloud[particles.resample(weights, self.rng)], np.zeros(len(cloud))
        if detection is not None:
            self._take_size(frame, walker, detection, elapsed)
            if walker.hidden < 0.2:
                self._learn(frame, walker, 1 - math.exp(-elapsed / settings.learning_time))
        walker.cameras = self.cameras_on(frame, walker.box)
        if walker.quality >= settings.min_quality or detection is not None or walker.hidden > 0.2:
            walker.good_at = frame.stamp
        walker.lost = frame.stamp - walker.good_at > settings.coast_time
        return bool(cameras) and walker.quality >= 0.5

    def _judge(self, camera: Camera, candidates: Array, walker: Walker) -> Array:
        seen = self._observation.histograms(camera, candidates)
        return log_likelihoods(seen, walker.references[camera], self.settings.colour_sigma, self.settings.motion_sigma)

    def _take_size(self, frame: Frame, walker: Walker, detection: Array, elapsed: float) -> None:
        """Not everyone is of average height. The box grows about its centre."""
        rate = 1 - math.exp(-elapsed / min(_SIZE_SECONDS, (frame.stamp - walker.born) / 2 + 1e-3))
        growth = rate * (detection[2:] - walker.box[2:])
        walker.box = walker.box + np.concatenate([-growth / 2, growth])
        walker.particles[:, 1] += growth[1] / 2

    def _learn(self, frame: Frame, walker: Walker, rate: float) -> None:
        for camera in frame.images:
            if frame.sees(camera, walker.box):
                now = self._observation.histograms(camera, walker.box[None])[0]
                reference = walker.references.setdefault(camera, now)
                reference += np.float32(rate) * (now - reference)


@kernel
def _standing_at(feet: Array, box: Array, plane: Array, smallest: float) -> Array:
    result = np.empty((len(feet), 4))
    here = max(plane[0] * (box[0] + box[2] / 2) + plane[1] * (box[1] + box[3]) + plane[2], smallest)
    for i in range(len(feet)):
        zoom = min(max(max(plane[0] * feet[i, 0] + plane[1] * feet[i, 1] + plane[2], smallest) / here, 0.7), 1.4)
        result[i, 2], result[i, 3] = box[2] * zoom, box[3] * zoom
        result[i, 0], result[i, 1] = feet[i, 0] - result[i, 2] / 2, feet[i, 1] - result[i, 3]
    return result
