"""The `onnx` and `people` detectors: a YOLO alone."""

from __future__ import annotations

import dataclasses

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.types import Detections, Frame, Track
from mot_ros.detection.base import Detector, DetectorContext
from mot_ros.detection.settings import DetectorSettings
from mot_ros.detection.small_people import SmallPeople
from mot_ros.detection.views import Viewer
from mot_ros.detection.yolo import Yolo
from mot_ros.models import store

_DEFAULT_MODEL = "yolox_nano"
_BUDGET, _ACCELERATED_BUDGET = 4, 12


class PeopleDetector(Detector):
    rate = 7.5
    """With optical flow in between, this tracks nearly as well as running on every frame."""

    def __init__(self, settings: DetectorSettings, context: DetectorContext) -> None:
        onnx = dataclasses.replace(settings.onnx, model=settings.onnx.model or _DEFAULT_MODEL)
        store.resolve(onnx.model, context.progress)
        self._yolo, self._model, self._notices = Yolo(onnx, context.notices), onnx.model, context.notices
        self._budget = onnx.budget or (_ACCELERATED_BUDGET if self._yolo.is_accelerated else _BUDGET)
        self.rate *= 2 if self._yolo.is_accelerated else 1
        self.reset()

    def reset(self) -> None:
        self._viewer = Viewer(self._yolo.side)
        self._small = SmallPeople(self._yolo, self._viewer, self._budget, self._notices)

    def detect(self, frame: Frame, expected: list[Track]) -> Detections:
        tracked = boxes.stack(each.box for each in expected if each.label)
        return self._small.add_to(self._viewer.detect(frame, self._yolo.find), frame, tracked)

    def probe(self, frame: Frame) -> Detections:
        return self._viewer.probe(frame, self._yolo.find)

    def report(self) -> dict[str, str]:
        return {"model": self._model, "runtime": self._yolo.runtime, "device": self._yolo.device}


class OnnxDetector(PeopleDetector):
    rate = 0.0

    def __init__(self, settings: DetectorSettings, context: DetectorContext) -> None:
        if not settings.onnx.model:
            raise InputError("detector 'onnx' has no model: set onnx.model to the path of an ONNX model")
        super().__init__(settings, context)
