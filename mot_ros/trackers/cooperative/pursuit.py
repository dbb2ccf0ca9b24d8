"""Following a target that no detection keeps in place: the verdict on each frame, and what may be learned from it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Frame
from mot_ros.trackers.cooperative.backdrop import Backdrop
from mot_ros.trackers.cooperative.colour_gallery import ColourGallery
from mot_ros.trackers.cooperative.guided_cloud import GuidedCloud
from mot_ros.trackers.cooperative.outline import Outline, growth
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.trackers.cooperative.template_model import TemplateModel

_SHARPNESS = 12.0  # the log weight of a usual match
_WEAK_MATCH = 0.12  # a match too weak to hold the target still guides it, as through leaves
_HIDDEN_SECONDS = 1.0  # after this, whoever is at the predicted place may be anyone: the search must prove it
_UNLIKE, _STRANGER_TRUST = (0.2, 0.4), 0.4  # from the target's own range of unlikeness to a typical stranger's
_UNMOVED = (0.3, 0.1)  # the share of its first place that changes when a target leaves, and when it only fidgets
_LEARNING = (0.35, 0.7)  # the confidence at which learning starts, and is whole
_LED_SHARE = 0.5  # a camera that does not know the target yet learns it from one that does, at this share
_YOUTH, _USUAL_YOUTH = 0.15, 0.3  # seconds that the first view counts for: one view flatters itself, and has a pose
_USUAL_SECONDS, _LEAST_USUAL = 2.0, 0.25  # slower than an occlusion; and clutter matches nearly this well
_LEARNING_INTERVAL, _SIZE_INTERVAL, _SCENE_INTERVAL = 0.1, 0.15, 0.3  # seconds; oftener costs more and gains nothing
_SIZE_CONFIDENCE, _SIZE_SECONDS = 0.6, 0.25  # a target that is partly hidden seems smaller
_SURE = 0.7  # the confidence at which a view is remembered for good
_UNSEEN_SCENE = 0.3  # the backdrop learns slowly while the target may be anywhere in it


def _ramp(value: float, ends: tuple[float, float]) -> float:
    """0 at the first end, 1 at the second."""
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)


class Pursuit:
    def __init__(
        self,
        settings: CooperativeSettings,
        cloud: GuidedCloud,
        gallery: ColourGallery,
        stamp: float,
        defer: Callable[[Callable[[], None]], None],
    ) -> None:
        self._settings, self._cloud, self._gallery, self._defer = settings, cloud, gallery, defer
        self._models: dict[Camera, TemplateModel] = {}
        self._backdrops: dict[Camera, Backdrop] = {}
        self._outlines: dict[Camera, Outline] = {}
        self._ages: dict[Camera, float] = {}
        self._done: dict[tuple[str, Camera], float] = {}
        self._born = stamp

    @property
    def lost(self) -> bool:
        """Whether only the search can bring the target back."""
        return self._settings.search and self._cloud.missing > _HIDDEN_SECONDS

    def meet(self, camera: Camera, image: Array) -> TemplateModel:
        self._backdrops[camera] = Backdrop(image, self._cloud.box)
        self._outlines[camera], self._ages[camera] = Outline(image, self._cloud.state), 0.0
        self._models[camera] = TemplateModel(image, self._cloud.state, self._backdrops[camera])
        return self._models[camera]

    def follow_camera(self, motion: Array) -> None:
        for backdrop in self._backdrops.values():
            backdrop.follow_camera(motion)

    def check_first_place(self, frame: Frame) -> None:
        """If one camera sees the target leave, what another still sees there is background."""
        shown = (each.first_place_change(frame.images[c]) for c, each in self._backdrops.items() if c in frame.images)
        unmoved = _ramp(max(shown, default=0.0), _UNMOVED)
        for backdrop in self._backdrops.values():
            backdrop.unmoved = unmoved

    def weigh(
        self, frame: Frame, matches: Array, shares: Mapping[Camera, float], detection: Array | None, elapsed: float
    ) -> tuple[int, float]:
        """Move the cloud by its particles' `matches`. Returns the best particle, and the confidence in it."""
        cloud, least = self._cloud, self._settings.min_confidence
        log_weights = _SHARPNESS * matches + (0.0 if detection is None else cloud.nearness(detection))
        best = int((log_weights + cloud.log_prior).argmax())
        box = boxes.cornered(cloud.particles[best : best + 1] * (1, 1, 2, 2))
        strange = _ramp(self._gallery.unlikeness(frame, box, shares)[0], _UNLIKE)
        # Beyond the image its edge is repeated, which is no evidence.
        shown = min(2 * boxes.share_in_image(box, frame.size)[0], 1.0)
        confidence = max(float(matches[best] * (1 - (1 - _STRANGER_TRUST) * strange) * shown), 0.0)
        if detection is not None or confidence >= (
            min(_WEAK_MATCH, least) if cloud.missing < _HIDDEN_SECONDS else least
        ):
            cloud.estimate(frame, log_weights, detection, elapsed, confidence)
        if detection is not None or (shares and confidence >= least):
            cloud.missing = 0.0
        else:
            cloud.coast(elapsed)
            self._gallery.drop_unconfirmed()
        return best, confidence

    def learn_target(
        self,
        frame: Frame,
        confidence: float,
        matches: Mapping[Camera, float],
        shares: Mapping[Camera, float],
        elapsed: float,
    ) -> None:
        """Each model is the mean of all its views at first, and then of the last `learning_time`."""
        cloud, rates = self._cloud, {}
        for camera, match in matches.items():
            model, image, age = self._models[camera], frame.images[camera], self._ages[camera] + elapsed
            self._ages[camera], memory = age, min(self._settings.learning_time, _YOUTH + age)
            rate = 1 - math.exp(-elapsed / min(_USUAL_SECONDS, _USUAL_YOUTH + age))
            model.usual = max(model.usual * (1 + rate * (match - 1)), _LEAST_USUAL)
            trust = _ramp(max(min(match, confidence), _LED_SHARE * confidence), _LEARNING)
            rates[camera] = trust / memory if memory else 0.0
            if rates[camera] and (since := self._due("template", camera, frame, _LEARNING_INTERVAL)):
                self._defer(functools.partial(model.learn, image, cloud.state, 1 - math.exp(-since * rates[camera])))
            if confidence > _SURE and self._due("gallery", camera, frame, _SCENE_INTERVAL):
                self._gallery.remember(camera, frame, cloud.box)
        if confidence > _SIZE_CONFIDENCE and (since := self._due("size", Camera.NONE, frame, _SIZE_INTERVAL)):
            sizes = np.zeros(3)
            for camera, share in shares.items():
                rate = 1 - math.exp(-since * rates[camera] / 2)
                sizes += share * self._outlines[camera].compare(frame.images[camera], cloud.state, rate)
            cloud.resize(*cloud.state[2:] * growth(sizes) ** min(since / _SIZE_SECONDS, 1.0))

    def learn_scene(self, frame: Frame) -> None:
        """Not once the target is lost: it could come back, stand still, and be taken for scenery."""
        cloud = self._cloud
        if cloud.missing > _HIDDEN_SECONDS:
            return
        target = None if cloud.missing else cloud.box
        span = _SCENE_INTERVAL * (_UNSEEN_SCENE if cloud.missing and frame.stamp - self._born > _USUAL_SECONDS else 1)
        for camera, backdrop in self._backdrops.items():
            if camera in frame.images and self._due("scene", camera, frame, _SCENE_INTERVAL):
                self._defer(functools.partial(backdrop.learn, frame.images[camera], target, cloud.state[:2], span))

    def _due(self, work: str, camera: Camera, frame: Frame, interval: float) -> float:
        """The time that `work` has to make up for, which a gap does not lengthen much. 0 if it is not due."""
        since = frame.stamp - self._done.get((work, camera), self._born)
        if since < interval:
            return 0.0
        self._done[work, camera] = frame.stamp
        return min(since, 3 * interval)
