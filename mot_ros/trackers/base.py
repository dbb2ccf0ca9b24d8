"""The one life cycle. A tracker fills in its method: how a target starts, is predicted, linked and corrected."""

from __future__ import annotations

import abc
import dataclasses
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Camera, Detections, Foreground, Frame, Track, TrackState
from mot_ros.estimation import assignment
from mot_ros.geometry.person_size import PersonSize
from mot_ros.identity.gallery import SAME_LIKENESS
from mot_ros.trackers.life import carrier, linking, recovery
from mot_ros.trackers.life.look import Look, Sighting
from mot_ros.trackers.life.rules import Rules
from mot_ros.trackers.life.settings import LifeSettings
from mot_ros.trackers.life.target import Target

_DUPLICATE_SHARE = 0.5
"""A detection with more of it inside one that is tracked starts no track."""
_LASTING_SECONDS = 3.0

FULL = Notice(
    "{most} tracks are live, so no new one starts: raise max_tracks",
    "A crowd, or a detector that finds too much",
    "Raise `max_tracks`",
)

TargetT = TypeVar("TargetT", bound=Target)


@dataclass
class Context:
    """What a tracker is given besides its own settings."""

    seed: int = 0
    max_tracks: int = 200
    births: bool = True
    """Whether detections may start tracks. Off, only added targets are followed."""
    ids: Iterator[int] = field(default_factory=lambda: itertools.count(1))
    notices: Notices = field(default_factory=Notices)
    person_size: PersonSize = field(default_factory=PersonSize)


class Tracker(abc.ABC, Generic[TargetT]):
    """A frame and its detections in, tracks out. The output for a frame uses no later frame."""

    targets: list[TargetT]
    follows_boxes_unaided = False
    """Whether an added target can be followed with no detections."""
    links_lost = False
    """Whether lost targets are still predicted and offered to `_link`, rather than waiting to be recovered."""

    def __init__(self, settings: LifeSettings, context: Context | None = None) -> None:
        self.settings = settings
        self.context = context or Context()
        self.reset()

    @abc.abstractmethod
    def _start(self, frame: Frame, record: Target) -> TargetT:
        """The tracker's own kind of target, for a new `record`."""

    @abc.abstractmethod
    def _predict(self, frame: Frame, targets: list[TargetT], elapsed: float) -> None:
        """Move each target's `box` to where it is expected."""

    def _link(self, targets: list[TargetT], look: Look) -> dict[TargetT, int]:
        """Which detection is whose. Neither side is empty."""
        pairs = assignment.hungarian(self._link_costs(targets, look) + look.barriers(targets), linking.MAX_LINK_COST)
        return {targets[row]: column for row, column in pairs}

    def _link_costs(self, targets: list[TargetT], look: Look) -> Array:
        return linking.link_costs(targets, look)

    @abc.abstractmethod
    def _correct(self, frame: Frame, target: TargetT, sighting: Sighting | None, elapsed: float) -> bool:
        """Settle the target's state in this frame. Returns whether its own evidence shows it to be there."""

    def _learn(self, look: Look, links: dict[TargetT, int]) -> None:
        """`links` now holds the newborn too."""
        for target, index in links.items():
            views = {camera: each[index] for camera, each in look.views.items() if look.frame.sees(camera, target.box)}
            target.gallery.learn(look.frame.stamp, views, target.hidden)

    def _mismatch(self, missing: list[TargetT], fresh: dict[TargetT, int], look: Look) -> Array:
        """Missing x fresh. Below 1, a newcomer may be the missing target."""
        likeness = np.array([target.gallery.likeness(look.views, len(look)) for target in missing])
        return (1 - likeness[:, list(fresh.values())]) / (1 - SAME_LIKENESS)

    def _end(self, ended: list[TargetT]) -> None:
        if ended:
            self.targets = [target for target in self.targets if target not in ended]

    def reset(self) -> None:
        """Forget everything but the ids used, so that the same frames give the same tracks under new ids."""
        self.rng = np.random.default_rng(self.context.seed)
        self.targets = []
        self.foreground: Foreground | None = None
        self._rules, self._pixels = Rules(self.settings), carrier.PixelCarrier()
        self._requested: dict[int, tuple[Array, str]] = {}
        self._stamp: float | None = None
        self._tracks: list[Track] = []
        self._chores: list[Callable[[], None]] = []

    def update(self, frame: Frame, detections: Detections | None) -> list[Track]:
        """`detections` is None when no detector looked at this frame, which is not the same as finding nothing."""
        self.catch_up()
        elapsed = 0.0 if self._stamp is None else max(frame.stamp - self._stamp, 0.0)
        self._stamp, self.foreground = frame.stamp, None if detections is None else detections.foreground
        look = None if detections is None else Look(frame, detections, self.settings)
        followed = [target for target in self.targets if self.links_lost or not target.lost]
        self._advance(frame, followed, look, elapsed)
        sought = [] if look is None else [target for target in followed if look.seeks(target)]
        links = self._link(sought, look) if sought and look else {}
        self._settle(frame, followed, look, links, elapsed)
        if look is not None:
            self._recover(look, links)
            self._learn(look, links | self._births(look, links))
        self._start_requested(frame)
        self._tracks = self._report(frame)
        return self._tracks

    def _advance(self, frame: Frame, targets: list[TargetT], look: Look | None, elapsed: float) -> None:
        starts: dict[Target, Array] = {
            each: each.box
            for each in targets
            if each.seen and not each.is_mover and not (each.given and self.follows_boxes_unaided)
        }
        if self.settings.camera_motion:
            carrier.follow_camera(frame, self.targets)
        self._predict(frame, targets, elapsed)
        if look is not None:
            self._rules.note_look(look)
        looks_are_few = look is None or look.detections.movers_only or not 0 < self._rules.interval < 1.5 * elapsed
        if self.settings.carry and looks_are_few and frame.images:
            self._pixels.carry(frame, starts, elapsed)

    def _settle(
        self, frame: Frame, targets: list[TargetT], look: Look | None, links: dict[TargetT, int], elapsed: float
    ) -> None:
        present = [target for target in targets if not target.lost]
        for target, hidden in zip(present, boxes.hidden_shares(boxes.stack(each.box for each in present)).tolist()):
            target.hidden = hidden
        for target in targets:
            if look is not None and target in links:
                self._correct(frame, target, look.sighting(links[target]), elapsed)
                self._rules.note_hit(target, look, links[target])
            elif self._correct(frame, target, None, elapsed) and target.given:
                self._rules.note_seen(target, frame.stamp)
            elif (look is not None and look.seeks(target)) or (target.given and self.follows_boxes_unaided):
                self._rules.note_miss(target, frame.stamp, elapsed)

    def _recover(self, look: Look, links: dict[TargetT, int]) -> None:
        fresh = {target: index for target, index in links.items() if target.path}
        missing = [target for target in self.targets if target.confirmed and not target.seen]
        if fresh and missing and not self.links_lost:
            for old, new in recovery.nearby_returns(
                look.frame.stamp, missing, list(fresh), lambda: self._mismatch(missing, fresh, look)
            ):
                new.id, new.born, new.given, new.confirmed, new.gallery = old.id, old.born, old.given, True, old.gallery
                new.rate = new.rate_when_seen = max(new.rate, old.rate_when_seen)
                self._end([old])
        for target in fresh:
            target.path = [] if target.confirmed else target.path

    def _births(self, look: Look, links: dict[TargetT, int]) -> dict[TargetT, int]:
        """Start a track on each strong detection that is neither linked nor inside one that is."""
        born: dict[TargetT, int] = {}
        if not self.context.births:
            return born
        inside = boxes.covered(look.boxes, look.boxes[list(links.values())]).max(axis=1, initial=0.0)
        for index in np.flatnonzero(look.strong & (inside < _DUPLICATE_SHARE)).tolist():
            if self._make_room(look.frame):
                target = self._add(look.frame, next(self.context.ids), look.boxes[index].copy())
                self._rules.note_birth(target, look, index)
                born[target] = index
        return born

    def _add(self, frame: Frame, identity: int, box: Array, label: str = "", given: bool = False) -> TargetT:
        record = Target(identity, frame.stamp, box, label, given, given, last_seen=frame.stamp, last_look=frame.stamp)
        record.rate = record.rate_when_seen = float(given)
        self.targets.append(self._start(frame, record))
        return self.targets[-1]

    def _make_room(self, frame: Frame) -> bool:
        most = self.context.max_tracks
        full = len(self.targets) + len(self._requested) >= most
        if full and self.targets:
            # A track that is only being remembered makes way for someone who is there.
            stalest = min(self.targets, key=lambda target: (target.given, target.last_seen))
            if stalest.missed_for(frame.stamp) > 1.0 and not stalest.given:
                self._end([stalest])
                full = False
        self.context.notices.set(FULL, full, most=most)
        return not full

    def _start_requested(self, frame: Frame) -> None:
        if frame.images:
            for identity, (box, label) in self._requested.items():
                self._add(frame, identity, box, label, given=True)
            self._requested.clear()

    def _report(self, frame: Frame) -> list[Track]:
        current = boxes.stack(target.box for target in self.targets)
        behind = boxes.covered(current, current[np.array([target.seen for target in self.targets], bool)]).sum(axis=1)
        tracks, ended = [], []
        for target, box, under, in_view in zip(
            self.targets, current, behind.tolist(), boxes.share_in_image(current, frame.size).tolist()
        ):
            if self._rules.is_over(target, frame, in_view):
                ended.append(target)
            elif not target.lost and (state := self._rules.state(target, frame, under, in_view)) is not None:
                cameras = Camera.NONE if state is TrackState.OCCLUDED else target.cameras
                confidence, age = min(max(target.confidence, 0.0), 1.0), frame.stamp - target.born
                tracks.append(
                    Track(
                        target.id,
                        state,
                        box,
                        target.velocity.copy(),
                        target.covariance,
                        confidence,
                        age,
                        target.label,
                        cameras,
                    )
                )
        self._end(ended)
        return sorted(tracks, key=lambda track: track.id)

    def expected(self, stamp: float) -> list[Track]:
        """The last frame's tracks, moved on to `stamp`."""
        elapsed = min(stamp - (self._stamp or 0.0), 1.0)
        return [
            dataclasses.replace(track, box=track.box + (*(track.velocity * elapsed), 0, 0)) for track in self._tracks
        ]

    def obstructions(self) -> Array:
        """The boxes that are no background. Young blobs are left out: a moving camera sows those everywhere."""
        sure = (each for each in self.targets if not each.is_mover or each.last_seen - each.born > _LASTING_SECONDS)
        return boxes.stack(each.box for each in sure if each.seen)

    def defer(self, chore: Callable[[], None]) -> None:
        """For work that only later frames need, such as learning: this frame's tracks do not wait for it."""
        self._chores.append(chore)

    def catch_up(self) -> None:
        """Do what was deferred. The last frame's images must still be as they were."""
        while self._chores:
            self._chores.pop(0)()

    def add_target(self, box: Array, label: str = "") -> int:
        """Follow `box` from the next frame on. Returns its id."""
        if len(self.targets) + len(self._requested) >= self.context.max_tracks:
            raise InputError(f"there are {self.context.max_tracks} tracks already: drop one, or raise max_tracks")
        identity = next(self.context.ids)
        self._requested[identity] = np.array(box, float), label
        return identity

    def drop_target(self, identity: int) -> bool:
        """End a track. Returns whether there was one."""
        found = [target for target in self.targets if target.id == identity]
        self._end(found)
        return self._requested.pop(identity, None) is not None or bool(found)
