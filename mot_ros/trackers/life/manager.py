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
from mot_ros.trackers.life.memory import Memory
from mot_ros.trackers.life.selected import SingleObjectFactory
from mot_ros.trackers.life.tracklet import Tracklet, TrackletT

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
    only_selected: bool = False
    """Whether chosen targets alone are reported. Other people are still tracked, to be told from them."""
    ids: Iterator[int] = field(default_factory=lambda: itertools.count(1))
    notices: Notices = field(default_factory=Notices)
    person_size: PersonSize = field(default_factory=PersonSize)
    remember: float = 0.0
    embedder: Embedder | None = None
    pixels: SingleObjectFactory | None = None


class TrackManager(Generic[TrackletT]):
    def __init__(
        self, context: Context, start: Callable[[Frame, Tracklet], TrackletT], forget: Callable[[TrackletT], None]
    ) -> None:
        self._context, self._start, self._forget = context, start, forget
        self.live: list[TrackletT] = []
        self.memory = Memory(context.remember, context.embedder)
        self.requested: dict[int, tuple[Array, str]] = {}

    def add(self, frame: Frame, box: Array, identity: int = 0) -> TrackletT:
        stamp = frame.stamp
        record = Tracklet(
            identity or next(self._context.ids), stamp, box, since=stamp, last_seen=stamp, last_checked=stamp
        )
        self.live.append(self._start(frame, record))
        return self.live[-1]

    def end(self, tracklet: TrackletT, remember: bool = False) -> None:
        self.live.remove(tracklet)
        self._forget(tracklet)
        if remember:
            self.memory.keep(tracklet)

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
            stalest = min(self.live, key=lambda tracklet: (tracklet.selected, tracklet.last_seen))
            if stalest.missed_for(stamp) > 1.0 and not stalest.selected:
                self.end(stalest, remember=True)
                full = False
        self._context.notices.set(FULL, full, most=most)
        return not full

    def hand_over(self, frame: Frame, old: Tracklet, new: TrackletT) -> None:
        """`new` turns out to be `old`, whether that is live or only remembered."""
        self.rename(frame, new, old.id)
        old.profile.take_over(new.profile)
        new.born, new.selected, new.holder, new.profile, new.gallery = (
            old.born,
            old.selected,
            old.holder,
            old.profile,
            old.gallery,
        )
        new.confirmed, new.new_until, new.label = True, -math.inf, old.label or new.label
        new.rate = new.rate_when_seen = max(new.rate, old.rate_when_seen)
        self.memory.gone = [each for each in self.memory.gone if each is not old]
        for each in [each for each in self.live if each is old]:
            self.end(each)

    def split(self, frame: Frame, tracklet: TrackletT) -> None:
        """The track has passed to someone else, who goes on as a newcomer. Its own person is absent."""
        since = tracklet.profile.recent[0].stamp
        absent = self.add(frame, tracklet.box.copy(), tracklet.id)
        for name in ("born", "label", "selected", "holder", "profile", "rate_when_seen", "is_detectable"):
            setattr(absent, name, getattr(tracklet, name))
        absent.confirmed = absent.lost = absent.position_unknown = True
        absent.last_seen = absent.missed_since = tracklet.born = tracklet.since = since
        absent.new_until, tracklet.new_until = -math.inf, math.inf
        tracklet.profile, tracklet.gallery, tracklet.selected, tracklet.holder = (
            tracklet.profile.split_off(),
            Gallery(),
            False,
            None,
        )
        self.rename(frame, tracklet, next(self._context.ids))
        self._forget(tracklet)

    def rename(self, frame: Frame, tracklet: Tracklet, identity: int) -> None:
        if frame.world:
            frame.world.rename(tracklet.id, identity)
        tracklet.id = identity

    def note_faces(self, owners: dict[int, int], merges: dict[int, int]) -> None:
        """`owners` has the face cluster of a track's id, and `merges` what became of earlier clusters."""
        known: list[Tracklet] = [*self.live, *self.memory.gone]
        for tracklet in known:
            face = tracklet.profile.face
            tracklet.profile.face = owners.get(tracklet.id, merges.get(face, face))

    def under(self, box: Array, least: float) -> TrackletT | None:
        """The seen target, not yet chosen, that `box` overlaps best and by more than `least`."""
        free = [each for each in self.live if each.seen and not each.selected]
        overlaps = boxes.iou(box, boxes.stack(each.box for each in free))[0]
        return free[int(overlaps.argmax())] if overlaps.max(initial=0.0) > least else None
