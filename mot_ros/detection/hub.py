"""Any object detector of `transformers`, by its name on the Hugging Face hub."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array, Detections, Frame, Track
from mot_ros.detection.base import Detector, DetectorContext, suppress_overlaps
from mot_ros.detection.classes import wanted_classes
from mot_ros.detection.settings import DetectorSettings
from mot_ros.detection.views import Viewer
from mot_ros.models import store

_SIDE = 1333
"""The longest that DETR and its kin take."""
_OVERLAP = 0.7
"""These models suppress most duplicates themselves."""


class HubDetector(Detector):
    def __init__(self, settings: DetectorSettings, context: DetectorContext) -> None:
        self._settings = hub = settings.hub
        try:
            self._torch, library = (importlib.import_module(name) for name in ("torch", "transformers"))
        except ImportError as error:
            raise InputError(f"detector 'hub' needs {error.name}: see the 'hub' extra in docs/install.md") from None
        self._device = "cuda" if self._torch.cuda.is_available() else "cpu"
        library.logging.set_verbosity_error()
        if context.progress:
            context.progress(0.0)
        options = {"local_files_only": store.is_offline(), "trust_remote_code": False}
        try:
            self._processor = library.AutoImageProcessor.from_pretrained(hub.model, **options)
            self._model = (
                library.AutoModelForObjectDetection.from_pretrained(hub.model, **options).to(self._device).eval()
            )
        except Exception as error:  # The hub's client, the configuration and the weights each fail in their own way.
            cause = (
                "it is not cached, and MOT_ROS_OFFLINE is set"
                if isinstance(error, OSError) and store.is_offline()
                else " ".join(str(error).split())[:200]
            )
            raise InputError(f"cannot load {hub.model!r} as an object detector ({cause}): check hub.model") from None
        labels = self._model.config.id2label
        self._names = [str(labels.get(number, number)) for number in range(max(labels) + 1)]
        self._wanted = wanted_classes(hub.classes, self._names, context.notices, "hub.classes")
        self.reset()

    def reset(self) -> None:
        self._viewer = Viewer(_SIDE)

    def detect(self, frame: Frame, expected: list[Track]) -> Detections:
        return self._viewer.detect(frame, self._find)

    def probe(self, frame: Frame) -> Detections:
        return self._viewer.probe(frame, self._find)

    def _find(self, image: Array) -> Detections:
        inputs: Any = self._processor(images=np.ascontiguousarray(image[..., ::-1]), return_tensors="pt")
        with self._torch.inference_mode():
            outputs = self._model(**inputs.to(self._device))
        (found,) = self._processor.post_process_object_detection(
            outputs, threshold=self._settings.min_score, target_sizes=[image.shape[:2]]
        )
        corners, scores, classes = (found[key].float().cpu().numpy() for key in ("boxes", "scores", "labels"))
        corners[:, 2:] -= corners[:, :2]
        every = Detections(corners, scores, [self._names[int(number)] for number in classes])
        return suppress_overlaps(
            every if self._wanted is None else every.select(np.isin(classes, self._wanted)), _OVERLAP
        )

    def report(self) -> dict[str, str]:
        return {"model": self._settings.model, "runtime": f"PyTorch on {self._device}"}
