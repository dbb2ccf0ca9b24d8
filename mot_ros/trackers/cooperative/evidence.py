"""What a camera's model of a target is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from mot_ros.core.types import Array
from mot_ros.trackers.cooperative.past import Past

SCALE_STEP = 1.06


@dataclass
class Evidence:
    """One camera's view of the particles."""

    scores: Array
    """For each particle, from 0 (nothing like the target) to about 1."""
    distinctness: float
    """How well this camera tells the target from its surroundings here."""


class Model(Protocol):
    sharpness: float
    """Times a score, it is a particle's log weight."""
    usual: float
    """The score that the target usually has."""

    def judge(self, image: Array, centre: Array, states: Array, past: Sequence[Past] = ()) -> Evidence:
        """Of the particles at `states`, which lie around `centre`."""

    def best_place(self, image: Array, centre: Array, past: Sequence[Past]) -> Array:
        """Where near `centre` the target most likely is."""

    def size_evidence(self, image: Array, state: Array) -> Array:
        """The match at a size that is one `SCALE_STEP` smaller, the same, and one larger."""

    def learn(self, image: Array, state: Array, rate: float) -> None: ...
