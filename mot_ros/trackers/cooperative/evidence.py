"""What a camera's model of a target is asked, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from mot_ros.core.types import Array, Size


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

    def judge(self, image: Array, centre: Array, states: Array) -> Evidence:
        """Of the particles at `states`, which lie around `centre`."""

    def odds_map(self, image: Array, region: Array, size: Size) -> Array:
        """For each pixel of `region` at `size`, how likely it is to be the target's."""

    def learn(self, image: Array, state: Array, rate: float) -> None: ...
