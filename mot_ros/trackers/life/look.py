"""One look of the detector, as the life cycle and the trackers see it."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Detections, Frame
from mot_ros.trackers.life.settings import LifeSettings
from mot_ros.trackers.life.target import Target
from mot_ros.vision import appearance

SAME_BOX = 0.5
"""The IoU at which a user's box means a detection, as in the benchmarks."""
_RELABELLED_IOU = 0.6
"""A detection of another class that covers a track this well is the same object, misnamed."""


class Sighting(NamedTuple):
    """The detection that a target was linked to."""

    box: Array
    score: float
    hidden: float
    """The share of it that is behind other detections."""


class Look:
    def __init__(self, frame: Frame, detections: Detections, settings: LifeSettings) -> None:
        self.frame = frame
        self.detections = detections = detections.select(detections.scores >= settings.low_score)
        self.boxes, self.scores = detections.boxes, detections.scores
        self.strong = self.scores >= settings.high_score
        self.hidden = boxes.hidden_shares(self.boxes, self.boxes[self.strong])

    def __len__(self) -> int:
        return len(self.boxes)

    @functools.cached_property
    def views(self) -> dict[Camera, Array]:
        """What each detection looks like in each camera."""
        return {camera: appearance.stripes(image, self.boxes) for camera, image in self.frame.images.items()}

    def sighting(self, index: int) -> Sighting:
        return Sighting(self.boxes[index], float(self.scores[index]), float(self.hidden[index]))

    def is_mover(self, index: int) -> bool:
        return self.detections.foreground is not None and not self.detections.labels[index]

    def seeks(self, target: Target) -> bool:
        """Whether missing `target` would mean anything: a look for movers is no look for a person who stands."""
        return not target.mislaid and (target.is_mover or not self.detections.movers_only)

    def barriers(self, targets: Sequence[Target]) -> Array:
        """Targets x detections: what class and metres add to the cost of any link. Infinite: forbidden."""
        costs, labels = np.zeros((len(targets), len(self))), self.detections.labels
        if len({*labels, *(target.label for target in targets)} - {""}) > 1:
            own, found = np.array([target.label for target in targets])[:, None], np.array(labels)
            apart = boxes.iou(boxes.stack(target.box for target in targets), self.boxes) < _RELABELLED_IOU
            costs[(own != found) & (own != "") & (found != "") & apart] = np.inf
        for row, target in enumerate(targets):
            if target.given and not target.is_detectable:
                # A user's box may mean a head or a bag, which no box of the whole body may take over.
                costs[row, boxes.iou(target.box, self.boxes)[0] < SAME_BOX] = np.inf
        if self.frame.surroundings:
            costs += self.frame.surroundings.link_costs([target.id for target in targets], self.boxes)
        return costs
