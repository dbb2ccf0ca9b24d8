"""Who goes where in the generated drive. Places are metres in `odom`, and all is still before and after its path."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mot_ros.core.types import Array

Path: TypeAlias = Sequence[Sequence[float]]
"""Rows of a time and the values then, joined by straight lines."""


def along(path: Path, time: float) -> Array:
    times, *columns = np.array(path, float).T
    return np.array([np.interp(time, times, column) for column in columns])


@dataclass(frozen=True)
class Walker:
    path: Path
    """Time, x, y. One row is someone who stands."""
    shirt: tuple[int, int, int] | None = None
    """BGR. None: by the seed."""
    trousers: tuple[int, int, int] | None = None
    stature: float | None = None

    def position(self, time: float) -> Array:
        return np.append(along(self.path, time), 0.0)

    def velocity(self, time: float) -> Array:
        return (self.position(time + 0.01) - self.position(time - 0.01)) / 0.02


@dataclass(frozen=True)
class Pillar:
    x: float
    y: float
    radius: float = 0.3


@dataclass(frozen=True)
class Mount:
    """The camera on the robot. Angles are in degrees."""

    height: float = 0.9
    tilt: float = 0.0
    """Down from level."""
    roll: float = 0.0
    pan: Path = ((0, 0),)
    """Time, and degrees to the left."""


ROUTE: Path = (
    (0, 0, 0, 0),
    (4, 3.2, 0, 0),
    (5.5, 4.3, 0.2, 25),
    (6.2, 4.7, 0.4, 25),
    (7.2, 4.9, 0.4, -65),
    (7.6, 4.9, 0.4, -65),
    (8.6, 5.1, 0.4, 25),
    (12, 7.3, 1.4, 5),
)
"""Time, x, y, heading: ahead, a bend, then a look to the right and back at 90 degrees a second."""
WALKERS = (
    Walker([(0, 10.0, 2.6)]),
    Walker([(0, 6.0, -2.4), (7, 10.6, 4.6), (12, 14.5, 5.5)]),
    Walker([(0, 12.5, 4.5), (6, 11.0, -1.0), (12, 12.5, -0.5)]),
    Walker([(0, 3.4, 1.2), (12, 13.5, 0.6)]),
    Walker([(0, 14.0, -4.5), (12, 4.0, -4.0)]),
)
PILLARS = (Pillar(8.5, -2.0), Pillar(14.0, 3.0), Pillar(8.0, 6.5))
