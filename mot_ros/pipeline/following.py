"""Which track is the target, how it is chosen, and how it is doing."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import PERSON, Array, Frame, TargetState, TargetStatus, Track, TrackState
from mot_ros.pipeline.steps.locating import Locating
from mot_ros.trackers.base import Tracker

_CLICK_REACH = 1.5
"""Metres: a click on a marker lands within this of its person's feet."""
_HIDDEN_SECONDS = 3.0
"""Longer than it takes to walk behind a pillar, a group or a parked car."""
_UPRIGHT = 1.3
"""Height over width. A walker in full stride has more; a pet, a ball or a car has less."""


class Following:
    def __init__(self, tracker: Tracker[Any], locating: Locating, takes_nearest: bool) -> None:
        self._tracker, self._locating, self._takes_nearest = tracker, locating, takes_nearest
        self.reset()

    def reset(self) -> None:
        self.status: TargetStatus | None = None
        self._identity, self._has_chosen = 0, False
        self._tracks: list[Track] = []

    def add(self, box: Array, label: str) -> int:
        self._identity, self._has_chosen = self._tracker.add_target(box, label), True
        return self._identity

    def drop(self, identity: int) -> bool:
        if identity == self._identity:
            self._identity, self.status = 0, None
        return self._tracker.drop_target(identity)

    def choose(self, identity: int) -> int:
        """The former target becomes a track like any other. A refusal keeps it."""
        shown = [track.id for track in self._tracks if track.state is not TrackState.TENTATIVE]
        if identity not in shown and not (identity and identity == self._identity):
            raise InputError(
                f"there is no track {identity} in view; those in view: {', '.join(map(str, shown)) or 'none'}"
            )
        if identity != self._identity:
            self._tracker.choose(self._tracker.tracklet(identity))
            self.release()
        self._identity, self._has_chosen = identity, True
        return identity

    def release(self) -> None:
        self._tracker.manager.requested.pop(self._identity, None)
        for target in self._tracker.tracklets:
            if target.id == self._identity:
                target.selected, target.holder = False, None
        self._identity, self.status, self._has_chosen = 0, None, True

    def choose_nearest(self) -> int:
        if not (people := self._people()):
            raise InputError("nobody is in view to follow")
        if not all(track.location for track in people):
            return self.choose(max(people, key=lambda track: track.box[3]).id)
        camera = self._locating.camera
        origin = camera.position if camera and camera.position is not None else np.zeros(3)
        return self.choose(min(people, key=lambda track: _apart(track, origin)).id)

    def choose_at(self, point: Array) -> int:
        """`point` is in the frame of the tracks' positions."""
        located = [track for track in self._tracks if track.location and track.state is not TrackState.TENTATIVE]
        if not located:
            raise InputError("nobody in view has a position in metres: choose by id, or give a calibration")
        nearest = min(located, key=lambda track: _apart(track, point))
        if not _apart(nearest, point) <= _CLICK_REACH:
            raise InputError(
                f"the point is {_apart(nearest, point):.1f} m from the nearest track, {nearest.id}: "
                f"give one within {_CLICK_REACH} m"
            )
        return self.choose(nearest.id)

    def observe(self, frame: Frame, tracks: list[Track]) -> None:
        """After the locate step."""
        self._tracks, targets = tracks, {target.id: target for target in self._tracker.tracklets}
        for track in tracks:
            if track.location and track.location.on_ground and track.state is not TrackState.OCCLUDED:
                targets[track.id].profile.place = track.location.position
        # Only once: after a stop or a drop, the robot must not set off behind a passer-by.
        if self._takes_nearest and not self._has_chosen and self._people():
            self.choose_nearest()
        if target := targets.get(self._identity):
            seen = next((each for each in tracks if each.id == target.id and each.state is TrackState.CONFIRMED), None)
            unseen = 0.0 if seen else frame.stamp - target.last_seen
            state = TargetState.SEEN if seen else TargetState.HIDDEN if unseen < _HIDDEN_SECONDS else TargetState.LOST
            self.status = TargetStatus(target.id, state, unseen, seen)

    def _people(self) -> list[Track]:
        seen = [track for track in self._tracks if track.state is TrackState.CONFIRMED]
        movers = {target.id for target in self._tracker.tracklets if target.is_blob}
        likely = [track for track in seen if track.id not in movers or track.box[3] > _UPRIGHT * track.box[2]]
        return [track for track in seen if track.label.lower() == PERSON] or likely


def _apart(track: Track, point: Array) -> float:
    """Along the ground, which in an optical frame is x and z."""
    assert track.location
    axes = [0, 1] if track.location.on_ground else [0, 2]
    return math.dist(track.location.position[axes], point[axes])
