"""The interface that every tracker has, and the bookkeeping that they share."""

from __future__ import annotations

import abc
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Camera, Detections, Frame, Track, TrackState
from mot_ros.geometry.person_size import PersonSize
from mot_ros.trackers.life_settings import LifeSettings

_DUPLICATE_SHARE = 0.5
"""A detection with more of it inside something that is tracked starts no track."""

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
    births: bool = True
    """Whether detections may start tracks. Off, only added targets are followed."""
    ids: Iterator[int] = field(default_factory=lambda: itertools.count(1))
    notices: Notices = field(default_factory=Notices)
    person_size: PersonSize = field(default_factory=PersonSize)


class Estimate(Protocol):
    """What a filter knows of a target's place."""

    @property
    def box(self) -> Array: ...
    @property
    def velocity(self) -> Array: ...
    @property
    def covariance(self) -> Array: ...


@dataclass(eq=False)
class Target:
    """A tracker's own record of one object."""

    id: int
    born: float
    last_seen: float
    box: Array
    label: str = ""
    confirmed: bool = False
    given: bool = False
    """Added by the user, rather than born from a detection."""
    seen: bool = True
    """Whether it was found the last time that it was looked for."""
    lost: bool = False
    """No longer followed, but remembered in case it comes back."""
    velocity: Array = field(default_factory=lambda: np.zeros(2))
    covariance: Array = field(default_factory=lambda: np.eye(4))
    confidence: float = 1.0
    cameras: Camera = Camera.NONE

    def move_to(self, estimate: Estimate) -> None:
        self.box, self.velocity, self.covariance = estimate.box, estimate.velocity, estimate.covariance


TargetT = TypeVar("TargetT", bound=Target)


class Tracker(abc.ABC, Generic[TargetT]):
    """A frame and its detections in, tracks out. The output for a frame uses no later frame."""

    follows_boxes_unaided = False
    """Whether an added target can be followed with no detections."""

    def __init__(self, settings: LifeSettings, context: Context | None = None) -> None:
        self.settings = settings
        self.context = context or Context()
        self.reset()

    def reset(self) -> None:
        """Forget everything but the ids used, so that the same frames give the same tracks under new ids."""
        self.rng = np.random.default_rng(self.context.seed)
        self.targets: list[TargetT] = []
        self._requested: dict[int, tuple[Array, str]] = {}
        self._stamp: float | None = None
        self._chores: list[Callable[[], None]] = []

    def defer(self, chore: Callable[[], None]) -> None:
        """For work that only later frames need, such as learning: this frame's tracks do not wait for it."""
        self._chores.append(chore)

    def catch_up(self) -> None:
        """Do what was deferred. The last frame's images must still be as they were."""
        while self._chores:
            self._chores.pop(0)()

    def update(self, frame: Frame, detections: Detections | None) -> list[Track]:
        """`detections` is None when no detector looked at this frame, which is not the same as finding nothing."""
        self.catch_up()
        elapsed = 0.0 if self._stamp is None else max(frame.stamp - self._stamp, 0.0)
        self._stamp = frame.stamp
        self._step(frame, detections, elapsed)
        if frame.images:
            for identity, (box, label) in self._requested.items():
                record = Target(identity, frame.stamp, frame.stamp, box, label, confirmed=True, given=True)
                self.targets.append(self._start(frame, record))
            self._requested.clear()
        return sorted(self._report(frame), key=lambda track: track.id)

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

    def _births(self, frame: Frame, detections: Detections, taken: set[int], tracked: Array) -> dict[TargetT, int]:
        """Start a tentative track on each strong detection that is neither `taken` nor inside a `tracked` box."""
        born: dict[TargetT, int] = {}
        if len(taken) == len(detections) or not self.context.births:
            return born
        apart = boxes.covered(detections.boxes, tracked).max(axis=1, initial=0.0) < _DUPLICATE_SHARE
        for index in np.flatnonzero((detections.scores >= self.settings.high_score) & apart).tolist():
            if index not in taken and self._make_room(frame):
                box, label = detections.boxes[index].copy(), detections.labels[index]
                target = self._start(frame, Target(next(self.context.ids), frame.stamp, frame.stamp, box, label))
                self.targets.append(target)
                born[target] = index
        return born

    def _make_room(self, frame: Frame) -> bool:
        most = self.context.max_tracks
        full = len(self.targets) + len(self._requested) >= most
        if full and self.targets:
            # A track that is only being remembered makes way for someone who is there.
            stalest = min(self.targets, key=lambda target: (target.given, target.last_seen))
            if frame.stamp - stalest.last_seen > 1.0 and not stalest.given:
                self._end([stalest])
                full = False
        self.context.notices.set(FULL, full, most=most)
        return not full

    def _end(self, ended: list[TargetT]) -> None:
        if ended:
            self.targets = [target for target in self.targets if target not in ended]

    def _report(self, frame: Frame) -> list[Track]:
        active, tracks = [target for target in self.targets if not target.lost], []
        current = boxes.stack(target.box for target in active)
        behind = boxes.covered(current, current[np.array([target.seen for target in active], bool)]).sum(axis=1)
        in_view = boxes.share_in_image(current, frame.size)
        for target, box, hidden, shown in zip(active, current, behind.tolist(), in_view.tolist()):
            state, cameras = TrackState.CONFIRMED if target.confirmed else TrackState.TENTATIVE, target.cameras
            unseen = frame.stamp - target.last_seen
            if not target.seen or (unseen > 0 and not frame.images):
                if not target.confirmed or unseen > self._coast_time(target, hidden, shown):
                    continue
                state, cameras = TrackState.OCCLUDED, Camera.NONE
            motion = box, target.velocity.copy(), target.covariance
            confidence, age = min(max(target.confidence, 0.0), 1.0), frame.stamp - target.born
            tracks.append(Track(target.id, state, *motion, confidence, age, target.label, cameras))
        return tracks

    @abc.abstractmethod
    def _start(self, frame: Frame, record: Target) -> TargetT:
        """The tracker's own kind of target, for a new `record`."""

    @abc.abstractmethod
    def _step(self, frame: Frame, detections: Detections | None, elapsed: float) -> None:
        """Bring `self.targets` up to `frame`."""

    @abc.abstractmethod
    def _coast_time(self, target: TargetT, hidden: float, in_view: float) -> float:
        """How long an unseen target is reported, given the shares of it that are behind others and in the image."""


def same_class(targets: Sequence[Target], detections: Detections) -> Array:
    """Targets x detections. A target with no class may take any detection."""
    if len({*detections.labels, *(target.label for target in targets)}) == 1:
        return np.ones((len(targets), len(detections)), bool)
    labels = np.array([target.label for target in targets])[:, None]
    return (labels == np.array(detections.labels)) | (labels == "")
