"""What the life cycle knows of one object. A tracker subclasses it to keep more."""

from __future__ import annotations

import collections
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera
from mot_ros.estimation.kalman import BoxFilter
from mot_ros.identity.gallery import Gallery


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
    id: int
    born: float
    box: Array
    label: str = ""
    confirmed: bool = False
    given: bool = False
    """Chosen by the user, and so never forgotten."""
    velocity: Array = field(default_factory=lambda: np.zeros(2))
    covariance: Array = field(default_factory=lambda: np.eye(4))
    confidence: float = 1.0
    cameras: Camera = Camera.NONE

    last_seen: float = 0.0
    last_look: float = 0.0
    missed_since: float | None = None
    """When it was last taken to be there, if a look has missed it since."""
    lost: bool = False
    """No longer followed, but remembered in case it comes back."""
    hidden: float = 0.0
    """The share of it that is behind other targets."""
    carried: bool = False
    """Whether its pixels have been followed without a break since it was last seen."""
    is_mover: bool = False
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

    @property
    def seen(self) -> bool:
        """Whether it was found the last time that it was looked for."""
        return self.missed_since is None

    def missed_for(self, stamp: float) -> float:
        return 0.0 if self.missed_since is None else stamp - self.missed_since

    def move_to(self, estimate: Estimate) -> None:
        self.box, self.velocity, self.covariance = estimate.box, estimate.velocity, estimate.covariance

    def shift(self, motion: Array, push: Array | None = None) -> None:
        """Move by the 2x3 similarity `motion`, and add `push` to the velocity. A subclass moves its filter too."""
        self.box = boxes.moved(self.box, motion)
        self.velocity = self.velocity if push is None else self.velocity + push


@dataclass(eq=False, kw_only=True)
class FilteredTarget(Target):
    """One whose box is that of a Kalman filter."""

    filter: BoxFilter

    def shift(self, motion: Array, push: Array | None = None) -> None:
        self.filter.shift(motion, push)
        self.box = self.filter.box
