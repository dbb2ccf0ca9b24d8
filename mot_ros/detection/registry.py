"""The detectors by name. One is imported only when it is used, which keeps start-up short."""

from __future__ import annotations

import importlib
from typing import Any

from mot_ros.detection.base import Detector, DetectorContext
from mot_ros.models import store

DETECTORS = {
    "auto": "auto.AutoDetector",
    "people": "onnx.PeopleDetector",
    "background": "background.BackgroundDetector",
    "hog": "hog.HogDetector",
    "onnx": "onnx.OnnxDetector",
    "hub": "hub.HubDetector",
    "topic": None,
    "none": None,
}


def create_detector(settings: Any, context: DetectorContext) -> Detector | None:
    if (home := DETECTORS[settings.detector]) is None:
        return None
    module, name = home.split(".")
    return getattr(importlib.import_module(f"mot_ros.detection.{module}"), name)(settings, context)


def detector_values(given: str) -> dict[str, str]:
    """The settings that `--detector` stands for."""
    if given.lower().endswith(".onnx") or store.known_name(given):
        return {"detector": "onnx", "onnx.model": given}
    return {"detector": given} if given else {}
