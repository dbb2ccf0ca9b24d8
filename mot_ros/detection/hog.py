"""OpenCV's HOG people detector, which needs no download."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import PERSON, Detections, Frame, Track
from mot_ros.detection.base import Detector, DetectorContext, suppress_overlaps
from mot_ros.detection.settings import DetectorSettings

# The 64x128 window has a margin around the person.
_BODY = (1.0, 1.0, 0.55, 0.8)
_PADDING = (8, 16)  # that margin may lie outside the image, for someone who fills its height


class HogDetector(Detector):
    def __init__(self, settings: DetectorSettings, context: DetectorContext, zoom: float = 1.0) -> None:
        self._settings, self._height = settings.hog, zoom * settings.hog.height
        self._hog: Any = cv2.HOGDescriptor()
        self._hog.setSVMDetector(cv2.HOGDescriptor.getDefaultPeopleDetector())

    def detect(self, frame: Frame, expected: list[Track]) -> Detections:
        scale = self._height / frame.size[1]
        if frame.size[0] * scale < 64:
            return Detections()
        rows = []
        for image in frame.images.values():
            scaled = cv2.resize(image, None, fx=scale, fy=scale)
            windows, margins = self._hog.detectMultiScale(scaled, self._settings.min_margin, (8, 8), _PADDING, 1.08)
            rows += [[margin, *window] for window, margin in zip(windows, np.ravel(margins))]
        # OpenCV's threads return windows in any order.
        table = np.array(sorted(rows, reverse=True), float).reshape(-1, 5)
        bodies = boxes.cornered(boxes.centred(table[:, 1:] / scale) * _BODY)
        scores = 1 / (1 + np.exp(-2 * table[:, 0]))
        return suppress_overlaps(Detections(bodies, scores, [PERSON] * len(bodies)), 0.45)
