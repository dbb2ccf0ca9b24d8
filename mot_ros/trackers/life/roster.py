"""Who is being tracked, and under which id: starting, ending, and handing an identity on."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Frame
from mot_ros.geometry.person_size import PersonSize
from mot_ros.identity.embedder import Embedder
from mot_ros.identity.gallery import Gallery
from mot_ros.trackers.life.keeping import PixelsFactory
from mot_ros.trackers.life.memory import Memory
from mot_ros.trackers.life.target import Target, TargetT

FULL = Notice(
    "{most} tracks are live, so no new one starts: raise max_tracks",
    "A crowd, or a detector that finds too much",
    "Raise `max_tracks`",
)


@dataclass
class Context:
    """What a tracker is given besides its own settings."""

    seed: int = 0
    max_tracks: int = 200
    only_given: bool = False
    """Whether chosen targets alone are reported. Other people are still tracked, to be told from them."""
    ids: Iterator[int] = field(default_factory=lambda: itertools.count(1))
    notices: Notices = field(default_factory=Notices)
    person_size: PersonSize = field(default_factory=PersonSize)
    remember: float = 0.0
    embedder: Embedder | None = None
    pixels: PixelsFactory | None = None


class Roster(Generic[TargetT]):
    def __init__(
        self, context: Context, start: Callable[[Frame, Target], TargetT], forget: Callable[[TargetT], None]
    ) -> None:
        self._context, self._start, self._forget = context, start, forget
        self.live: list[TargetT] = []
        self.memory = Memory(context.remember, context.embedder)
        self.requested: dict[int, tuple[Array, str]] = {}

    def add(self, frame: Frame, box: Array, identity: int = 0) -> TargetT:
        stamp = frame.stamp
        record = Target(identity or next(self._context.ids), stamp, box, since=stamp, last_seen=stamp, last_look=stamp)
        self.live.append(self._start(frame, record))
        return self.live[-1]

    def end(self, target: TargetT, remember: bool = False) -> None:
        self.live.remove(target)
        self._forget(target)
        if remember:
            self.memory.keep(target)

    def request(self, box: Array, label: str) -> int:
        if len(self.live) + len(self.requested) >= self._context.max_tracks:
            raise InputError(f"there are {self._context.max_tracks} tracks already: drop one, or raise max_tracks")
        identity = next(self._context.ids)
        self.requested[identity] = np.array(box, float), label
        return identity

    def make_room(self, stamp: float) -> bool:
        most = self._context.max_tracks
        full = len(self.live) + len(self.requested) >= most
        if full and self.live:
            # A track that is only being remembered makes way for someone who is there.
            stalest = min(self.live, key=lambda target: (target.given, target.last_seen))
            if stalest.missed_for(stamp) > 1.0 and not stalest.given:
                self.end(stalest, remember=True)
                full = False
        self._context.notices.set(FULL, full, most=most)
        return not full

    def hand_over(self, frame: Frame, old: Target, new: TargetT) -> None:
        """`new` turns out to be `old`, whether that is live or only remembered."""
        self.rename(frame, new, old.id)
        old.profile.take_over(new.profile)
        new.born, new.given, new.keeper, new.profile, new.gallery = (
            old.born,
            old.given,
            old.keeper,
            old.profile,
            old.gallery,
        )
        new.confirmed, new.new_until, new.label = True, -math.inf, old.label or new.label
        new.rate = new.rate_when_seen = max(new.rate, old.rate_when_seen)
        self.memory.gone = [each for each in self.memory.gone if each is not old]
        for each in [each for each in self.live if each is old]:
            self.end(each)

    def split(self, frame: Frame, target: TargetT) -> None:
        """The track has passed to someone else, who goes on as a newcomer. Its own person is absent."""
        since = target.profile.recent[0].stamp
        absent = self.add(frame, target.box.copy(), target.id)
        for name in ("born", "label", "given", "keeper", "profile", "rate_when_seen", "is_detectable"):
            setattr(absent, name, getattr(target, name))
        absent.confirmed = absent.lost = absent.mislaid = True
        absent.last_seen = absent.missed_since = target.born = target.since = since
        absent.new_until, target.new_until = -math.inf, math.inf
        target.profile, target.gallery, target.given, target.keeper = target.profile.split_off(), Gallery(), False, None
        self.rename(frame, target, next(self._context.ids))
        self._forget(target)

    def rename(self, frame: Frame, target: Target, identity: int) -> None:
        if frame.surroundings:
            frame.surroundings.rename(target.id, identity)
        target.id = identity

    def note_faces(self, owners: dict[int, int], merges: dict[int, int]) -> None:
        """`owners` has the face cluster of a track's id, and `merges` what became of earlier clusters."""
        known: list[Target] = [*self.live, *self.memory.gone]
        for target in known:
            face = target.profile.face
            target.profile.face = owners.get(target.id, merges.get(face, face))

    def under(self, box: Array, least: float) -> TargetT | None:
        """The seen target, not yet chosen, that `box` overlaps best and by more than `least`."""
        free = [each for each in self.live if each.seen and not each.given]
        overlaps = boxes.iou(box, boxes.stack(each.box for each in free))[0]
        return free[int(overlaps.argmax())] if overlaps.max(initial=0.0) > least else None
