"""What a camera knows of one object that it follows, in pixels. A tracker subclasses it to keep more."""

from __future__ import annotations

import collections
import math
from dataclasses import dataclass, field, fields
from typing import Protocol, TypeVar

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera
from mot_ros.estimation.kalman import BoxFilter
from mot_ros.trackers.life.templates import Templates

_STALE_SECONDS = 0.3
"""In this time, optical flow drifts about as far as a detection errs."""


class Estimate(Protocol):
    """What a filter knows of an object's place."""

    @property
    def box(self) -> Array: ...
    @property
    def velocity(self) -> Array: ...
    @property
    def covariance(self) -> Array: ...


@dataclass(eq=False)
class Tracklet:
    id: int
    """The camera's own. The public id is the people layer's."""
    born: float
    box: Array
    velocity: Array = field(default_factory=lambda: np.zeros(2))
    covariance: Array = field(default_factory=lambda: np.eye(4))
    confidence: float = 1.0
    cameras: Camera = Camera.NONE
    label: str = ""
    votes: collections.Counter[str] = field(default_factory=collections.Counter)
    """How often it was detected as each class."""
    templates: Templates = field(default_factory=Templates)

    # What the detector has said of it.
    score: float = 1.0
    is_blob: bool = False
    """Whether it was last found as a motion blob."""
    is_detectable: bool = False
    """Whether a detector has ever found it as a whole object."""
    detected_at: float = -math.inf
    carried_at: float = -math.inf
    """When optical flow last moved it."""
    hidden: float = 0.0
    """The share of it that is behind other tracklets."""
    screened: bool = False
    """Whether it is behind a fixed obstacle, so that a miss does not count against it."""

    # Its life cycle, which `rules` keeps.
    confirmed: bool = False
    path: list[Array] = field(default_factory=list)
    """Its centre at each detection while it is tentative."""
    last_seen: float = 0.0
    last_checked: float = 0.0
    """When the detector last ran for it, whether or not that found it."""
    missed_since: float | None = None
    lost: bool = False
    """Unmatched for too long to be reported, but kept in case it comes back."""
    rate: float = 0.0
    """The association rate: the recent share of time in which the detector found it."""
    rate_when_seen: float = 0.0

    @property
    def seen(self) -> bool:
        """Whether it was found the last time that the detector ran."""
        return self.missed_since is None

    def missed_for(self, stamp: float) -> float:
        return 0.0 if self.missed_since is None else stamp - self.missed_since

    def record(self) -> Tracklet:
        """A copy without what a tracker keeps besides."""
        return Tracklet(**{each.name: getattr(self, each.name) for each in fields(Tracklet)})

    def staleness(self, stamp: float, elapsed: float) -> float:
        """From 0 to 1: how much better a detection is than an estimate that has gone without one for some frames."""
        waited = stamp - self.detected_at - elapsed
        return 1 - math.exp(-waited / _STALE_SECONDS) if self.seen and waited > 1e-6 else 0.0

    def move_to(self, estimate: Estimate) -> None:
        self.box, self.velocity, self.covariance = estimate.box, estimate.velocity, estimate.covariance

    def shift(self, motion: Array, push: Array | None = None) -> None:
        """Move by the 2x3 similarity `motion`, and add `push` to the velocity. A subclass moves its filter too."""
        self.box = boxes.moved(self.box, motion)
        self.velocity = self.velocity if push is None else self.velocity + push


TrackletT = TypeVar("TrackletT", bound=Tracklet)


@dataclass(eq=False, kw_only=True)
class FilteredTracklet(Tracklet):
    """One whose box is that of a Kalman filter."""

    filter: BoxFilter

    def shift(self, motion: Array, push: Array | None = None) -> None:
        self.filter.shift(motion, push)
        self.box = self.filter.box
