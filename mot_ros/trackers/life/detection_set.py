"""One run of the detector, as the life cycle and the trackers see it."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Detections, Frame
from mot_ros.trackers.life.selected import Selection
from mot_ros.trackers.life.settings import LifeSettings
from mot_ros.trackers.life.tracklet import Tracklet
from mot_ros.vision import appearance

SAME_BOX = 0.5
"""The IoU at which a user's box means a detection, as in the benchmarks."""
_ASTRAY_COST = 8.0
"""For passing over the detection that a single-object tracker is on. Alone, it nearly forbids a link."""
_RELABELLED_IOU = 0.6
"""A detection of another class that covers a tracklet this well is the same object, misnamed."""
_SURE_SHARE = 0.5 / 0.6
"""Of `high_score`, so that it suits any detector's scale: a weaker box often holds only a part of someone."""


class Match(NamedTuple):
    """The detection that a tracklet was linked to."""

    box: Array
    score: float
    hidden: float
    """The share of it that is behind other detections."""


class DetectionSet:
    def __init__(
        self,
        frame: Frame,
        detections: Detections,
        settings: LifeSettings,
        selected: Mapping[Any, Selection] | None = None,
    ) -> None:
        self.frame, self._selected = frame, selected or {}
        self.detections = detections = detections.select(detections.scores >= settings.low_score)
        self.boxes, self.scores = detections.boxes, detections.scores
        self.strong = self.scores >= settings.high_score
        self.sure = self.scores >= _SURE_SHARE * settings.high_score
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

    def could_find(self, tracklet: Tracklet) -> bool:
        """Background subtraction alone cannot find a person who stands still, so it cannot miss one either."""
        return tracklet.is_blob or not self.detections.movers_only

    def gating_costs(self, tracklets: Sequence[Tracklet]) -> Array:
        """Tracklets x detections: what class, selection and metres add to the cost of any link. Infinite: forbidden."""
        costs, labels = np.zeros((len(tracklets), len(self))), self.detections.labels
        if len({*labels, *(each.label for each in tracklets)} - {""}) > 1:
            own, found = np.array([each.label for each in tracklets])[:, None], np.array(labels)
            apart = boxes.iou(boxes.stack(each.box for each in tracklets), self.boxes) < _RELABELLED_IOU
            costs[(own != found) & (own != "") & (found != "") & apart] = np.inf
        for row, tracklet in enumerate(tracklets):
            if tracklet in self._selected and not tracklet.is_detectable:
                # A user's box may mean a head or a bag, which no box of the whole body may take over.
                costs[row, boxes.iou(tracklet.box, self.boxes)[0] < SAME_BOX] = np.inf
            elif tracklet in self._selected and (trusted := self._selected[tracklet].trusted_box) is not None:
                overlaps = boxes.iou(trusted, self.boxes)[0]
                if overlaps.max() > SAME_BOX:
                    costs[row] += _ASTRAY_COST * (1 - overlaps / overlaps.max())
        if self.frame.world:
            costs += self.frame.world.link_costs([each.id for each in tracklets], self.boxes)
        return costs
