"""The one life cycle. A tracker fills in its method: how a target starts, is predicted, linked and corrected."""

from __future__ import annotations

import abc
import dataclasses
import math
from collections.abc import Callable
from typing import Generic

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.types import Array, Camera, Detections, Foreground, Frame, Track, TrackState
from mot_ros.estimation import assignment
from mot_ros.identity.gallery import SAME_LIKENESS
from mot_ros.trackers.life import carrier, linking, recovery
from mot_ros.trackers.life.keeping import Keeper, Pixels
from mot_ros.trackers.life.look import SAME_BOX, Look, Sighting
from mot_ros.trackers.life.roster import Context, Roster
from mot_ros.trackers.life.rules import Rules
from mot_ros.trackers.life.settings import LifeSettings
from mot_ros.trackers.life.target import Target, TargetT

_DUPLICATE_SHARE = 0.5
"""A detection with more of it inside one that is tracked starts no track."""
_LASTING_SECONDS = 3.0
"""Longer than a moving camera's false blobs live."""
_KEPT_SCORE = 0.8
"""What the pixels of a chosen target count as, beside detections."""


class Tracker(abc.ABC, Generic[TargetT]):
    """A frame and its detections in, tracks out. The output for a frame uses no later frame."""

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
    def _correct(self, frame: Frame, target: TargetT, sighting: Sighting | None, elapsed: float) -> None:
        """Settle the target's state in this frame."""

    def _learn(self, look: Look, links: dict[TargetT, int]) -> None:
        """`links` now holds the newborn too."""
        for target, index in links.items():
            views = {camera: each[index] for camera, each in look.views.items() if look.frame.sees(camera, target.box)}
            target.gallery.learn(look.frame.stamp, views, target.hidden)

    def _mismatch(self, missing: list[TargetT], fresh: dict[TargetT, int], look: Look) -> Array:
        """Missing x fresh. Below 1, a newcomer may be the missing target."""
        likeness = np.array([target.gallery.likeness(look.views, len(look)) for target in missing])
        return (1 - likeness[:, list(fresh.values())]) / (1 - SAME_LIKENESS)

    def _forget(self, target: TargetT) -> None:
        """Drop what is kept of its looks outside the target itself."""

    @property
    def targets(self) -> list[TargetT]:
        return self.roster.live

    def reset(self) -> None:
        """Forget everything but the ids used, so that the same frames give the same tracks under new ids."""
        self.rng = np.random.default_rng(self.context.seed)
        self.roster: Roster[TargetT] = Roster(self.context, self._start, self._forget)
        self.foreground: Foreground | None = None
        self._rules, self._pixels = Rules(self.settings), carrier.PixelCarrier()
        self._stamp: float | None = None
        self._tracks: list[Track] = []
        self._chores: list[Callable[[], None]] = []

    def update(self, frame: Frame, detections: Detections | None) -> list[Track]:
        """`detections` is None when no detector looked at this frame, which is not the same as finding nothing."""
        self.catch_up()
        elapsed = 0.0 if self._stamp is None else max(frame.stamp - self._stamp, 0.0)
        self._stamp, self.foreground = frame.stamp, None if detections is None else detections.foreground
        look = None if detections is None else Look(frame, detections, self.settings)
        self.roster.memory.expire(frame)
        followed = [target for target in self.targets if self.links_lost or target.given or not target.lost]
        self._advance(frame, followed, look, elapsed)
        sought = [] if look is None else [target for target in followed if look.seeks(target)]
        links = self._link(sought, look) if sought and look else {}
        self._settle(frame, followed, look, links, elapsed)
        if look is not None:
            self._recover(look, links)
            links |= self._births(look, links)
            self._identify(look, links)
            self._learn(look, links)
        self._start_chosen(frame)
        self._tracks = self._report(frame)
        return [track for track in self._tracks if not self.context.only_given or self.target(track.id).given]

    def _advance(self, frame: Frame, targets: list[TargetT], look: Look | None, elapsed: float) -> None:
        starts: dict[Target, Array] = {
            each: each.box for each in targets if each.seen and each.is_detectable and not each.is_mover
        }
        for target in self.targets:
            motion = carrier.camera_motion(frame, target) if self.settings.camera_motion else None
            if motion is not None:
                target.shift(motion)
            if target.keeper:
                target.keeper.step(frame, target, elapsed, motion)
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
            sought = look is not None and look.seeks(target)
            if look is not None and target in links:
                self._correct(frame, target, look.sighting(links[target]), elapsed)
                self._rules.note_hit(target, look, links[target])
                target.detected_at = frame.stamp
            elif target.keeper and (
                sought or not target.is_detectable or not target.seen or target.detected_at < target.last_look
            ):
                self._keep(frame, target, elapsed)
            else:
                self._correct(frame, target, None, elapsed)
                if sought:
                    self._rules.note_miss(target, frame.stamp, elapsed)

    def _keep(self, frame: Frame, target: TargetT, elapsed: float) -> None:
        """A chosen target that no detection supports."""
        if target.keeper.vouches(frame, target, self.targets, self.roster.memory):
            pixels = target.keeper.pixels
            target.shift(boxes.motion_between(target.box, pixels.box), pixels.velocity - target.velocity)
            self._correct(frame, target, Sighting(pixels.box, _KEPT_SCORE, target.hidden), elapsed)
            self._rules.note_seen(target, frame.stamp)
        else:
            self._correct(frame, target, None, elapsed)
            self._rules.note_miss(target, frame.stamp, elapsed)

    def _recover(self, look: Look, links: dict[TargetT, int]) -> None:
        fresh = {target: index for target, index in links.items() if target.path}
        missing = [target for target in self.targets if target.confirmed and not target.seen and not target.mislaid]
        if fresh and missing and not self.links_lost:
            for old, new in recovery.nearby_returns(
                look.frame.stamp, missing, list(fresh), lambda: self._mismatch(missing, fresh, look)
            ):
                self.roster.hand_over(look.frame, old, new)
        for target in fresh:
            target.path = [] if target.confirmed else target.path

    def _births(self, look: Look, links: dict[TargetT, int]) -> dict[TargetT, int]:
        """Start a track on each strong detection that is neither linked nor inside one that is."""
        born: dict[TargetT, int] = {}
        inside = boxes.covered(look.boxes, look.boxes[list(links.values())]).max(axis=1, initial=0.0)
        for index in np.flatnonzero(look.strong & (inside < _DUPLICATE_SHARE)).tolist():
            if not (self.context.only_given and look.is_mover(index)) and self.roster.make_room(look.frame.stamp):
                target = self.roster.add(look.frame, look.boxes[index].copy())
                self._rules.note_birth(target, look, index)
                born[target] = index
        return born

    def _identify(self, look: Look, links: dict[TargetT, int]) -> None:
        frame, roster = look.frame, self.roster
        viewed = roster.memory.observe(look, links)
        for target in viewed:
            if roster.memory.has_changed_hands(frame.stamp, target, self.targets) and roster.make_room(frame.stamp):
                roster.split(frame, target)
        for old, new in roster.memory.recognise(frame.stamp, viewed, self.targets):
            roster.hand_over(frame, old, new)
        for target in viewed:
            if target.keeper:
                target.keeper.learn(frame, look.boxes[links[target]])

    def _start_chosen(self, frame: Frame) -> None:
        while self.roster.requested and (frame.images or frame.surroundings):
            identity, (box, label) = self.roster.requested.popitem()
            if target := self.roster.under(box, SAME_BOX):
                self.roster.rename(frame, target, identity)
            else:
                target = self.roster.add(frame, box, identity)
                self._learn(Look(frame, Detections(box[None]), self.settings), {target: 0})
            target.label = label or target.label
            self.choose(target)
            self._begin_keeping(frame, target, box)
        for target in self.targets:
            if target.given and not target.keeper and frame.images and self._is_at_its_box(frame, target):
                self._begin_keeping(frame, target, target.box)

    def _is_at_its_box(self, frame: Frame, target: TargetT) -> bool:
        """One who was chosen just as they vanished must not be held by the pixels of the empty place."""
        return target.seen or (
            target.missed_for(frame.stamp) <= self.settings.coast_time
            and self.roster.memory.resembles(frame, target.box, target, self.targets)
        )

    def _begin_keeping(self, frame: Frame, target: TargetT, box: Array) -> None:
        if frame.images:
            target.keeper = Keeper(self._start_pixels, frame, box)
            target.profile.add(self.roster.memory.view(frame, box))
            target.profile.trust()

    def _start_pixels(self, frame: Frame, box: Array) -> Pixels:
        assert self.context.pixels
        return self.context.pixels(frame, box, self.rng, self.defer)

    def _report(self, frame: Frame) -> list[Track]:
        current = boxes.stack(target.box for target in self.targets)
        behind = boxes.covered(current, current[np.array([target.seen for target in self.targets], bool)]).sum(axis=1)
        tracks = []
        for target, box, under, in_view in zip(
            list(self.targets), current, behind.tolist(), boxes.share_in_image(current, frame.size).tolist()
        ):
            if self._rules.is_over(target, frame, in_view):
                self.roster.end(target, remember=True)
            elif not target.lost and (state := self._rules.state(target, frame, under, in_view)) is not None:
                cameras = Camera.NONE if state is TrackState.OCCLUDED else target.cameras
                confidence, age = min(max(target.confidence, 0.0), 1.0), frame.stamp - target.born
                track = Track(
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
                tracks.append(target.keeper.refined(track, target) if target.keeper else track)
        return sorted(tracks, key=lambda track: track.id)

    def target(self, identity: int) -> TargetT:
        for target in self.targets:
            if target.id == identity:
                return target
        raise InputError(f"there is no track {identity}")

    def choose(self, target: TargetT) -> None:
        """Never forget it, until it is dropped or released."""
        target.given, target.confirmed, target.new_until = True, True, -math.inf
        target.rate = target.rate_when_seen = 1.0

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
        return self.roster.request(box, label)

    def drop_target(self, identity: int) -> bool:
        """End a track. Returns whether there was one."""
        found = [target for target in self.targets if target.id == identity]
        for target in found:
            self.roster.end(target)
        return self.roster.requested.pop(identity, None) is not None or bool(found)
