"""One camera as the site knows it: its boxes as measurements, whom its tracklets are on, and whether to trust it."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Detections, Track, may_be_person
from mot_ros.geometry.camera import CameraModel
from mot_ros.people.fusion import body
from mot_ros.people.fusion.agreement import Agreement
from mot_ros.people.fusion.alignment import Alignment
from mot_ros.people.fusion.person import SitePerson
from mot_ros.people.fusion.visibility import Visibility
from mot_ros.people.observations import Observations

_GAIN, _GAIN_BY_SCORE, _SUREST, _GAIN_BY_OVERLAP = 3.0, 0.7, 4.0, -4.0
"""How rare a false box is, as a logarithm: at a score of 0.5, for each of the score's logits up to the surest, and for
its IoU with a better box."""
_INDEPENDENT_SECONDS = 0.25
_SAME_BOX = 0.6
"""The IoU at which a tracklet is on a detection."""
_LONGEST_DELAY = 1.0
"""In seconds. An older frame says too little about now."""


class Run(NamedTuple):
    """One detector run of one camera."""

    source: Source
    camera: CameraModel
    found: Detections
    boxes: Array
    """As `body.measure` gives them."""
    tracklets: list[int | None]
    """The one that is on each box."""
    seconds: float
    """Since the camera's last run."""

    @property
    def weight(self) -> float:
        """The share of an independent run that it is worth: a detector repeats its mistakes on like frames."""
        return min(self.seconds / _INDEPENDENT_SECONDS, 1.0)


class Source:
    def __init__(self, name: str) -> None:
        self.name, self.visibility, self.alignment, self.agreement = name, Visibility(), Alignment(), Agreement()
        self.bonds: dict[int, SitePerson] = {}
        """By tracklet id."""
        self.latest: Observations | None = None
        self._last_run = -math.inf

    def measure(self, frame: Observations, stamp: float, stature: float) -> Run | None:
        """None where no detector ran, or the frame cannot be used. `stamp` is that of the step."""
        self.latest, alive = frame, {each.track.id for each in frame.tracklets}
        self.bonds = {tracklet: person for tracklet, person in self.bonds.items() if tracklet in alive}
        found, camera, delay = frame.detections, frame.camera, stamp - frame.stamp
        if found is None or found.movers_only or camera is None or not camera.knows_ground or delay > _LONGEST_DELAY:
            return None
        if not all(map(may_be_person, set(found.labels))):
            found = found.select(np.array([may_be_person(label) for label in found.labels]))
        seconds, self._last_run = min(abs(frame.stamp - self._last_run), 1.0), frame.stamp
        self.visibility.aim(camera)
        rows = body.measure(camera, found.boxes, stature, delay + self.alignment.delay, self.alignment.turn)
        rows[:, : body.BREADTH, body.VALUE] -= self.alignment.offsets
        scores = found.scores.clip(0.01, 0.999)
        repeated = (boxes.iou(found.boxes, found.boxes) * (scores > scores[:, None])).max(axis=1, initial=0.0)
        trust = np.minimum(np.log(scores / (1 - scores)), _SUREST)
        rows[:, body.PRIOR, body.GAIN] = _GAIN + _GAIN_BY_SCORE * trust + _GAIN_BY_OVERLAP * repeated
        return Run(self, camera, found, rows, _tracklets_on(found.boxes, frame), seconds)

    def pass_on_views(self) -> None:
        """Give each person what their tracklet says of their appearance."""
        for each in self.latest.tracklets if self.latest else ():
            if each.appearance and (person := self.bonds.get(each.track.id)) and self.name in person.cameras:
                person.described(self.name, each.appearance)

    def tracks(self) -> list[Track]:
        """The latest frame's tracklets, under the ids of their people."""
        shown: dict[int, Track] = {}
        for each in sorted(self.latest.tracklets if self.latest else (), key=lambda each: each.unseen_for):
            if each.reported and (person := self.bonds.get(each.track.id)) and person.id:
                shown.setdefault(person.id, dataclasses.replace(each.track, id=person.id, location=None))
        return list(shown.values())


def _tracklets_on(detected: Array, frame: Observations) -> list[int | None]:
    on: list[int | None] = [None] * len(detected)
    matched = [each for each in frame.tracklets if each.detection is not None]
    if matched and len(detected):
        overlaps = boxes.iou(np.array([each.detection for each in matched], float), detected)
        for tracklet, box, overlap in zip(matched, overlaps.argmax(axis=1).tolist(), overlaps.max(axis=1).tolist()):
            if overlap >= _SAME_BOX:
                on[box] = tracklet.track.id
    return on
