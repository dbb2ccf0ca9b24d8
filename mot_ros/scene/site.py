"""Generated sites: rooms with a camera in each corner, and a robot with a front and a rear camera."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mot_ros.core.types import Array, Size
from mot_ros.scene.drive import Drive
from mot_ros.scene.routes import Mount, Walker

_ROOM = 12.0
"""The side of a room, in metres."""
_TICK = 0.25
"""Seconds between the points of a generated path."""


@dataclass
class SiteScene:
    """Each camera is a drive among the same walkers, whose ids count from 1."""

    cameras: Mapping[str, Drive]
    seconds: float
    area: Array | None = None

    def truth(self, rate: float) -> Array:
        """Everyone in every frame, as rows of MOTChallenge's form for the ground."""
        walkers = next(iter(self.cameras.values())).walkers
        return np.array(
            [
                [number + 1, identity, -1, -1, -1, -1, 1, *walker.position(number / rate)]
                for number in range(round(self.seconds * rate))
                for identity, walker in walkers.items()
            ]
        )


def room(cameras: int = 4, people: int = 8, seconds: float = 12.0, seed: int = 0, size: Size = (640, 360)) -> SiteScene:
    """People who wander about a square, with the cameras evenly around it."""
    walkers, views = wanderers(people, seconds, _ROOM, np.random.default_rng(seed)), {}
    for index in range(cameras):
        bearing = 2 * math.pi * (index + 0.5) / cameras
        x, y = 0.8 * _ROOM * math.cos(bearing), 0.8 * _ROOM * math.sin(bearing)
        route = [(0, x, y, math.degrees(bearing) + 180)]
        views[f"cam{index + 1}"] = Drive(seed, size, walkers, (), route, Mount(height=3.0, tilt=17.0))
    return SiteScene(views, seconds, _ROOM / 2 * np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]]))


def turning_robot(seed: int = 0, seconds: float = 14.0, size: Size = (640, 480)) -> SiteScene:
    """A full turn on the spot among four people. The cameras see 67 degrees each, so both sides are blind."""
    rng = np.random.default_rng(seed)
    walkers = []
    for bearing in np.radians([0, 100, 180, 260]) + rng.uniform(-0.15, 0.15, 4):
        start = rng.uniform(3.5, 5) * np.array([math.cos(bearing), math.sin(bearing)])
        walkers.append(Walker([(0, *start), (seconds, *(start + rng.uniform(-1.5, 1.5, 2)))]))
    route = [(0, 0, 0, 0), (2, 0, 0, 0), (seconds - 2, 0, 0, 360)]
    mounts = {"front": Mount(), "rear": Mount(pan=((0, 180),))}
    return SiteScene({name: Drive(seed, size, walkers, (), route, mount) for name, mount in mounts.items()}, seconds)


def wanderers(count: int, seconds: float, side: float, rng: np.random.Generator) -> list[Walker]:
    """Each heads for one place after another in a square about the origin, and keeps clear of the others."""
    rows = math.ceil(math.sqrt(count))
    grid = (np.stack(np.divmod(rng.permutation(rows * rows)[:count], rows), axis=1) + 0.5) / rows - 0.5
    places, velocities, paces = 0.9 * side * grid, np.zeros((count, 2)), rng.uniform(0.7, 1.3, (count, 1))
    goals, steps = places.copy(), []
    for _ in range(math.ceil(seconds / _TICK) + 1):
        steps.append(places)
        arrived = np.linalg.norm(goals - places, axis=1, keepdims=True) < 1
        goals = np.where(arrived, rng.uniform(-0.45, 0.45, (count, 2)) * side, goals)
        wanted = paces * (goals - places) / np.linalg.norm(goals - places, axis=1, keepdims=True)
        away = places[:, None] - places
        apart = np.linalg.norm(away, axis=2, keepdims=True) + 1e-9
        wanted += (away / apart * 2 * np.exp(-((apart / 0.9) ** 2))).sum(axis=1)
        velocities += 0.4 * (wanted - velocities)
        places = places + _TICK * velocities
    times = _TICK * np.arange(len(steps))
    return [Walker(np.column_stack([times, path]).tolist()) for path in np.swapaxes(steps, 0, 1)]
