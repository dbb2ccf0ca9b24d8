"""One look of the detector, as the life cycle and the trackers see it."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Detections, Frame
from mot_ros.trackers.life.settings import LifeSettings
from mot_ros.trackers.life.tracklet import Tracklet
from mot_ros.vision import appearance

SAME_BOX = 0.5
"""The IoU at which a user's box means a detection, as in the benchmarks."""
_RELABELLED_IOU = 0.6
"""A detection of another class that covers a track this well is the same object, misnamed."""


class Match(NamedTuple):
    """The detection that a target was linked to."""

    box: Array
    score: float
    hidden: float
    """The share of it that is behind other detections."""


class DetectionSet:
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

    def match(self, index: int) -> Match:
        return Match(self.boxes[index], float(self.scores[index]), float(self.hidden[index]))

    def is_blob(self, index: int) -> bool:
        return self.detections.foreground is not None and not self.detections.labels[index]

    def seeks(self, tracklet: Tracklet) -> bool:
        """Whether missing `target` would mean anything: a look for movers is no look for a person who stands."""
        return not tracklet.position_unknown and (tracklet.is_blob or not self.detections.blobs_only)

    def gating_costs(self, tracklets: Sequence[Tracklet]) -> Array:
        """Targets x detections: what class and metres add to the cost of any link. Infinite: forbidden."""
        costs, labels = np.zeros((len(tracklets), len(self))), self.detections.labels
        if len({*labels, *(tracklet.label for tracklet in tracklets)} - {""}) > 1:
            own, found = np.array([tracklet.label for tracklet in tracklets])[:, None], np.array(labels)
            apart = boxes.iou(boxes.stack(tracklet.box for tracklet in tracklets), self.boxes) < _RELABELLED_IOU
            costs[(own != found) & (own != "") & (found != "") & apart] = np.inf
        for row, tracklet in enumerate(tracklets):
            if tracklet.selected and not tracklet.is_detectable:
                # A user's box may mean a head or a bag, which no box of the whole body may take over.
                costs[row, boxes.iou(tracklet.box, self.boxes)[0] < SAME_BOX] = np.inf
        if self.frame.world:
            costs += self.frame.world.link_costs([tracklet.id for tracklet in tracklets], self.boxes)
        return costs
