"""CONDENSATION for one target: a cloud of particles, and a model in each camera that weighs them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from mot_ros.core.types import Array, Camera, Frame
from mot_ros.trackers.cooperative.cloud import Cloud
from mot_ros.trackers.cooperative.cooperation import Switching, Weighing
from mot_ros.trackers.cooperative.evidence import SCALE_STEP, Evidence, Model
from mot_ros.trackers.cooperative.histogram_model import HistogramModel
from mot_ros.trackers.cooperative.past import Snapshots
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.trackers.cooperative.template_model import TemplateModel

_LEARNING_CONFIDENCE = 0.6
_LEARNING_MATCH = 0.5
"""What a camera's own match must be, as a share of its usual one, for its model to learn."""
_LEARNING_INTERVAL, _DETECTED_LEARNING_INTERVAL = 0.07, 0.28
_USUAL_SECONDS = 2.0
_SAY_BESIDE_DETECTION = 0.3
_SEARCH_AFTER = 0.3
_FOUND_CONFIDENCE = 0.75
_FURTHEST_REACHES = 2.0
_SNAPSHOT_CONFIDENCE = 0.7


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
        self.cloud = Cloud(settings, box, frame.stamp, rng)
        self.models: dict[Camera, Model] = {}
        self.confidence = 1.0
        self.cameras = frame.cameras_over(box)
        self.looked = self._learned = frame.stamp
        self._cooperation = Switching(settings) if settings.cooperation == "switching" else Weighing()
        self._snapshots = Snapshots()
        if not detected:
            self.meet_new_cameras(frame)

    def meet_new_cameras(self, frame: Frame) -> None:
        for camera, image in frame.images.items():
            if camera not in self.models and frame.sees(camera, self.cloud.box):
                if self._settings.likelihood == "template":
                    self.models[camera] = TemplateModel(image, self.cloud.state, coarse=self._detected)
                else:
                    self.models[camera] = HistogramModel(self._settings, image, self.cloud.state)
                self.looked = frame.stamp

    def predict(self, elapsed: float, camera_motion: Array | None) -> None:
        if camera_motion is not None:
            self._snapshots.follow_camera(camera_motion, self.cloud.state[:2])
            self.cloud.follow_camera(camera_motion)
        self.cloud.predict(min(elapsed, 1.0), hidden=not self.cameras)

    def glance(self, frame: Frame, detection: Array | None, elapsed: float) -> None:
        """Correct by the detection alone, without consulting the models."""
        if detection is None:
            self.cloud.keep_prediction()
        else:
            self.cloud.estimate(frame, self.cloud.nearness(detection), detection, elapsed, self.confidence)

    def correct(self, frame: Frame, detection: Array | None, elapsed: float, hidden: bool) -> bool:
        """Weigh, estimate, resample and learn. Returns whether a camera holds the target."""
        cloud, least, self.looked = self.cloud, self._settings.min_confidence, frame.stamp
        models = {c: self.models[c] for c in frame.images if c in self.models and frame.sees(c, cloud.box)}
        if self._settings.search and not self._detected and models and frame.stamp - cloud.estimated > _SEARCH_AFTER:
            self._search(frame, models)
        evidence, shares = self._cooperation.consult(
            models, lambda camera: self._judge(frame, camera, cloud.state, cloud.particles), frame.stamp, elapsed
        )
        scores = sum((share * evidence[c].scores for c, share in shares.items()), np.zeros(len(cloud.particles)))
        best = int(scores.argmax())
        self.confidence = float(scores[best]) / max(sum(share * models[c].usual for c, share in shares.items()), 1e-3)
        held = bool(shares) and self.confidence >= least
        log_weights = scores * (models[next(iter(shares))].sharpness * min(self.confidence, 1.0) if held else 0.0)
        if detection is not None:
            log_weights = _SAY_BESIDE_DETECTION * log_weights + cloud.nearness(detection)
        if held or detection is not None:
            cloud.estimate(frame, log_weights, detection, elapsed, self.confidence)
        else:
            cloud.coast(elapsed)
        matches = {c: float(evidence[c].scores[best]) / max(models[c].usual, 1e-3) for c in shares}
        holders = [c for c, match in matches.items() if match >= least and shares[c] > 0.05]
        self.cameras = Camera(sum(holders or (shares if detection is not None else ())))
        sure = held and self.confidence >= _LEARNING_CONFIDENCE and not self._detected
        if not hidden and (detection is not None or sure):
            self._learn(frame, matches, shares, elapsed)
        if not self._detected and self.confidence > _SNAPSHOT_CONFIDENCE:
            self._snapshots.offer(frame, cloud.state[:2])
        return held

    def _judge(self, frame: Frame, camera: Camera, centre: Array, states: Array) -> Evidence:
        return self.models[camera].judge(frame.images[camera], centre, states, self._snapshots.of(camera))

    def _learn(self, frame: Frame, matches: dict[Camera, float], shares: dict[Camera, float], elapsed: float) -> None:
        for camera, match in matches.items():
            if match > 0.6 * _LEARNING_MATCH:
                self.models[camera].usual *= 1 + (match - 1) * (1 - math.exp(-elapsed / _USUAL_SECONDS))
        self.meet_new_cameras(frame)
        since, memory = frame.stamp - self._learned, self._settings.learning_time * (0.5 if self._detected else 1.0)
        if not memory or since < (_DETECTED_LEARNING_INTERVAL if self._detected else _LEARNING_INTERVAL):
            return
        self._learned, since = frame.stamp, min(since, 0.4)
        learners = {c: shares[c] for c, match in matches.items() if match >= _LEARNING_MATCH or self._detected}
        if learners and not self._detected:
            self._fit_size(frame, learners, since)
        rate = 1 - math.exp(-since / memory)
        for camera in learners:
            self._defer(functools.partial(self.models[camera].learn, frame.images[camera], self.cloud.state, rate))

    def _fit_size(self, frame: Frame, shares: dict[Camera, float], since: float) -> None:
        """Towards the top of a parabola through the matches at three sizes."""
        state = self.cloud.state
        matches = (share * self.models[c].size_evidence(frame.images[c], state) for c, share in shares.items())
        smaller, same, larger = sum(matches, np.zeros(3))
        step = np.clip((larger - smaller) / (2 * max(2 * same - smaller - larger, 0.01)), -1, 1)
        self.cloud.resize(*state[2:] * SCALE_STEP ** (step * min(since / 0.25, 1.0)))

    def _search(self, frame: Frame, models: dict[Camera, Model]) -> None:
        """Try one more window in each frame, further out the longer the target has been gone."""
        reach = self.cloud.size * min(1.0 + frame.stamp - self.cloud.estimated, 6.0)
        centre = self.cloud.state.copy()
        centre[:2] = (centre[:2] + self._rng.normal(0, reach, 2)).clip(0, frame.size)
        scout = max(models, key=lambda camera: models[camera].usual)
        centre[:2] = models[scout].best_place(frame.images[scout], centre, self._snapshots.of(scout))
        # The draw has tails, and a likeness further off than the target can have got by now is someone else.
        if math.dist(centre[:2], self.cloud.state[:2]) > _FURTHEST_REACHES * reach:
            return
        match = sum(self._judge(frame, camera, centre, centre[None]).scores[0] for camera in models)
        if match > _FOUND_CONFIDENCE * sum(model.usual for model in models.values()):
            self.cloud.restart_at(centre)
