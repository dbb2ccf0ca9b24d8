"""Who the target is, and how it is doing. The target is chosen here, and nowhere else."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import (
    Array,
    Change,
    PersonEvent,
    TargetState,
    TargetStatus,
    Track,
    TrackState,
    may_be_person,
)

_CLICK_REACH = 1.5
"""Metres: a click on a marker lands within this of its person's feet."""
_HIDDEN_SECONDS = 3.0
"""Longer than it takes to walk behind a pillar, a group or a parked car."""
_UPRIGHT = 1.3
"""Height over width. A walker in full stride has more; a pet, a ball or a car has less."""


class Following:
    def __init__(self) -> None:
        self.takes_nearest = False
        """Whether the next person to appear becomes the target. Any choice, stop or drop turns this off for good."""
        self.stopped = False
        """Whether the user's last word was to follow nobody."""
        self.reset()

    def reset(self) -> None:
        """For when all ids have ended. The robot then follows nobody rather than a stranger."""
        self.followed: set[int] = set()
        """The target, and earlier boxes that the user added. The people layer never ends these ids."""
        self.status: TargetStatus | None = None
        self._identity, self._stamp = 0, 0.0
        self._seen: dict[int, float] = {}
        self._tracks: list[Track] = []
        self._origin: Array = np.zeros(3)

    def await_nearest(self, wanted: bool) -> None:
        """A target that the user has chosen already stays."""
        self.takes_nearest = wanted and not self.followed

    def add(self, identity: int) -> int:
        """Make it the target, and go on following the former one too."""
        self.followed.add(identity)
        self._identity, self.takes_nearest, self.stopped = identity, False, False
        return identity

    def drop(self, identity: int) -> None:
        self.followed.discard(identity)
        if identity == self._identity:
            self._identity, self.status, self.takes_nearest, self.stopped = 0, None, False, True

    def release(self) -> None:
        """The target becomes a track like any other."""
        self.drop(self._identity)

    def choose(self, identity: int) -> int:
        """In place of the former target. A refusal keeps that one."""
        shown = [track.id for track in self._tracks if track.state is not TrackState.TENTATIVE]
        if identity not in shown and not (identity and identity == self._identity):
            listed = ", ".join(map(str, shown)) or "none"
            raise InputError(f"there is no track {identity} in view; those in view: {listed}")
        if identity != self._identity:
            self.release()
        return self.add(identity)

    def choose_nearest(self) -> int:
        if not (people := self._people()):
            raise InputError("nobody is in view to follow")
        if not all(track.location for track in people):
            return self.choose(max(people, key=lambda track: track.box[3]).id)
        return self.choose(min(people, key=lambda track: _apart(track, self._origin)).id)

    def choose_at(self, point: Array, mapped: Callable[[Array], Array] | None = None) -> int:
        """`point` is in the frame of the tracks' positions. Where none has one, `mapped` gives a box's place."""
        shown = [track for track in self._tracks if track.state is not TrackState.TENTATIVE]
        gaps = {track.id: _apart(track, point) for track in shown if track.location}
        if mapped and not gaps:
            gaps = {track.id: math.dist(mapped(track.box)[:2], point[:2]) for track in shown}
        if not gaps:
            raise InputError("nobody in view has a position in metres: choose by id, or give a calibration")
        nearest = min(gaps, key=gaps.__getitem__)
        if not gaps[nearest] <= _CLICK_REACH:
            raise InputError(
                f"the point is {gaps[nearest]:.1f} m from the nearest track, {nearest}: "
                f"give one within {_CLICK_REACH} m"
            )
        return self.choose(nearest)

    def observe(self, stamp: float, tracks: list[Track], events: Iterable[PersonEvent], origin: Array | None) -> None:
        """`origin` is the point that "nearest" is measured from, in the frame of the tracks' positions."""
        self._stamp, self._tracks, self._origin = stamp, tracks, np.zeros(3) if origin is None else origin
        for event in events:
            if event.change is Change.MERGED and event.id in self.followed:
                self.followed = self.followed - {event.id} | {event.into}
                self._identity = event.into if self._identity == event.id else self._identity
        if self.takes_nearest and self._people():
            self.choose_nearest()
        self._seen = {key: each for key, each in self._seen.items() if key in self.followed}
        self._seen |= {track.id: stamp for track in tracks if track.state is TrackState.CONFIRMED}
        self._seen |= {track.id: stamp for track in tracks if track.id not in self._seen}
        if self._identity:
            self._seen.setdefault(self._identity, stamp)
            self.status = self.status_after(0.0)

    def status_after(self, silence: float) -> TargetStatus | None:
        """How the target is doing once no frame has come for `silence` seconds."""
        if self._identity not in self._seen:
            return None
        shown = (each for each in self._tracks if each.id == self._identity and each.state is TrackState.CONFIRMED)
        track, unseen = None if silence else next(shown, None), self._stamp + silence - self._seen[self._identity]
        state = TargetState.SEEN if track else TargetState.HIDDEN if unseen < _HIDDEN_SECONDS else TargetState.LOST
        return TargetStatus(self._identity, state, unseen, track)

    def _people(self) -> list[Track]:
        """Those that a detector calls people, or else whatever may be one."""
        seen = [track for track in self._tracks if track.state is TrackState.CONFIRMED]
        likely = [track for track in seen if not track.is_blob or track.box[3] > _UPRIGHT * track.box[2]]
        return [track for track in seen if track.label and may_be_person(track.label)] or likely


def _apart(track: Track, point: Array) -> float:
    """Along the ground, which in an optical frame is x and z."""
    assert track.location
    axes = [0, 1] if track.location.on_ground else [0, 2]
    return math.dist(track.location.position[axes], point[axes])
