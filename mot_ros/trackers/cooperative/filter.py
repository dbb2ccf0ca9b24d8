"""CONDENSATION for a target that detections keep in place: particles, and a model in each camera that weighs them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from mot_ros.core.types import Array, Camera, Frame
from mot_ros.trackers.cooperative.cloud import Cloud
from mot_ros.trackers.cooperative.cooperation import Cooperation
from mot_ros.trackers.cooperative.histogram_model import HistogramModel
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.trackers.cooperative.template_model import TemplateModel

_LEAST_MATCH = 0.3  # below it, a camera sees something else in the target's place
_LEARNING_INTERVAL = 0.28  # seconds; oftener costs more and gains nothing
_USUAL_SECONDS = 2.0  # slower than an occlusion
_WEIGHT_BESIDE_DETECTION = 0.3  # a detection places a target better than a coarse template does
_LEAST_SHARE = 0.05  # a camera with less weight does not count as holding the target


class CooperativeFilter:
    def __init__(
        self,
        settings: CooperativeSettings,
        frame: Frame,
        box: Array,
        rng: np.random.Generator,
        defer: Callable[[Callable[[], None]], None],
    ) -> None:
        self._settings, self._defer, self._cooperation = settings, defer, Cooperation(settings)
        self.cloud = Cloud(settings, box, frame.stamp, rng)
        self.confidence, self.cameras = 1.0, frame.cameras_over(box)
        self.consulted_at = self._learned = frame.stamp

    def correct_by_detection(self, frame: Frame, detection: Array | None, elapsed: float) -> None:
        """Correct by the detection alone, without consulting the models."""
        if detection is None:
            self.cloud.keep_prediction()
        else:
            self.cloud.estimate(frame, self.cloud.nearness(detection), elapsed, self.confidence, detection)

    def correct(self, frame: Frame, detection: Array | None, elapsed: float, hidden: bool) -> None:
        """Weigh, estimate, resample and learn."""
        cloud, least, self.consulted_at = self.cloud, self._settings.min_confidence, frame.stamp
        if not self._cooperation.models:
            self.correct_by_detection(frame, detection, elapsed)
            self._defer(functools.partial(self._add_models, frame))
            return
        verdict = self._cooperation.consult(frame, cloud, elapsed)
        best = verdict.matches.argmax()
        self.confidence, shares = float(verdict.matches[best]), verdict.shares
        matches = {camera: float(each[best]) for camera, each in verdict.matches_by_camera.items()}
        holders = [camera for camera, match in matches.items() if match >= least and shares[camera] > _LEAST_SHARE]
        self.cameras = Camera(sum(holders or (shares if detection is not None else ())))
        held = bool(shares) and self.confidence >= least
        log_weights: Array = verdict.log_weights * (min(self.confidence, 1.0) if held else 0.0)
        if detection is not None:
            log_weights = _WEIGHT_BESIDE_DETECTION * log_weights + cloud.nearness(detection)
        if held or detection is not None:
            cloud.estimate(frame, log_weights, elapsed, self.confidence, detection)
        else:
            cloud.coast(elapsed)
        if detection is not None and not hidden:
            self._defer(functools.partial(self._learn, frame, matches, elapsed))

    def _add_models(self, frame: Frame) -> None:
        for camera in self._cooperation.new_cameras(frame, self.cloud.box):
            image, state = frame.images[camera], self.cloud.state
            if self._settings.likelihood == "template":
                self._cooperation.models[camera] = TemplateModel(image, state, None)
            else:
                self._cooperation.models[camera] = HistogramModel(self._settings, image, state)

    def _learn(self, frame: Frame, matches: dict[Camera, float], elapsed: float) -> None:
        # Detections vouch for each view, so the models may follow twice as fast.
        since, memory = frame.stamp - self._learned, self._settings.learning_time / 2
        for camera, match in matches.items():
            model = self._cooperation.models[camera]
            if match > _LEAST_MATCH:
                model.usual *= 1 + (match - 1) * (1 - math.exp(-elapsed / _USUAL_SECONDS))
            if memory and since >= _LEARNING_INTERVAL:
                model.learn(frame.images[camera], self.cloud.state, 1 - math.exp(-min(since, 0.4) / memory))
                self._learned = frame.stamp
        self._add_models(frame)
