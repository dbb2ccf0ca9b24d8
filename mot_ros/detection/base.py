"""The interface of detectors."""

from __future__ import annotations

import abc
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.notices import Notices
from mot_ros.core.types import Detections, Frame, Track
from mot_ros.geometry.person_size import PersonSize

_SAME_OBJECT = 0.75
"""Two boxes of different classes with a larger IoU are one object. A rider and a bicycle have about 0.4."""
_TWIN = 0.65
"""Boxes with a smaller IoU are often of two people."""


@dataclass
class DetectorContext:
    """What a detector is given besides the settings."""

    notices: Notices
    person_size: PersonSize
    progress: Callable[[float], None] | None = None
    """Hears how far a download is. None: a bar is drawn on the terminal."""


class Detector(abc.ABC):
    rate = 0.0
    """The runs a second that it is worth, unless `detect_rate` says otherwise. 0: every frame."""
    is_slow = True
    """Whether a live node should run it beside tracking."""

    @abc.abstractmethod
    def detect(self, frame: Frame, expected: list[Track]) -> Detections:
        """`frame` has at least one image. `expected` is where the tracks should be in it."""

    def probe(self, frame: Frame) -> Detections:
        """One plain run that changes no state, to tell which way up the picture is. Empty if it cannot tell."""
        return Detections()

    def wants(self, frame: Frame) -> bool:
        """Whether `detect` has anything to give for this frame."""
        return True

    def add_blobs(self, frame: Frame, found: Detections | None, expected: list[Track]) -> Detections | None:
        """Called for every frame, with what `detect` has just found if it ran: the place for a cheap second source."""
        return found

    def reset(self) -> None:
        """Forget what was learned of the scene."""

    def report(self) -> dict[str, str]:
        """Values for the diagnostics."""
        return {}


def joined(parts: list[Detections]) -> Detections:
    every_box, scores = np.concatenate([each.boxes for each in parts]), np.concatenate([each.scores for each in parts])
    return Detections(every_box, scores, [label for each in parts for label in each.labels], parts[-1].foreground)


def suppress_overlaps(detections: Detections, overlap: float) -> Detections:
    """The best first. Of two boxes of one class with an IoU over `overlap`, or of one object, the weaker goes."""
    classes = np.unique(detections.labels, return_inverse=True)[1]
    limits = np.where(np.arange(classes.max(initial=0) + 1)[:, None] == classes, overlap, max(overlap, _SAME_OBJECT))
    kept, beaten = [], np.zeros(len(classes), bool)
    for index in np.argsort(-detections.scores, kind="stable").tolist():
        if not beaten[index]:
            kept.append(index)
            beaten |= boxes.iou(detections.boxes[index], detections.boxes)[0] > limits[classes[index]]
    return detections.select(np.array(kept, int))


def merge_overlaps(detections: Detections, overlap: float) -> Detections:
    """As `suppress_overlaps`, but a kept box is the mean of the near twins that it beat, which is steadier."""
    kept = suppress_overlaps(detections, overlap)
    weights = (boxes.iou(kept.boxes, detections.boxes) > max(overlap, _TWIN)) * detections.scores**2
    alone = weights.sum(axis=1, keepdims=True) == 0
    kept.boxes = np.where(alone, kept.boxes, weights @ detections.boxes / (weights.sum(axis=1, keepdims=True) + alone))
    return kept


def one_class_each(detections: Detections) -> Detections:
    """Of boxes that report one object under several classes, the best alone."""
    if len(set(detections.labels)) < 2:
        return detections
    labels, ranks = np.array(detections.labels), np.argsort(np.argsort(-detections.scores, kind="stable"))
    twins = (boxes.iou(detections.boxes, detections.boxes) > _SAME_OBJECT) & (labels[:, None] != labels)
    return detections.select(~(twins & (ranks[:, None] > ranks)).any(axis=1))
