"""CONDENSATION for one target: a cloud of particles, and a model in each camera that weighs them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Frame
from mot_ros.trackers.cooperative.cloud import Cloud
from mot_ros.trackers.cooperative.colour_gallery import ColourGallery
from mot_ros.trackers.cooperative.cooperation import Switching, Weighing
from mot_ros.trackers.cooperative.evidence import Model
from mot_ros.trackers.cooperative.guided_cloud import GuidedCloud
from mot_ros.trackers.cooperative.histogram_model import HistogramModel
from mot_ros.trackers.cooperative.pursuit import Pursuit
from mot_ros.trackers.cooperative.search import Search
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.trackers.cooperative.template_model import TemplateModel

_LEARNING_CONFIDENCE = 0.6  # with no detection to vouch for it, only a clear match is learned
_LEARNING_MATCH = 0.5  # of its usual match: below it, a camera sees something else in the target's place
_LEARNING_INTERVAL, _DETECTED_LEARNING_INTERVAL = 0.07, 0.28  # seconds; oftener costs more and gains nothing
_USUAL_SECONDS = 2.0  # slower than an occlusion
_WEIGHT_BESIDE_DETECTION = 0.3  # a detection places a target better than a coarse template does
_LEAST_SHARE = 0.05  # a camera with less weight does not count as holding the target
_WEIGHT_SECONDS = 1.0  # the search trusts the cameras as they were over the last stride, not as the target vanished


class CooperativeFilter:
    def __init__(
        self,
        settings: CooperativeSettings,
        frame: Frame,
        box: Array,
        rng: np.random.Generator,
        defer: Callable[[Callable[[], None]], None],
        detected: bool,
    ) -> None:
        """Detections keep a `detected` target in place. Any other has only its models to go by."""
        self._settings, self._rng, self._defer, self._detected = settings, rng, defer, detected
        self._gallery, self._pursuit = ColourGallery(), None
        self.cloud: Cloud
        if detected or settings.likelihood == "histogram":
            self.cloud = Cloud(settings, box, frame.stamp, rng)
        else:
            self.cloud = guided = GuidedCloud(settings, box, frame.stamp, rng)
            self._pursuit = Pursuit(settings, guided, self._gallery, frame.stamp, defer)
        self._search = Search(self._gallery, rng) if settings.search and not detected else None
        self.models: dict[Camera, Model] = {}
        self.confidence = 1.0
        self.cameras = frame.cameras_over(box)
        self.consulted_at = self._learned = frame.stamp
        self._cooperation = Switching(settings) if settings.cooperation == "switching" else Weighing()
        self._weights: dict[Camera, float] = {}
        if not detected:
            self.meet_new_cameras(frame)

    def meet_new_cameras(self, frame: Frame) -> None:
        for camera, image in frame.images.items():
            if camera not in self.models and frame.sees(camera, self.cloud.box):
                if self._pursuit:
                    self.models[camera] = self._pursuit.meet(camera, image)
                elif self._settings.likelihood == "template":
                    self.models[camera] = TemplateModel(image, self.cloud.state, None)
                else:
                    self.models[camera] = HistogramModel(self._settings, image, self.cloud.state)
                if not self._detected:
                    self._gallery.remember(camera, frame, self.cloud.box)
                self.consulted_at, self._weights[camera] = frame.stamp, 0.5

    def predict(self, elapsed: float, camera_motion: Array | None) -> None:
        if camera_motion is not None:
            self.cloud.follow_camera(camera_motion)
            if self._pursuit:
                self._pursuit.follow_camera(camera_motion)
        self.cloud.predict(min(elapsed, 1.0), hidden=not self.cameras)

    def correct_by_detection(self, frame: Frame, detection: Array | None, elapsed: float) -> None:
        """Correct by the detection alone, without consulting the models."""
        if detection is None:
            self.cloud.keep_prediction()
        else:
            self.cloud.estimate(frame, self.cloud.nearness(detection), detection, elapsed, self.confidence)

    def correct(self, frame: Frame, detection: Array | None, elapsed: float, hidden: bool) -> bool:
        """Weigh, estimate, resample and learn. Returns whether a camera holds the target."""
        cloud, pursuit, least, self.consulted_at = self.cloud, self._pursuit, self._settings.min_confidence, frame.stamp
        if pursuit:
            pursuit.check_first_place(frame)
        if self._search and detection is None:
            weight = {c: each + _LEAST_SHARE for c, each in self._weights.items() if c in frame.images}
            self._search.step(frame, cloud, self.models, {c: each / sum(weight.values()) for c, each in weight.items()})
        if pursuit and pursuit.lost:
            if detection is None:
                cloud.coast(elapsed)
                self.confidence, self.cameras = 0.0, Camera.NONE
                return False
            cloud.restart_at(boxes.centred(detection) * (1, 1, 0.5, 0.5))
        models = {c: self.models[c] for c in frame.images if c in self.models and frame.sees(c, cloud.box)}
        evidence, shares = self._cooperation.consult(
            models, lambda c: models[c].judge(frame.images[c], cloud.state, cloud.particles), frame.stamp, elapsed
        )
        scores = sum((share * evidence[c].scores for c, share in shares.items()), np.zeros(len(cloud.particles)))
        usual = max(sum(share * models[c].usual for c, share in shares.items()), 1e-3)
        if pursuit:
            best, self.confidence = pursuit.weigh(frame, scores / usual, shares, detection, elapsed)
        else:
            best, self.confidence = int(scores.argmax()), float(scores.max()) / usual
        held = bool(shares) and self.confidence >= least
        matches = {c: float(evidence[c].scores[best]) / max(models[c].usual, 1e-3) for c in shares}
        holders = [
            c for c, match in matches.items() if match >= least and (held if pursuit else shares[c] > _LEAST_SHARE)
        ]
        self.cameras = Camera(sum(holders or (shares if detection is not None else ())))
        if held and len(evidence) > 1:
            for camera, share in shares.items():
                self._weights[camera] += (1 - math.exp(-elapsed / _WEIGHT_SECONDS)) * (share - self._weights[camera])
        if pursuit:
            pursuit.learn_scene(frame)
            if not hidden and (held or detection is not None):
                vouched = self.confidence if detection is None else max(self.confidence, 1.0)
                pursuit.learn_target(frame, vouched, matches, shares, elapsed)
                self.meet_new_cameras(frame)
            return held
        self._resample(frame, scores * (models[next(iter(shares))].sharpness if held else 0), held, detection, elapsed)
        sure = held and self.confidence >= _LEARNING_CONFIDENCE and not self._detected
        if not hidden and (detection is not None or sure):
            self._learn(frame, matches, elapsed)
        return held

    def _resample(self, frame: Frame, log_weights: Array, held: bool, detection: Array | None, elapsed: float) -> None:
        log_weights = log_weights * min(self.confidence, 1.0)
        if detection is not None:
            log_weights = _WEIGHT_BESIDE_DETECTION * log_weights + self.cloud.nearness(detection)
        if held or detection is not None:
            self.cloud.estimate(frame, log_weights, detection, elapsed, self.confidence)
        else:
            self.cloud.coast(elapsed)

    def _learn(self, frame: Frame, matches: dict[Camera, float], elapsed: float) -> None:
        for camera, match in matches.items():
            if match > 0.6 * _LEARNING_MATCH:
                self.models[camera].usual *= 1 + (match - 1) * (1 - math.exp(-elapsed / _USUAL_SECONDS))
        self.meet_new_cameras(frame)
        since, memory = frame.stamp - self._learned, self._settings.learning_time * (0.5 if self._detected else 1.0)
        if not memory or since < (_DETECTED_LEARNING_INTERVAL if self._detected else _LEARNING_INTERVAL):
            return
        self._learned, rate = frame.stamp, 1 - math.exp(-min(since, 0.4) / memory)
        for camera, match in matches.items():
            if match >= _LEARNING_MATCH or self._detected:
                self._defer(functools.partial(self.models[camera].learn, frame.images[camera], self.cloud.state, rate))
