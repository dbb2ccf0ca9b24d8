"""The `onnx` and `people` detectors: a YOLO alone."""

from __future__ import annotations

import dataclasses

from mot_ros.core.errors import InputError
from mot_ros.core.types import Detections, Frame, Track
from mot_ros.detection.base import Detector, DetectorContext
from mot_ros.detection.settings import DetectorSettings
from mot_ros.detection.views import Viewer
from mot_ros.detection.yolo import Yolo
from mot_ros.models import store

_DEFAULT_MODEL = "yolox_nano"


class PeopleDetector(Detector):
    rate = 7.5
    """Following the pixels in between tracks as well as looking at every frame does."""

    def __init__(self, settings: DetectorSettings, context: DetectorContext) -> None:
        onnx = dataclasses.replace(settings.onnx, model=settings.onnx.model or _DEFAULT_MODEL)
        store.resolve(onnx.model, context.progress)
        self._yolo, self._model = Yolo(onnx, context.notices), onnx.model
        self.reset()

    def reset(self) -> None:
        self._viewer = Viewer(self._yolo.side)

    def detect(self, frame: Frame, expected: list[Track]) -> Detections:
        return self._viewer.look(frame, self._yolo.find)

    def report(self) -> dict[str, str]:
        return {"model": self._model, "runtime": self._yolo.runtime, "device": self._yolo.device}


class OnnxDetector(PeopleDetector):
    rate = 0.0

    def __init__(self, settings: DetectorSettings, context: DetectorContext) -> None:
        if not settings.onnx.model:
            raise InputError("detector 'onnx' has no model: set onnx.model to the path of an ONNX model")
        super().__init__(settings, context)
