"""The `motion_prior` tracker: for each person, particles of foot position and velocity."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.types import Array, Camera, Frame, Size
from mot_ros.trackers.base import Context, Tracker
from mot_ros.trackers.life.detection_set import Match
from mot_ros.trackers.life.tracklet import Tracklet
from mot_ros.trackers.motion_prior.cloud import Cloud
from mot_ros.trackers.motion_prior.learner import PriorLearner
from mot_ros.trackers.motion_prior.likelihood import Observation
from mot_ros.trackers.motion_prior.passage import Approach
from mot_ros.trackers.motion_prior.prior import PRIOR_MISFIT, MotionPrior
from mot_ros.trackers.motion_prior.settings import MotionPriorSettings
from mot_ros.trackers.offers import KnowsPaths
from mot_ros.vision.foreground import cameras_on

_SCREENED_GAMMA = 0.9  # behind an obstacle the pixels say nothing, and most people walk straight on
_SIZE_SECONDS = 0.5  # evens out a step
_REFRESH_INTERVAL = 5.0  # seconds: paths change slowly, and regularising is costly
_LEARNER_REST = 0.2  # seconds between flows, to spare the core


@dataclass(eq=False, kw_only=True)
class Walker(Tracklet):
    cloud: Cloud
    references: dict[Camera, Array] = field(default_factory=dict)
    approach: Approach = field(default_factory=Approach)
    good_at: float = 0.0
    """When gamma, its `confidence`, was last above `min_quality`."""

    def shift(self, motion: Array, push: Array | None = None) -> None:
        before = boxes.feet(self.box)
        super().shift(motion, push)
        self.cloud.states += (*(boxes.feet(self.box) - before), *((0, 0) if push is None else push))


class MotionPriorTracker(Tracker[Walker], KnowsPaths):
    settings: MotionPriorSettings

    def __init__(self, settings: MotionPriorSettings, context: Context | None = None) -> None:
        self._given = MotionPrior.load(settings.prior) if settings.prior else None
        super().__init__(settings, context)

    def reset(self) -> None:
        super().reset()
        self.prior: MotionPrior | None = None
        self._learner: PriorLearner | None = None
        self._view: tuple[Size, int] | None = None
        """The size and the quarter turns of the picture that the prior is for."""
        self._in_image: MotionPrior | None = None
        self._refreshed = 0.0
        self._observation = Observation(self.settings)

    def paths_in_use(self) -> MotionPrior | None:
        return self._in_image

    def paths_learned(self) -> MotionPrior | None:
        prior = self._learner.prior() if self._learner else self.prior
        return prior.turned(-self._view[1]) if self._view and prior and prior.known.any() else None

    def _update_prior(self, frame: Frame) -> None:
        turns = frame.quarter_turns
        if (frame.size, turns) != self._view:
            self._view, self._refreshed, self.prior, self._learner = (frame.size, turns), frame.stamp, None, None
            try:
                self.prior = self._given.turned(turns).resized(frame.size) if self._given else None
            except InputError as error:
                self.context.notices.say(PRIOR_MISFIT, error=error)
            if self.prior is None and self.settings.use_prior:
                self._learner = PriorLearner(self.settings, frame.size, rest=_LEARNER_REST)
            self._in_image = self.prior and self.prior.turned(-turns)
        if (learner := self._learner) and not frame.camera_moves:
            self.defer(lambda: self._learn_paths(learner, frame))

    def _learn_paths(self, learner: PriorLearner, frame: Frame) -> None:
        learner.add(frame)
        if frame.stamp - self._refreshed >= _REFRESH_INTERVAL:
            self.prior, self._refreshed = learner.prior(), frame.stamp
            self._in_image = self.prior.turned(-frame.quarter_turns)

    def _prior_in(self, frame: Frame) -> MotionPrior | None:
        return self.prior if self.settings.use_prior and not frame.camera_moves else None

    def _start(self, frame: Frame, record: Tracklet) -> Walker:
        box = record.box
        walker = Walker(**vars(record), cloud=Cloud(self.settings, box, self.rng), good_at=frame.stamp)
        walker.cameras, walker.covariance = cameras_on(frame, self.foreground, box), np.eye(4) * (0.05 * box[3]) ** 2
        self._update_references(frame, walker, 1.0)
        return walker

    def _predict(self, frame: Frame, tracklets: list[Walker], elapsed: float) -> None:
        self._update_prior(frame)
        self._observation.observe(frame)
        prior = self._prior_in(frame)
        for walker in tracklets:
            walker.cloud.predict(
                min(elapsed, 1.0), walker.box[3], prior, _SCREENED_GAMMA if walker.screened else walker.confidence
            )
            walker.box = walker.cloud.mean_box(walker.box, self.context.person_size)

    def _correct(self, frame: Frame, walker: Walker, match: Match | None, elapsed: float) -> None:
        detection = match.box if match else None
        settings, cloud, references = self.settings, walker.cloud, walker.references
        if detection is not None and (stale := walker.staleness(frame.stamp, elapsed)):
            nearer = walker.box + stale * (detection - walker.box)
            cloud.states[:, :2] += boxes.feet(nearer) - boxes.feet(walker.box)
            walker.box = nearer
        if settings.pass_behind:
            self._pass_behind(frame, walker, match)
        candidates = cloud.boxes(walker.box, self.context.person_size)
        fits = [
            self._observation.log_likelihoods(camera, candidates, references[camera])
            for camera in frame.images
            if camera in references and frame.sees(camera, walker.box)
        ]
        if fits and not walker.screened:
            walker.confidence = cloud.weigh(sum(fits[1:], fits[0]) / len(fits), trust=(1 - walker.hidden) ** 2)
        if detection is not None and settings.detection_weight:
            cloud.pull(candidates, walker.box, detection)
        walker.box, walker.velocity, walker.covariance = cloud.settle(walker.box, self.context.person_size)
        if detection is not None:
            self._take_size(frame, walker, detection, elapsed)
            if walker.hidden < 0.2:
                self._update_references(frame, walker, 1 - math.exp(-elapsed / settings.learning_time))
        walker.cameras = cameras_on(frame, self.foreground, walker.box)
        if walker.confidence >= settings.min_quality or detection is not None or walker.hidden > 0.2 or walker.screened:
            walker.good_at = frame.stamp
        walker.lost |= not walker.seen and frame.stamp - walker.good_at > settings.coast_time

    def _pass_behind(self, frame: Frame, walker: Walker, match: Match | None) -> None:
        """Whoever is missed as they reach an obstacle walks on behind it, where their pixels say nothing."""
        prior = self._prior_in(frame)
        if match or not prior:
            walker.screened = False
            if match and prior:
                walker.approach.note(frame.stamp, match.box)
        elif walker.screened:
            walker.screened = prior.screened(walker.box) > 0 and frame.stamp - walker.last_seen < self.settings.memory
        elif walker.confirmed and not walker.seen and (behind := walker.approach.behind(frame.stamp, prior)):
            walker.box, walker.screened = behind[0], True
            walker.cloud.restart(*behind)

    def _take_size(self, frame: Frame, walker: Walker, detection: Array, elapsed: float) -> None:
        """Not everyone is of average height. The box grows about its centre."""
        rate = 1 - math.exp(-elapsed / min(_SIZE_SECONDS, (frame.stamp - walker.born) / 2 + 1e-3))
        left, top, width, height = walker.box.tolist()
        wider, taller = rate * (detection[2] - width), rate * (detection[3] - height)
        walker.box = np.array([left - wider / 2, top - taller / 2, width + wider, height + taller])
        walker.cloud.states[:, 1] += taller / 2

    def _update_references(self, frame: Frame, walker: Walker, rate: float) -> None:
        for camera in frame.images:
            if frame.sees(camera, walker.box):
                now = self._observation.histograms(camera, walker.box)
                reference = walker.references.setdefault(camera, now)
                reference += np.float32(rate) * (now - reference)
