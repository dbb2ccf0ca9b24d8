"""One camera as the site knows it: its boxes as measurements, whom its tracklets are on, and whether to trust it."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Detections, Track, may_be_person
from mot_ros.geometry.camera import CameraModel
from mot_ros.people.fusion import body
from mot_ros.people.fusion.agreement import Agreement
from mot_ros.people.fusion.alignment import Alignment
from mot_ros.people.fusion.likelihood import NONE
from mot_ros.people.fusion.person import SitePerson
from mot_ros.people.fusion.visibility import Visibility
from mot_ros.people.observations import Observations

_GAINS, _SUREST = np.array([3.0, 0.7, -4.0]), 0.982
"""How rare a false box is, as a logarithm: at a score of 0.5, for each of the score's logits up to the surest, and for
its IoU with a better box."""
_INDEPENDENT_SECONDS = 0.25
_SURE_SCORE = 0.5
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


class Estimates(NamedTuple):
    """What a camera is compared with: a row for each person."""

    states: Array
    certain: Array
    holders: Array
    """How many cameras hold them."""
    weights: Array
    """1 if two cameras have ever agreed on them, a half if they only have an id, and else 0."""
    birth_prior: Array
    """The belief about a newcomer."""


class Source:
    def __init__(self, name: str) -> None:
        self.name, self.visibility, self.alignment, self.agreement = name, Visibility(), Alignment(), Agreement()
        self.owners: dict[int, SitePerson] = {}
        """By tracklet id."""
        self.latest: Observations | None = None
        self._last_run = -math.inf
        self._held: list[SitePerson] = []

    def measure(self, frame: Observations, stamp: float, stature: float) -> Run | None:
        """None where no detector ran, or the frame cannot be used. `stamp` is that of the step."""
        self.latest, alive = frame, {each.track.id for each in frame.tracklets}
        self.owners = {tracklet: person for tracklet, person in self.owners.items() if tracklet in alive}
        found, camera, delay = frame.detections, frame.camera, stamp - frame.stamp
        if found is None or found.movers_only or camera is None or not camera.knows_ground or delay > _LONGEST_DELAY:
            return None
        if not all(map(may_be_person, set(found.labels))):
            found = found.select(np.array([may_be_person(label) for label in found.labels]))
        seconds, self._last_run = min(abs(frame.stamp - self._last_run), 1.0), frame.stamp
        self.visibility.aim(camera)
        rows = body.measure(camera, found.boxes, stature, delay + self.alignment.delay, self.alignment.turn)
        rows[:, : body.BREADTH, body.VALUE] -= self.alignment.offsets
        rows[:, body.PRIOR, body.GAIN] = _gains(np.array(found.scores), boxes.iou(found.boxes, found.boxes), _GAINS)
        return Run(self, camera, found, rows, _tracklets_on(found.boxes, frame), seconds)

    def note(self, run: Run, people: list[SitePerson], chosen: Array, stamp: float) -> None:
        """Tell each person and each tracklet what became of the run's boxes. `chosen` has each person's."""
        name, owners, labels, rows = self.name, self.owners, run.found.labels, np.flatnonzero(chosen != NONE)
        for tracklet in run.tracklets if owners else ():
            owners.pop(tracklet or 0, None)
        for person in self._held:
            person.cameras.pop(name, None)
        self._held = [people[row] for row in rows.tolist()]
        for person, box in zip(self._held, chosen[rows].tolist()):
            person.cameras[name], person.label = stamp, labels[box] or person.label
            person.corroborated = person.corroborated or len(person.cameras) > 1
            if tracklet := run.tracklets[box]:
                owners[tracklet] = person

    def compare(self, run: Run, everyone: Estimates, chosen: Array, held: Array, sight: Array) -> None:
        """Learn where the camera sees, how it is aimed and whether it agrees, from the people that are certain."""
        assert run.camera.position is not None
        states, origin, found = everyone.states, run.camera.position[:2], chosen != NONE
        in_view = everyone.certain & (sight[:, 1] > 0)
        if self.agreement.trusted:
            self.visibility.learn(states, found, sight[:, 1] * in_view, run.seconds)
        shared = in_view & (everyone.holders > held)
        spare = run.found.scores >= _SURE_SCORE
        spare[chosen[found & (everyone.weights > 0)]] = False
        spare_places = body.places(run.boxes[spare], everyone.birth_prior) - origin
        self.agreement.observe(
            states[:, :2] - origin, everyone.weights * shared, sight[:, 0], found, spare_places, run.seconds
        )
        if self.agreement.trusted and len(rows := np.flatnonzero(shared & found)):
            self.alignment.learn(run.boxes[chosen[rows]], states[rows], run.camera.position, run.weight)

    def describe_people(self) -> None:
        """Give each person what their tracklet says of their appearance."""
        assert self.latest
        for each in self.latest.tracklets:
            if each.appearance and (person := self.owners.get(each.track.id)) and self.name in person.cameras:
                person.described(dataclasses.replace(each.appearance, stamp=self.latest.stamp, source=self.name))

    def tracks(self) -> list[Track]:
        """The latest frame's tracklets, under the ids of their people."""
        shown: dict[int, Track] = {}
        for each in sorted(self.latest.tracklets if self.latest else (), key=lambda each: each.unseen_for):
            if each.reported and (person := self.owners.get(each.track.id)) and person.id:
                shown.setdefault(person.id, dataclasses.replace(each.track, id=person.id, location=None))
        return list(shown.values())


@kernel
def _gains(scores: Array, overlaps: Array, weights: Array) -> Array:
    gains = np.zeros(len(scores))
    for box in range(len(scores)):
        score, repeated = min(max(scores[box], 0.01), _SUREST), 0.0
        for other in range(len(scores)):
            repeated = max(repeated, overlaps[box, other] * (scores[other] > scores[box]))
        gains[box] = weights[0] + weights[1] * math.log(score / (1 - score)) + weights[2] * repeated
    return gains


def _tracklets_on(detected: Array, frame: Observations) -> list[int | None]:
    on: list[int | None] = [None] * len(detected)
    matched = [each for each in frame.tracklets if each.detection is not None]
    if matched and len(detected):
        overlaps = boxes.iou(np.array([each.detection for each in matched], float), detected)
        for tracklet, box, overlap in zip(matched, overlaps.argmax(axis=1).tolist(), overlaps.max(axis=1).tolist()):
            if overlap >= _SAME_BOX:
                on[box] = tracklet.track.id
    return on
