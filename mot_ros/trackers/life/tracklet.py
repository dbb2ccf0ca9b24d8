"""What the life cycle knows of one object. A tracker subclasses it to keep more."""

from __future__ import annotations

import collections
import math
from dataclasses import dataclass, field, fields
from typing import Any, Protocol, TypeVar

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera
from mot_ros.estimation.kalman import BoxFilter
from mot_ros.identity.gallery import Gallery
from mot_ros.identity.profile import Profile

_STALE_SECONDS = 0.3
"""In this time, following pixels drifts about as far as a detection errs."""


class Estimate(Protocol):
    """What a filter knows of a target's place."""

    @property
    def box(self) -> Array: ...
    @property
    def velocity(self) -> Array: ...
    @property
    def covariance(self) -> Array: ...


@dataclass(eq=False)
class Tracklet:
    id: int
    born: float
    box: Array
    label: str = ""
    confirmed: bool = False
    selected: bool = False
    """Chosen by the user, and so never forgotten."""
    velocity: Array = field(default_factory=lambda: np.zeros(2))
    covariance: Array = field(default_factory=lambda: np.eye(4))
    confidence: float = 1.0
    cameras: Camera = Camera.NONE

    since: float = 0.0
    """When this track began, which is later than `born` for someone who came back."""
    last_seen: float = 0.0
    last_checked: float = 0.0
    detected_at: float = -math.inf
    carried_at: float = -math.inf
    """When it was last moved with its pixels."""
    missed_since: float | None = None
    """When it was last taken to be there, if a look has missed it since."""
    lost: bool = False
    """No longer followed, but remembered in case it comes back."""
    hidden: float = 0.0
    """The share of it that is behind other targets."""
    screened: bool = False
    """Whether it is behind a fixed obstacle, so that a miss does not count against it."""
    is_blob: bool = False
    """Whether it was last found by its motion alone."""
    hits: int = 1
    score: float = 1.0
    rate: float = 0.0
    """The association rate: the recent share of time in which looks found it."""
    rate_when_seen: float = 0.0
    votes: collections.Counter[str] = field(default_factory=collections.Counter)
    path: list[Array] = field(default_factory=list)
    """Its centres while it is tentative."""
    gallery: Gallery = field(default_factory=Gallery)
    profile: Profile = field(default_factory=Profile)
    new_until: float = math.inf
    """While it may still turn out to be someone who is known."""
    position_unknown: bool = False
    """Its place says nothing any more, so that only its looks can bring it back."""
    entered: bool = False
    at_border: bool = False
    """Whether it was first, and last, detected at the image's border."""
    is_detectable: bool = False
    """Whether a detector has found it as a whole object, rather than as a blob."""
    holder: Any = None
    """Of a chosen target: what holds it by its pixels."""

    @property
    def seen(self) -> bool:
        """Whether it was found the last time that it was looked for."""
        return self.missed_since is None

    def missed_for(self, stamp: float) -> float:
        return 0.0 if self.missed_since is None else stamp - self.missed_since

    def record(self) -> Tracklet:
        """Without what a tracker keeps besides."""
        return Tracklet(**{each.name: getattr(self, each.name) for each in fields(Tracklet)})

    def staleness(self, stamp: float, elapsed: float) -> float:
        """From 0 to 1: how much better a detection is than an estimate that has gone without one for some frames."""
        return 1 - math.exp(-max(stamp - self.detected_at - elapsed, 0.0) / _STALE_SECONDS) if self.seen else 0.0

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
