"""The interface of detectors, and their settings."""

from __future__ import annotations

import abc
from dataclasses import dataclass

import cv2
import numpy as np

from mot_ros.core.settings import SettingsGroup, setting
from mot_ros.core.types import Array, Detections, Frame


class Detector(abc.ABC):
    @abc.abstractmethod
    def detect(self, frame: Frame) -> Detections:
        """`frame` has at least one image."""

    def expect(self, tracked: Array) -> None:
        """Where tracked objects should be in the next frame, for a detector that can use that."""

    def reset(self) -> None:
        """Forget what was learned of the scene."""


def suppress_overlaps(detections: Detections, overlap: float) -> Detections:
    if not len(detections):
        return detections
    kept = cv2.dnn.NMSBoxes(detections.boxes.tolist(), detections.scores.tolist(), 0.0, overlap)
    return detections.select(np.array(kept, int).ravel())


@dataclass(frozen=True)
class BackgroundSettings(SettingsGroup):
    pixels: int = setting(110_000, "About how many pixels it works on.", (5000, 4_000_000))
    min_difference: float = setting(16.0, "Least change that counts as foreground.", (1, 255), "grey levels")
    deviations: float = setting(3.0, "Least change, in deviations of the pixel's own noise.", (1, 20))
    learning_time: float = setting(6.0, "How slowly the background follows gradual change.", (0.1, 3600), "s")
    absorb_time: float = setting(20.0, "When something still and untracked becomes background.", (0.1, 3600), "s")
    hold_time: float = setting(300.0, "When something still and tracked becomes background.", (0.1, 86_400), "s")
    darkest_shadow: float = setting(0.65, "Brightness of the darkest shadow removed. 1 removes none.", (0.1, 1))
    min_area: float = setting(0.0004, "Smallest blob, as a share of the image.", (0, 1))
    people: bool = setting(True, "Join fragments and split groups into person-sized boxes.")


@dataclass(frozen=True)
class HogSettings(SettingsGroup):
    height: int = setting(540, "Images are scaled to this height. People need 100 pixels there.", (128, 2160), "px")
    min_margin: float = setting(0.0, "Least SVM margin.", (-2, 5))


@dataclass(frozen=True)
class OnnxSettings(SettingsGroup):
    model: str = setting("", "Path of a YOLOX, YOLOv8 or YOLO11 model.")
    input_size: int = setting(0, "Side of the model's input. 0: ask the model.", (0, 4096), "px")
    classes: str = setting("person", "COCO names or class numbers to keep, comma-separated. Empty: all.")
    min_score: float = setting(0.1, "Least score.", (0.001, 1))
    overlap: float = setting(0.55, "Of two boxes with a larger IoU, the weaker goes.", (0, 1))
