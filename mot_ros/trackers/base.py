"""The interface that every tracker has, and the bookkeeping that they share."""

from __future__ import annotations

import abc
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from mot_ros.core.errors import InputError, Notices
from mot_ros.core.types import Array, Detections, Frame, Track
from mot_ros.geometry.person_size import PersonSize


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


@dataclass(eq=False)
class Target:
    """A tracker's own record of one object."""

    id: int
    born: float
    last_seen: float
    label: str = ""
    confirmed: bool = False
    given: bool = False
    """Added by the user, rather than born from a detection."""


TargetT = TypeVar("TargetT", bound=Target)


class Tracker(abc.ABC, Generic[TargetT]):
    """A frame and its detections in, tracks out. The output for a frame uses no later frame."""

    follows_boxes_unaided = False
    """Whether an added target can be followed with no detections."""

    def __init__(self, settings: Any, context: Context | None = None) -> None:
        self.settings = settings
        self.context = context or Context()
        self.reset()

    def reset(self) -> None:
        """Forget everything but the ids used, so that the same frames give the same tracks under new ids."""
        self.rng = np.random.default_rng(self.context.seed)
        self.targets: list[TargetT] = []
        self._requested: dict[int, tuple[Array, str]] = {}
        self._stamp: float | None = None

    def update(self, frame: Frame, detections: Detections | None) -> list[Track]:
        """`detections` is None when no detector looked at this frame, which is not the same as finding nothing."""
        elapsed = 0.0 if self._stamp is None else max(frame.stamp - self._stamp, 0.0)
        self._stamp = frame.stamp
        self._step(frame, detections, elapsed)
        if frame.images:
            for identity, (box, label) in self._requested.items():
                self.targets.append(
                    self._start(frame, box, Target(identity, frame.stamp, frame.stamp, label, True, True))
                )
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

    def _give_birth(self, frame: Frame, box: Array, label: str) -> TargetT | None:
        """Start a tentative track from a detection, if that is allowed."""
        if not self.context.births:
            return None
        most = self.context.max_tracks
        full = len(self.targets) + len(self._requested) >= most
        if full and self.targets:
            # A track that is only being remembered makes way for someone who is there.
            stalest = min(self.targets, key=lambda target: (target.given, target.last_seen))
            if frame.stamp - stalest.last_seen > 1.0 and not stalest.given:
                self._end([stalest])
                full = False
        self.context.notices.set("max_tracks", full, f"{most} tracks are live, so no new one starts: raise max_tracks")
        if full:
            return None
        self.targets.append(self._start(frame, box, Target(next(self.context.ids), frame.stamp, frame.stamp, label)))
        return self.targets[-1]

    def _end(self, ended: list[TargetT]) -> None:
        if ended:
            self.targets = [target for target in self.targets if target not in ended]

    @abc.abstractmethod
    def _start(self, frame: Frame, box: Array, record: Target) -> TargetT:
        """The tracker's own kind of target, for `record` first seen at `box`."""

    @abc.abstractmethod
    def _step(self, frame: Frame, detections: Detections | None, elapsed: float) -> None:
        """Bring `self.targets` up to `frame`."""

    @abc.abstractmethod
    def _report(self, frame: Frame) -> list[Track]:
        """The targets that are worth showing."""
