"""How any tracker holds a selected target by its appearance: where it is, whether it is seen, and what to learn."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Frame
from mot_ros.trackers.cooperative.background import Background
from mot_ros.trackers.cooperative.cloud import LEAST_HALF_SIZE, Cloud, boxes_of
from mot_ros.trackers.cooperative.colour_gallery import ColourGallery
from mot_ros.trackers.cooperative.cooperation import Cooperation
from mot_ros.trackers.cooperative.grid_cloud import GridCloud
from mot_ros.trackers.cooperative.histogram_model import HistogramModel
from mot_ros.trackers.cooperative.scale import ScaleModel, growth
from mot_ros.trackers.cooperative.search import Search
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.trackers.cooperative.template_model import TemplateModel

_SHARPNESS = 12.0  # the log weight of a template's usual match
_WEAK_MATCH = 0.12  # a match too weak to hold the target still guides it, as through leaves
_HIDDEN_SECONDS = 1.0  # after this, whoever is at the predicted place may be anyone: the search must prove it
_COLOUR_DISTANCE, _LEAST_ALIKE = (0.3, 0.5), 0.4  # from the most between a target's own views, to someone else's
_LEAST_MATCH_SHARE = 0.6  # of the joint match: a camera that does not know the target yet learns from one that does
_FIRST_BOX_CHANGE = (0.1, 0.3)  # the share of it that changes when a target only fidgets, and when it leaves
_LEARNING_MATCH = (0.35, 0.7)  # at which learning starts, and is whole
_FIRST_VIEW_SECONDS, _FIRST_SCORE_SECONDS = 0.15, 0.3  # what the first frame counts for in the running means
_USUAL_SECONDS, _LEAST_USUAL = 2.0, 0.25  # slower than an occlusion; and clutter matches nearly this well
_LEARNING_INTERVAL, _SCALE_INTERVAL, _BACKGROUND_INTERVAL = 0.1, 0.15, 0.3  # seconds; oftener gains nothing
_SCALE_CONFIDENCE, _SCALE_SECONDS = 0.6, 0.25  # a target that is partly hidden seems smaller
_SURE = 0.7  # the confidence at which a view is remembered for good


class SingleObjectFilter:
    """With templates, it also models each camera's background and the target's scale. The paper's histograms do not."""

    def __init__(
        self,
        settings: CooperativeSettings,
        frame: Frame,
        box: Array,
        rng: np.random.Generator,
        defer: Callable[[Callable[[], None]], None],
    ) -> None:
        self._settings, self._defer, self._born = settings, defer, frame.stamp
        self.cloud = (GridCloud if settings.likelihood == "template" else Cloud)(settings, box, frame.stamp, rng)
        self._cooperation, self._gallery = Cooperation(settings), ColourGallery()
        self._search = Search(self._cooperation.models, self._gallery) if settings.search else None
        self._backgrounds: dict[Camera, Background] = {}
        self._scales: dict[Camera, ScaleModel] = {}
        self._ages: dict[Camera, float] = {}
        """For how long each camera's model has learned."""
        self._done: dict[str, float] = {}
        self.confidence, self.cameras = 1.0, frame.cameras_over(box)
        self._add_models(frame)

    @property
    def box(self) -> Array:
        return self.cloud.box

    @property
    def velocity(self) -> Array:
        return self.cloud.velocity.copy()

    @property
    def covariance(self) -> Array:
        return self.cloud.covariance

    def step(self, frame: Frame, elapsed: float, camera_motion: Array | None, hidden: bool) -> bool:
        """Returns whether a camera holds the target. Nothing is learned of one that is `hidden`."""
        cloud = self.cloud
        if camera_motion is not None:
            cloud.follow_camera(camera_motion)
            for background in self._backgrounds.values():
                background.follow_camera(camera_motion)
        cloud.predict(min(elapsed, 1.0), hidden=not self.cameras)
        if not self._cooperation.models:
            self._add_models(frame)
        if self._search:
            self._search.step(frame, cloud, elapsed)
            if cloud.missing > _HIDDEN_SECONDS:
                cloud.coast(elapsed)
                self.confidence, self.cameras = 0.0, Camera.NONE
                return False
        shares, matches = self._locate(frame, elapsed)
        least = self._settings.min_confidence
        held = bool(shares) and self.confidence >= least
        self.cameras = Camera(sum(camera for camera, match in matches.items() if held and match >= least))
        if held:
            cloud.missing = 0.0
        else:
            cloud.coast(elapsed)
            self._gallery.drop_unconfirmed()
        self._learn_backgrounds(frame)
        if held and not hidden:
            self._learn(frame, shares, matches, elapsed)
            self._add_models(frame)
        return held

    def _add_models(self, frame: Frame) -> None:
        for camera in self._cooperation.new_cameras(frame, self.box):
            image, state = frame.images[camera], self.cloud.state
            if self._settings.likelihood == "template":
                self._backgrounds[camera], self._scales[camera] = Background(image, self.box), ScaleModel(image, state)
                self._cooperation.models[camera] = TemplateModel(image, state, self._backgrounds[camera])
            else:
                self._cooperation.models[camera] = HistogramModel(self._settings, image, state)
            self._gallery.remember(camera, frame, self.box)
            self._ages[camera] = 0.0

    def _locate(self, frame: Frame, elapsed: float) -> tuple[dict[Camera, float], dict[Camera, float]]:
        """Move the cloud to the best match. Returns each camera's share of the weight, and its match there."""
        cloud, least = self.cloud, self._settings.min_confidence
        verdict = self._cooperation.consult(frame, cloud, elapsed)
        if isinstance(cloud, GridCloud):
            log_weights = _SHARPNESS * verdict.matches + cloud.log_prior
        else:
            log_weights = verdict.log_weights * min(verdict.matches.max(), 1.0)
        best = log_weights.argmax()
        box = boxes_of(cloud.particles[best : best + 1])
        # Beyond the image its edge is repeated, which is no evidence.
        shown = min(2 * boxes.share_in_image(box, frame.size)[0], 1.0)
        alike = np.interp(self._gallery.distances(frame, box, verdict.shares)[0], _COLOUR_DISTANCE, (1, _LEAST_ALIKE))
        self.confidence = max(float(verdict.matches[best] * shown * alike), 0.0)
        enough = min(_WEAK_MATCH, least) if cloud.missing < _HIDDEN_SECONDS else least
        if verdict.shares and self.confidence >= enough:
            cloud.estimate(frame, log_weights, elapsed, self.confidence)
        return verdict.shares, {camera: float(each[best]) for camera, each in verdict.matches_by_camera.items()}

    def _learn(self, frame: Frame, shares: dict[Camera, float], matches: dict[Camera, float], elapsed: float) -> None:
        """Each model is the mean of all its views at first, and then of the last `learning_time`."""
        cloud, rates, since = self.cloud, {}, self._due("models", frame, _LEARNING_INTERVAL)
        for camera, match in matches.items():
            model, age = self._cooperation.models[camera], self._ages[camera] + elapsed
            self._ages[camera], memory = age, min(self._settings.learning_time, _FIRST_VIEW_SECONDS + age)
            rate = 1 - math.exp(-elapsed / min(_USUAL_SECONDS, _FIRST_SCORE_SECONDS + age))
            model.usual = max(model.usual * (1 + rate * (match - 1)), _LEAST_USUAL)
            sure = min(max(match, _LEAST_MATCH_SHARE * self.confidence), self.confidence)
            trust = float(np.interp(sure, _LEARNING_MATCH, (0, 1)))
            rates[camera] = trust / memory if memory else 0.0
            if since * rates[camera]:
                rate = 1 - math.exp(-since * rates[camera])
                self._defer(functools.partial(model.learn, frame.images[camera], cloud.state, rate))
        if self.confidence > _SURE and self._due("gallery", frame, _BACKGROUND_INTERVAL):
            for camera in matches:
                self._gallery.remember(camera, frame, cloud.box)
        if self._scales and self.confidence > _SCALE_CONFIDENCE:
            self._rescale(frame, shares, rates)

    def _rescale(self, frame: Frame, shares: dict[Camera, float], rates: dict[Camera, float]) -> None:
        """`rates` are how fast each camera learns, a second."""
        if since := self._due("scale", frame, _SCALE_INTERVAL):
            state, matches = self.cloud.state, np.zeros(3)
            for camera, share in shares.items():
                rate = 1 - math.exp(-since * rates[camera] / 2)
                matches += share * self._scales[camera].compare(frame.images[camera], state, rate)
            size = state[2:] * growth(matches) ** min(since / _SCALE_SECONDS, 1.0)
            self.cloud.resize(*size.clip(LEAST_HALF_SIZE, max(frame.size)))

    def _learn_backgrounds(self, frame: Frame) -> None:
        # If one camera sees the target leave its first box, what another still sees there is background.
        change = max((each.first_box_change for each in self._backgrounds.values()), default=0.0)
        unmoved = float(np.interp(change, _FIRST_BOX_CHANGE, (1, 0)))
        # Not once the target is lost: it could come back, stand still, and be taken for scenery.
        due = self.cloud.missing <= _HIDDEN_SECONDS and self._due("background", frame, _BACKGROUND_INTERVAL)
        for camera, background in self._backgrounds.items():
            background.unmoved = unmoved
            if due and camera in frame.images:
                target = None if self.cloud.missing else self.box
                self._defer(functools.partial(background.learn, frame.images[camera], target, _BACKGROUND_INTERVAL))

    def _due(self, work: str, frame: Frame, interval: float) -> float:
        """The time that `work` has to make up for, which a gap does not lengthen much. 0 if it is not due."""
        since = frame.stamp - self._done.get(work, self._born)
        if since < interval:
            return 0.0
        self._done[work] = frame.stamp
        return min(since, 3 * interval)
