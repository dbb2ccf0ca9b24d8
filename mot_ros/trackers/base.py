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
from mot_ros.trackers.life.detection_set import SAME_BOX, DetectionSet, Match
from mot_ros.trackers.life.manager import Context, TrackManager
from mot_ros.trackers.life.rules import Rules
from mot_ros.trackers.life.selected import SelectionHolder, SingleObjectTracker
from mot_ros.trackers.life.settings import LifeSettings
from mot_ros.trackers.life.tracklet import Tracklet, TrackletT

_DUPLICATE_SHARE = 0.5
"""A detection with more of it inside one that is tracked starts no track."""
_LASTING_SECONDS = 3.0
"""Longer than a moving camera's false blobs live."""
_KEPT_SCORE = 0.8
"""What the pixels of a chosen target count as, beside detections."""


class Tracker(abc.ABC, Generic[TrackletT]):
    """A frame and its detections in, tracks out. The output for a frame uses no later frame."""

    links_lost = False
    """Whether lost targets are still predicted and offered to `_link`, rather than waiting to be recovered."""

    def __init__(self, settings: LifeSettings, context: Context | None = None) -> None:
        self.settings = settings
        self.context = context or Context()
        self.reset()

    @abc.abstractmethod
    def _start(self, frame: Frame, record: Tracklet) -> TrackletT:
        """The tracker's own kind of target, for a new `record`."""

    @abc.abstractmethod
    def _predict(self, frame: Frame, tracklets: list[TrackletT], elapsed: float) -> None:
        """Move each target's `box` to where it is expected."""

    def _link(self, tracklets: list[TrackletT], detected: DetectionSet) -> dict[TrackletT, int]:
        """Which detection is whose. Neither side is empty."""
        pairs = assignment.hungarian(
            self._link_costs(tracklets, detected) + detected.gating_costs(tracklets), linking.MAX_LINK_COST
        )
        return {tracklets[row]: column for row, column in pairs}

    def _link_costs(self, tracklets: list[TrackletT], detected: DetectionSet) -> Array:
        return linking.link_costs(tracklets, detected)

    @abc.abstractmethod
    def _correct(self, frame: Frame, tracklet: TrackletT, match: Match | None, elapsed: float) -> None:
        """Settle the target's state in this frame."""

    def _learn(self, detected: DetectionSet, links: dict[TrackletT, int]) -> None:
        """`links` now holds the newborn too."""
        for tracklet, index in links.items():
            views = {
                camera: each[index]
                for camera, each in detected.views.items()
                if detected.frame.sees(camera, tracklet.box)
            }
            tracklet.gallery.learn(detected.frame.stamp, views, tracklet.hidden)

    def _mismatch(self, missing: list[TrackletT], fresh: dict[TrackletT, int], detected: DetectionSet) -> Array:
        """Missing x fresh. Below 1, a newcomer may be the missing target."""
        likeness = np.array([tracklet.gallery.likeness(detected.views, len(detected)) for tracklet in missing])
        return (1 - likeness[:, list(fresh.values())]) / (1 - SAME_LIKENESS)

    def _forget(self, tracklet: TrackletT) -> None:
        """Drop what is kept of its looks outside the target itself."""

    @property
    def tracklets(self) -> list[TrackletT]:
        return self.manager.live

    def reset(self) -> None:
        """Forget everything but the ids used, so that the same frames give the same tracks under new ids."""
        self.rng = np.random.default_rng(self.context.seed)
        self.manager: TrackManager[TrackletT] = TrackManager(self.context, self._start, self._forget)
        self.foreground: Foreground | None = None
        self._rules, self._pixels = Rules(self.settings), carrier.PixelCarrier()
        self._stamp: float | None = None
        self._tracks: list[Track] = []
        self._deferred: list[Callable[[], None]] = []

    def update(self, frame: Frame, detections: Detections | None) -> list[Track]:
        """`detections` is None when no detector looked at this frame, which is not the same as finding nothing."""
        self.run_deferred()
        elapsed = 0.0 if self._stamp is None else max(frame.stamp - self._stamp, 0.0)
        self._stamp, self.foreground = frame.stamp, None if detections is None else detections.foreground
        detected = None if detections is None else DetectionSet(frame, detections, self.settings)
        self.manager.memory.expire(frame)
        followed = [
            tracklet for tracklet in self.tracklets if self.links_lost or tracklet.selected or not tracklet.lost
        ]
        self._advance(frame, followed, detected, elapsed)
        sought = [] if detected is None else [tracklet for tracklet in followed if detected.seeks(tracklet)]
        links = self._link(sought, detected) if sought and detected else {}
        self._settle(frame, followed, detected, links, elapsed)
        if detected is not None:
            self._recover(detected, links)
            links |= self._births(detected, links)
            self._identify(detected, links)
            self._learn(detected, links)
        self._start_chosen(frame)
        self._tracks = self._report(frame)
        return [track for track in self._tracks if not self.context.only_selected or self.tracklet(track.id).selected]

    def _advance(self, frame: Frame, tracklets: list[TrackletT], detected: DetectionSet | None, elapsed: float) -> None:
        starts: dict[Tracklet, Array] = {
            each: each.box for each in tracklets if each.seen and each.is_detectable and not each.is_blob
        }
        for tracklet in self.tracklets:
            motion = carrier.camera_motion(frame, tracklet) if self.settings.camera_motion else None
            if motion is not None:
                tracklet.shift(motion)
            if tracklet.holder:
                tracklet.holder.step(frame, tracklet, elapsed, motion)
        self._predict(frame, tracklets, elapsed)
        if detected is not None:
            self._rules.note_run(detected)
        looks_are_few = (
            detected is None or detected.detections.blobs_only or not 0 < self._rules.interval < 1.5 * elapsed
        )
        if self.settings.carry and looks_are_few and frame.images:
            self._pixels.carry(frame, starts, elapsed)

    def _settle(
        self,
        frame: Frame,
        tracklets: list[TrackletT],
        detected: DetectionSet | None,
        links: dict[TrackletT, int],
        elapsed: float,
    ) -> None:
        present = [tracklet for tracklet in tracklets if not tracklet.lost]
        for tracklet, hidden in zip(present, boxes.hidden_shares(boxes.stack(each.box for each in present)).tolist()):
            tracklet.hidden = hidden
        for tracklet in tracklets:
            sought = detected is not None and detected.seeks(tracklet)
            if detected is not None and tracklet in links:
                self._correct(frame, tracklet, detected.match(links[tracklet]), elapsed)
                self._rules.note_hit(tracklet, detected, links[tracklet])
                tracklet.detected_at = frame.stamp
            elif tracklet.holder and (
                sought
                or not tracklet.is_detectable
                or not tracklet.seen
                or tracklet.detected_at < tracklet.last_checked
            ):
                self._keep(frame, tracklet, elapsed)
            else:
                self._correct(frame, tracklet, None, elapsed)
                if sought:
                    self._rules.note_miss(tracklet, frame.stamp, elapsed)

    def _keep(self, frame: Frame, tracklet: TrackletT, elapsed: float) -> None:
        """A chosen target that no detection supports."""
        if tracklet.holder.vouches(frame, tracklet, self.tracklets, self.manager.memory):
            pixels = tracklet.holder.pixels
            tracklet.shift(boxes.motion_between(tracklet.box, pixels.box), pixels.velocity - tracklet.velocity)
            self._correct(frame, tracklet, Match(pixels.box, _KEPT_SCORE, tracklet.hidden), elapsed)
            self._rules.note_seen(tracklet, frame.stamp)
        else:
            self._correct(frame, tracklet, None, elapsed)
            self._rules.note_miss(tracklet, frame.stamp, elapsed)

    def _recover(self, detected: DetectionSet, links: dict[TrackletT, int]) -> None:
        fresh = {tracklet: index for tracklet, index in links.items() if tracklet.path}
        missing = [
            tracklet
            for tracklet in self.tracklets
            if tracklet.confirmed and not tracklet.seen and not tracklet.position_unknown
        ]
        if fresh and missing and not self.links_lost:
            for old, new in recovery.nearby_returns(
                detected.frame.stamp, missing, list(fresh), lambda: self._mismatch(missing, fresh, detected)
            ):
                self.manager.hand_over(detected.frame, old, new)
        for tracklet in fresh:
            tracklet.path = [] if tracklet.confirmed else tracklet.path

    def _births(self, detected: DetectionSet, links: dict[TrackletT, int]) -> dict[TrackletT, int]:
        """Start a track on each strong detection that is neither linked nor inside one that is."""
        born: dict[TrackletT, int] = {}
        inside = boxes.covered(detected.boxes, detected.boxes[list(links.values())]).max(axis=1, initial=0.0)
        for index in np.flatnonzero(detected.strong & (inside < _DUPLICATE_SHARE)).tolist():
            if not (self.context.only_selected and detected.is_blob(index)) and self.manager.make_room(
                detected.frame.stamp
            ):
                tracklet = self.manager.add(detected.frame, detected.boxes[index].copy())
                self._rules.note_birth(tracklet, detected, index)
                born[tracklet] = index
        return born

    def _identify(self, detected: DetectionSet, links: dict[TrackletT, int]) -> None:
        frame, manager = detected.frame, self.manager
        viewed = manager.memory.observe(detected, links)
        for tracklet in viewed:
            if manager.memory.id_switched(frame.stamp, tracklet, self.tracklets) and manager.make_room(frame.stamp):
                manager.split(frame, tracklet)
        for old, new in manager.memory.recognise(frame.stamp, viewed, self.tracklets):
            manager.hand_over(frame, old, new)
        for tracklet in viewed:
            if tracklet.holder:
                tracklet.holder.learn(frame, detected.boxes[links[tracklet]])

    def _start_chosen(self, frame: Frame) -> None:
        while self.manager.requested and (frame.images or frame.world):
            identity, (box, label) = self.manager.requested.popitem()
            if tracklet := self.manager.under(box, SAME_BOX):
                self.manager.rename(frame, tracklet, identity)
            else:
                tracklet = self.manager.add(frame, box, identity)
                self._learn(DetectionSet(frame, Detections(box[None]), self.settings), {tracklet: 0})
            tracklet.label = label or tracklet.label
            self.choose(tracklet)
            self._begin_keeping(frame, tracklet, box)
        for tracklet in self.tracklets:
            if tracklet.selected and not tracklet.holder and frame.images and self._is_at_its_box(frame, tracklet):
                self._begin_keeping(frame, tracklet, tracklet.box)

    def _is_at_its_box(self, frame: Frame, tracklet: TrackletT) -> bool:
        """One who was chosen just as they vanished must not be held by the pixels of the empty place."""
        return tracklet.seen or (
            tracklet.missed_for(frame.stamp) <= self.settings.coast_time
            and self.manager.memory.resembles(frame, tracklet.box, tracklet, self.tracklets)
        )

    def _begin_keeping(self, frame: Frame, tracklet: TrackletT, box: Array) -> None:
        if frame.images:
            tracklet.holder = SelectionHolder(self._start_pixels, frame, box)
            tracklet.profile.add(self.manager.memory.view(frame, box))
            tracklet.profile.trust()

    def _start_pixels(self, frame: Frame, box: Array) -> SingleObjectTracker:
        assert self.context.pixels
        return self.context.pixels(frame, box, self.rng, self.defer)

    def _report(self, frame: Frame) -> list[Track]:
        current = boxes.stack(tracklet.box for tracklet in self.tracklets)
        behind = boxes.covered(current, current[np.array([tracklet.seen for tracklet in self.tracklets], bool)]).sum(
            axis=1
        )
        tracks = []
        for tracklet, box, under, in_view in zip(
            list(self.tracklets), current, behind.tolist(), boxes.share_in_image(current, frame.size).tolist()
        ):
            if self._rules.is_over(tracklet, frame, in_view):
                self.manager.end(tracklet, remember=True)
            elif not tracklet.lost and (state := self._rules.state(tracklet, frame, under, in_view)) is not None:
                cameras = Camera.NONE if state is TrackState.OCCLUDED else tracklet.cameras
                confidence, age = min(max(tracklet.confidence, 0.0), 1.0), frame.stamp - tracklet.born
                track = Track(
                    tracklet.id,
                    state,
                    box,
                    tracklet.velocity.copy(),
                    tracklet.covariance,
                    confidence,
                    age,
                    tracklet.label,
                    cameras,
                )
                tracks.append(tracklet.holder.refined(track, tracklet) if tracklet.holder else track)
        return sorted(tracks, key=lambda track: track.id)

    def tracklet(self, identity: int) -> TrackletT:
        for tracklet in self.tracklets:
            if tracklet.id == identity:
                return tracklet
        raise InputError(f"there is no track {identity}")

    def choose(self, tracklet: TrackletT) -> None:
        """Never forget it, until it is dropped or released."""
        tracklet.selected, tracklet.confirmed, tracklet.new_until = True, True, -math.inf
        tracklet.rate = tracklet.rate_when_seen = 1.0

    def expected(self, stamp: float) -> list[Track]:
        """The last frame's tracks, moved on to `stamp`."""
        elapsed = min(stamp - (self._stamp or 0.0), 1.0)
        return [
            dataclasses.replace(track, box=track.box + (*(track.velocity * elapsed), 0, 0)) for track in self._tracks
        ]

    def obstructions(self) -> Array:
        """The boxes that are no background. Young blobs are left out: a moving camera sows those everywhere."""
        sure = (each for each in self.tracklets if not each.is_blob or each.last_seen - each.born > _LASTING_SECONDS)
        return boxes.stack(each.box for each in sure if each.seen)

    def defer(self, work: Callable[[], None]) -> None:
        """For work that only later frames need, such as learning: this frame's tracks do not wait for it."""
        self._deferred.append(work)

    def run_deferred(self) -> None:
        """Do what was deferred. The last frame's images must still be as they were."""
        while self._deferred:
            self._deferred.pop(0)()

    def add_target(self, box: Array, label: str = "") -> int:
        """Follow `box` from the next frame on. Returns its id."""
        return self.manager.request(box, label)

    def drop_target(self, identity: int) -> bool:
        """End a track. Returns whether there was one."""
        found = [tracklet for tracklet in self.tracklets if tracklet.id == identity]
        for tracklet in found:
            self.manager.end(tracklet)
        return self.manager.requested.pop(identity, None) is not None or bool(found)
