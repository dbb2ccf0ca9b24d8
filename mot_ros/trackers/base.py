"""The life cycle of tracklets. A tracker fills in its method: how one starts, is predicted, linked and corrected."""

from __future__ import annotations

import abc
import functools
from collections.abc import Callable
from typing import Any, Generic

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.notices import Notice
from mot_ros.core.types import (
    Array,
    Camera,
    Detections,
    Foreground,
    Frame,
    Guidance,
    ObservedTracklet,
    Track,
    TrackState,
)
from mot_ros.estimation import assignment
from mot_ros.trackers.life import carrier, linking
from mot_ros.trackers.life.context import Context
from mot_ros.trackers.life.detection_set import SAME_BOX, DetectionSet, Match
from mot_ros.trackers.life.rules import Rules
from mot_ros.trackers.life.selected import Selection, SingleObjectTracker
from mot_ros.trackers.life.settings import LifeSettings
from mot_ros.trackers.life.templates import SAME_LIKENESS, Templates
from mot_ros.trackers.life.tracklet import Tracklet, TrackletT

_DUPLICATE_SHARE = 0.5
"""A detection with more of it inside one that is tracked starts no tracklet."""
_LASTING_SECONDS = 3.0
"""Longer than a moving camera's false blobs live."""
_LONGEST_FLOW_STEP = 0.09
"""Seconds, in which a walker moves by a quarter of their width."""
_HELD_SCORE = 0.8
"""What the box of a single-object tracker counts as, beside detections."""

FULL = Notice(
    "{most} tracks are live, so no new one starts: raise max_tracks",
    "A crowd, or a detector that finds too much",
    "Raise `max_tracks`",
)


class Tracker(abc.ABC, Generic[TrackletT]):
    """A frame and its detections in, tracklets out. The output for a frame uses no later frame."""

    links_lost = False
    """Whether lost tracklets are still predicted and offered to `_link`, rather than compared with newborn ones."""

    def __init__(self, settings: LifeSettings, context: Context | None = None) -> None:
        self.settings, self.context = settings, context or Context()
        self.tracklets: list[TrackletT] = []
        self.reset()

    @abc.abstractmethod
    def _start(self, frame: Frame, record: Tracklet) -> TrackletT:
        """The tracker's own kind of tracklet, for a new `record`."""

    @abc.abstractmethod
    def _predict(self, frame: Frame, tracklets: list[TrackletT], elapsed: float) -> None:
        """Move each tracklet's `box` to where it is expected."""

    def _link(self, tracklets: list[TrackletT], detected: DetectionSet) -> dict[TrackletT, int]:
        """Which detection is whose. Neither side is empty."""
        costs = self._link_costs(tracklets, detected) + detected.gating_costs(tracklets)
        return {tracklets[row]: column for row, column in assignment.hungarian(costs, linking.MAX_LINK_COST)}

    def _link_costs(self, tracklets: list[TrackletT], detected: DetectionSet) -> Array:
        return linking.link_costs(tracklets, detected)

    @abc.abstractmethod
    def _correct(self, frame: Frame, tracklet: TrackletT, match: Match | None, elapsed: float) -> None:
        """Settle the tracklet's state in this frame."""

    def _learn(self, detected: DetectionSet, links: dict[TrackletT, int]) -> None:
        """`links` now holds the newborn too."""
        frame = detected.frame
        for tracklet, index in links.items():
            views = {camera: each[index] for camera, each in detected.views.items() if frame.sees(camera, tracklet.box)}
            tracklet.templates.learn(frame.stamp, views, tracklet.hidden)

    def _mismatch(self, missing: list[TrackletT], fresh: dict[TrackletT, int], detected: DetectionSet) -> Array:
        """Missing x fresh. Below 1, a newborn tracklet may continue the missing one."""
        likeness = np.array([each.templates.likeness(detected.views, len(detected)) for each in missing])
        return (1 - likeness[:, list(fresh.values())]) / (1 - SAME_LIKENESS)

    def _forget(self, tracklet: TrackletT) -> None:
        """Drop what the tracker has learned of its appearance."""

    def reset(self) -> None:
        """Forget everything, so that the same frames give the same tracklets."""
        for tracklet in self.tracklets:
            self.context.describer.forget(tracklet.id)
        self.rng, self.tracklets = np.random.default_rng(self.context.seed), []
        self.foreground: Foreground | None = None
        self._selections: dict[TrackletT, Selection] = {}
        self._guidance = Guidance()
        self._rules, self._flow = Rules(self.settings), carrier.FlowCarrier()
        self._stamp: float | None = None
        self._tracks: list[Track] = []
        self._inherited: list[Tracklet] = []
        self._deferred: list[Callable[[], None]] = []

    def continue_from(self, other: Tracker[Any]) -> None:
        """Take over the tracklets of a tracker with other settings, or of another kind."""
        self._inherited = other._inherited + [each.record() for each in other.tracklets]
        self._rules, self._stamp, self._tracks = other._rules, other._stamp, other._tracks
        self._rules.settings = self.settings

    def turn(self, move: Callable[[Array], Array]) -> None:
        """The picture has been turned: each tracklet goes on at its moved box, and learns its appearance anew."""
        self.run_deferred()
        records = self._inherited + [each.record() for each in self.tracklets]
        for tracklet in list(self.tracklets):
            self._end(tracklet)
        for record in records:
            record.box, record.velocity, record.templates, record.path = move(record.box), np.zeros(2), Templates(), []
        self._inherited, self._flow = records, carrier.FlowCarrier()

    def update(self, frame: Frame, detections: Detections | None, guidance: Guidance) -> list[ObservedTracklet]:
        """`detections` is None when no detector ran on this frame, which is not the same as finding nothing."""
        self.run_deferred()
        elapsed = 0.0 if self._stamp is None else max(frame.stamp - self._stamp, 0.0)
        self._stamp, self.foreground = frame.stamp, None if detections is None else detections.foreground
        self._take_guidance(frame, guidance)
        detected = None if detections is None else DetectionSet(frame, detections, self.settings, self._selections)
        active = [each for each in self.tracklets if self.links_lost or not each.lost or each in self._selections]
        self._advance(frame, active, detected, elapsed)
        sought = [each for each in active if detected is not None and detected.could_find(each) and self._is_near(each)]
        links = self._link(sought, detected) if sought and detected else {}
        self._settle(
            frame, active, set(sought), {each: detected.match(links[each]) for each in links if detected}, elapsed
        )
        if detected is not None:
            for tracklet, index in links.items():
                self._rules.note_hit(tracklet, detected, index)
            for each, selection in self._selections.items() if not detected.detections.movers_only else ():
                others = detected.boxes[detected.strong & (np.arange(len(detected)) != links.get(each, -1))]
                selection.note_run(detected.boxes[links[each]] if each in links else None, others)
            self._join_gaps(detected, links)
            links |= self._births(detected, links)
            self._learn(detected, links)
        return self._observe(frame, detected, links, self._place_boxes(frame))

    def _take_guidance(self, frame: Frame, guidance: Guidance) -> None:
        self._guidance = guidance
        if self._inherited:
            # A tracker takes in a frame when it predicts, and needs it to start a tracklet.
            self._predict(frame, [], 0.0)
        while self._inherited:
            record = self._inherited.pop(0)
            self.tracklets.append(self._start(frame, record))
            self.tracklets[-1].shift(np.eye(2, 3), record.velocity - self.tracklets[-1].velocity)
        for tracklet in list(self.tracklets):
            if tracklet.id in guidance.ended:
                self._end(tracklet)
                continue
            if tracklet.id in guidance.switched:
                tracklet.templates = Templates()
                self._forget(tracklet)
            if tracklet.id in guidance.recognised:
                self._rules.note_return(tracklet)
            if tracklet.id not in guidance.selected:
                self._selections.pop(tracklet, None)
            elif tracklet not in self._selections:
                self._selections[tracklet] = Selection(tracklet, self._single_object_tracker)

    def _is_near(self, tracklet: Tracklet) -> bool:
        """Whether its predicted box still says where it is."""
        return tracklet not in self._selections or not self._selections[tracklet].position_unknown

    def _advance(self, frame: Frame, active: list[TrackletT], detected: DetectionSet | None, elapsed: float) -> None:
        starts: dict[Tracklet, Array] = {
            each: each.box for each in active if each.seen and each.is_detectable and not each.is_blob
        }
        led: dict[Tracklet, Array] = {}
        for tracklet in self.tracklets:
            motion = carrier.camera_motion(frame, tracklet) if self.settings.camera_motion else None
            if motion is not None:
                tracklet.shift(motion)
            step = self._selections[tracklet].step(frame, elapsed, motion) if tracklet in self._selections else None
            # A single-object tracker follows a sudden move better than optical flow does.
            if step is not None and tracklet in starts:
                led[tracklet] = starts.pop(tracklet) + (*step, 0, 0)
        self._predict(frame, active, elapsed)
        for each, box in led.items():
            carrier.bring(each, box, frame.stamp, elapsed)
        if detected is not None:
            self._rules.note_run(detected)
        # Over a long step flow errs more than a filter does that gets a detection in every frame.
        sparse_frames = elapsed > _LONGEST_FLOW_STEP and 0 < self._rules.interval < 1.5 * elapsed
        if self.settings.carry and frame.images and not sparse_frames:
            self._flow.carry(frame, starts, elapsed)

    def _settle(
        self,
        frame: Frame,
        active: list[TrackletT],
        sought: set[TrackletT],
        matches: dict[TrackletT, Match],
        elapsed: float,
    ) -> None:
        present = [each for each in active if not each.lost]
        for tracklet, hidden in zip(present, boxes.hidden_shares(boxes.stack(each.box for each in present)).tolist()):
            tracklet.hidden = hidden
        for tracklet in active:
            match, missed = matches.get(tracklet), tracklet in sought and tracklet not in matches
            selection = self._selections.get(tracklet)
            undetected = not (tracklet.is_detectable and tracklet.seen) or tracklet.detected_at < tracklet.last_checked
            if selection and selection.tracker and (selection.is_alone or (not match and (missed or undetected))):
                match = self._hold(frame, tracklet, selection)
                missed = not match
            self._correct(frame, tracklet, match, elapsed)
            if missed:
                self._rules.note_miss(tracklet, frame.stamp, elapsed)
            elif match:
                self._rules.note_seen(tracklet, frame.stamp)
                if selection:
                    selection.position_unknown = False

    def _hold(self, frame: Frame, tracklet: TrackletT, selection: Selection) -> Match | None:
        """Where its single-object tracker has a selected tracklet that no detection supports."""
        others = boxes.stack(
            each.box for each in self.tracklets if each is not tracklet and each.seen and not each.is_blob
        )
        own = selection.tracker
        if not (own and selection.vouches(frame.stamp, others, functools.partial(self._resembles, frame, tracklet))):
            return None
        tracklet.shift(boxes.motion_between(tracklet.box, own.box), own.velocity - tracklet.velocity)
        return Match(own.box, _HELD_SCORE, tracklet.hidden)

    def _resembles(self, frame: Frame, tracklet: Tracklet, box: Array) -> bool:
        appearance = self.context.describer.describe(frame, box)
        return appearance is None or self._guidance.resembles(tracklet.id, appearance)

    def _join_gaps(self, detected: DetectionSet, links: dict[TrackletT, int]) -> None:
        """A tentative tracklet near a missing one may be its continuation, and then takes its place."""
        fresh = {tracklet: index for tracklet, index in links.items() if tracklet.path}
        missing = [each for each in self.tracklets if each.confirmed and not each.seen and self._is_near(each)]
        if fresh and missing and not self.links_lost:
            mismatch = functools.partial(self._mismatch, missing, fresh, detected)
            for old, new in linking.continuations(detected.frame.stamp, missing, list(fresh), mismatch):
                self._end(old)
                self.context.describer.forget(new.id)
                new.id, new.born, new.templates, new.label = old.id, old.born, old.templates, old.label or new.label
                self._rules.note_return(new, old.rate_when_seen)
        for tracklet in fresh:
            tracklet.path = [] if tracklet.confirmed else tracklet.path

    def _births(self, detected: DetectionSet, links: dict[TrackletT, int]) -> dict[TrackletT, int]:
        """Start a tracklet on each strong detection that is neither linked nor inside one that is."""
        born: dict[TrackletT, int] = {}
        inside = boxes.covered(detected.boxes, detected.boxes[list(links.values())]).max(axis=1, initial=0.0)
        for index in np.flatnonzero(detected.strong & (inside < _DUPLICATE_SHARE)).tolist():
            if not (self.context.only_selected and detected.is_blob(index)) and self._make_room(detected.frame.stamp):
                tracklet = self._add(detected.frame, detected.boxes[index].copy())
                self._rules.note_birth(tracklet, detected, index)
                born[tracklet] = index
        return born

    def _add(self, frame: Frame, box: Array) -> TrackletT:
        record = Tracklet(next(self.context.ids), frame.stamp, box, last_seen=frame.stamp, last_checked=frame.stamp)
        self.tracklets.append(self._start(frame, record))
        return self.tracklets[-1]

    def _end(self, tracklet: TrackletT) -> None:
        self.tracklets.remove(tracklet)
        self._selections.pop(tracklet, None)
        self.context.describer.forget(tracklet.id)
        self._forget(tracklet)

    def _make_room(self, stamp: float) -> bool:
        """At the limit, a tracklet that has long been missed makes way for someone who is there."""
        full = len(self.tracklets) + len(self._guidance.boxes) >= self.context.max_tracks
        if full and (free := [each for each in self.tracklets if each not in self._selections]):
            stalest = min(free, key=lambda each: each.last_seen)
            if stalest.missed_for(stamp) > 1.0:
                self._end(stalest)
                full = False
        self.context.notices.set(FULL, full, most=self.context.max_tracks)
        return not full

    def _place_boxes(self, frame: Frame) -> dict[Tracklet, int]:
        """Give each of the user's boxes the tracklet under it, or a new one. Returns the boxes' keys."""
        placed: dict[Tracklet, int] = {}
        for key, box in self._guidance.boxes.items() if frame.images or frame.world else ():
            free = [each for each in self.tracklets if each.seen and each not in self._selections]
            overlaps = boxes.iou(box, boxes.stack(each.box for each in free))[0]
            if overlaps.max(initial=0.0) > SAME_BOX:
                tracklet = free[int(overlaps.argmax())]
            else:
                tracklet = self._add(frame, box)
                self._learn(DetectionSet(frame, Detections(box[None]), self.settings), {tracklet: 0})
            placed[tracklet], self._selections[tracklet] = key, Selection(tracklet, self._single_object_tracker, True)
        return placed

    def _single_object_tracker(self, frame: Frame, box: Array) -> SingleObjectTracker:
        assert self.context.single_object_tracker
        return self.context.single_object_tracker(frame, box, self.rng, self.defer)

    def _observe(
        self, frame: Frame, detected: DetectionSet | None, links: dict[TrackletT, int], placed: dict[Tracklet, int]
    ) -> list[ObservedTracklet]:
        """End what is over, and say what became of the rest."""
        describer, indices = self.context.describer, {each.id: index for each, index in links.items()}
        unclear, described = describer.sample(detected, indices) if detected and frame.images else (set(), {})
        for selected, selection in self._selections.items() if frame.images else ():
            box = self._guidance.boxes[placed[selected]] if selected in placed else selected.box
            if selection.tracker and detected and selected.id in described:
                selection.confirm(frame, detected.boxes[indices[selected.id]])
            elif not selection.tracker and self._is_at_its_box(frame, selected):
                selection.start(frame, box)
                if not selection.is_alone and (appearance := describer.describe(frame, box)):
                    described[selected.id] = appearance
        current = boxes.stack(each.box for each in self.tracklets)
        behind = boxes.covered(current, current[np.array([each.seen for each in self.tracklets], bool)]).sum(axis=1)
        shares, observed = boxes.share_in_image(current, frame.size).tolist(), []
        for tracklet, box, under, in_view in zip(list(self.tracklets), current, behind.tolist(), shares):
            own, key = self._selections.get(tracklet), tracklet.id
            if self._rules.is_over(tracklet, frame, in_view, own):
                self._end(tracklet)
                continue
            state = None if tracklet.lost else self._rules.state(tracklet, frame, under, in_view, bool(own))
            track = _track_of(tracklet, box, state, frame.stamp)
            if own:
                own.refine(track)
            detection = detected.boxes[indices[key]] if detected and key in indices else None
            observed.append(
                ObservedTracklet(
                    track, state is not None, frame.stamp - tracklet.last_seen, detection, described.get(key),
                    not tracklet.seen, key in unclear, placed.get(tracklet, 0),
                )
            )  # fmt: skip
        self._tracks = [each.track for each in observed if each.reported]
        return observed

    def _is_at_its_box(self, frame: Frame, tracklet: Tracklet) -> bool:
        """For someone selected just as they vanished, the single-object tracker must not learn the empty place."""
        recent = tracklet.missed_for(frame.stamp) <= self.settings.coast_time
        return tracklet.seen or (recent and self._resembles(frame, tracklet, tracklet.box))

    def wants_detector(self, stamp: float) -> bool:
        """Where only the user's boxes matter and the detector finds none of them, it is tried only now and then."""
        idle = self.context.only_selected and self._selections and not self._guidance.boxes
        return not idle or any(each.wants_detector for each in self._selections.values()) or self._rules.is_due(stamp)

    def expected(self, stamp: float) -> list[Track]:
        """The last frame's tracklets, moved on to `stamp`."""
        elapsed = min(stamp - (self._stamp or 0.0), 1.0)
        moved = boxes.stack(each.box for each in self._tracks)
        moved[:, :2] += elapsed * np.array([each.velocity for each in self._tracks]).reshape(-1, 2)
        return [Track(**vars(each) | {"box": box}) for each, box in zip(self._tracks, moved)]

    def obstructions(self) -> Array:
        """The boxes that are no background. Young blobs are left out, as a moving camera makes those everywhere."""
        sure = (each for each in self.tracklets if not each.is_blob or each.last_seen - each.born > _LASTING_SECONDS)
        return boxes.stack(each.box for each in sure if each.seen)

    def defer(self, work: Callable[[], None]) -> None:
        """For work that only later frames need, such as learning: this frame's tracks do not wait for it."""
        self._deferred.append(work)

    def run_deferred(self) -> None:
        """The last frame's images must still be as they were."""
        while self._deferred:
            self._deferred.pop(0)()


def _track_of(tracklet: Tracklet, box: Array, state: TrackState | None, stamp: float) -> Track:
    if state is None:
        state = TrackState.OCCLUDED if tracklet.confirmed else TrackState.TENTATIVE
    cameras = Camera.NONE if state is TrackState.OCCLUDED else tracklet.cameras
    confidence, age = min(max(tracklet.confidence, 0.0), 1.0), stamp - tracklet.born
    return Track(
        tracklet.id, state, box, tracklet.velocity.copy(), tracklet.covariance, confidence, age, tracklet.label,
        cameras, is_blob=tracklet.is_blob,
    )  # fmt: skip
