"""The people of the generated scene: where they walk, and how they are drawn."""

from __future__ import annotations

import colorsys
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, size_of
from mot_ros.geometry.camera import CameraModel

_NEAREST, _FARTHEST = 10.2, 17.2
"""The lanes, in metres: behind the pillar and the glass, and before the lawn."""
_FRACTION_BITS = 4
_SKINS = ((150, 184, 232), (112, 150, 204), (76, 106, 156), (58, 76, 112))

Projection: TypeAlias = Callable[[Array], tuple[Array, Array]]
"""From points of a figure, right and up of its feet in statures, to their pixels and the pixels to a stature there."""


class Body(NamedTuple):
    stature: float
    sway: float
    shirt: Array
    trousers: Array
    skin: Array
    warmth: list[float]


class Limb(NamedTuple):
    """A capsule, in pixels."""

    start: Array
    end: Array
    radius: float
    colour: tuple[float, ...]
    warmth: float


@dataclass
class Figure:
    id: int
    position: Array
    """On the ground, in metres."""
    limbs: list[Limb]

    @functools.cached_property
    def box(self) -> Array:
        ends = np.array([(limb.start, limb.end) for limb in self.limbs])
        radii = np.array([limb.radius for limb in self.limbs])[:, None, None]
        low, high = (ends - radii).min(axis=(0, 1)), (ends + radii).max(axis=(0, 1))
        return np.concatenate([low, high - low])

    def draw(self, image: Array, camera: Camera, edges: int = cv2.LINE_AA) -> None:
        for limb in self.limbs:
            colour = limb.colour if camera is Camera.VISIBLE else (limb.warmth,)
            start, end = (tuple(int((value - 0.5) * 2**_FRACTION_BITS) for value in each) for each in limb[:2])
            cv2.line(image, start, end, colour, max(round(2 * limb.radius - 1), 1), edges, _FRACTION_BITS)

    def cast_shadow(self, image: Array) -> None:
        (x, y), height = boxes.feet(self.box), self.box[3]
        rows, columns = boxes.window(
            np.array([x - 0.2 * height, y - 0.08 * height, 0.7 * height, 0.14 * height]), size_of(image)
        )
        down = (np.arange(rows.start, rows.stop)[:, None] - y + 0.01 * height) / (0.06 * height)
        across = (np.arange(columns.start, columns.stop) - x - 0.15 * height) / (0.33 * height)
        darkness = 0.2 * np.clip(3 * (1 - down**2 - across**2), 0, 1)
        image[rows, columns] = image[rows, columns] * (1 - darkness[..., None])


class Crowd:
    """Each of `count` lanes is walked by one person after another, neighbouring lanes in opposite directions."""

    def __init__(self, camera: CameraModel, count: int, seed: int) -> None:
        self._camera, self._count, self._seed = camera, count, seed
        rng = np.random.default_rng([seed, count])
        self._depths = np.linspace(_NEAREST, _FARTHEST, count) if count > 1 else np.full(count, 12.0)
        # Those who go the same way are spread out and keep about the same pace in the image, so they seldom bunch.
        self._speeds = 0.075 * (self._depths + 3.8) * rng.uniform(0.95, 1.05, count)
        lanes = np.arange(count)
        self._head_starts = (lanes // 2 / ((count + 1 - lanes % 2) // 2) + rng.uniform(0.05, 0.15, count)) % 1
        self.at = functools.lru_cache(1)(lambda time: [self._walk(lane, time) for lane in range(count)])

    def _walk(self, lane: int, time: float) -> Figure:
        depth = self._depths[lane]
        length = 0.87 * (depth + 1.5) + 2.0
        turn, progress = divmod(self._head_starts[lane] + time * self._speeds[lane] / length, 1.0)
        identity = 1 + lane + int(turn) * self._count
        body, side = body_of(self._seed, identity), 1 if lane % 2 else -1
        sway = body.sway * math.sin(2 * math.pi * progress)
        position = np.array([depth + sway, side * length * (progress - 0.5), 0.0])
        feet, crown = self._camera.to_pixels(np.array([position, position + (0, 0, body.stature)]))
        height, swing = feet[1] - crown[1], math.sin(progress * length * 4.4)

        def project(points: Array) -> tuple[Array, Array]:
            return feet + points * (height, -height), np.full(len(points), height)

        return Figure(identity, position, limbs_of(body, swing, side, project))


def limbs_of(body: Body, swing: float, side: int, project: Projection) -> list[Limb]:
    shirt, trousers, warmth = body.shirt, body.trousers, body.warmth
    parts = [
        ((-0.04, 0.48, -0.06 - 0.07 * swing, 0.05), 0.05, trousers * 0.8, warmth[1]),
        ((0.04, 0.48, 0.06 + 0.07 * swing, 0.05), 0.05, trousers, warmth[1]),
        ((-0.1, 0.77, -0.145 + 0.02 * swing, 0.48), 0.036, shirt * 0.82, warmth[0] + 15),
        ((0.1, 0.77, 0.145 - 0.02 * swing, 0.48), 0.036, shirt * 0.82, warmth[0] + 15),
        ((0, 0.73, 0, 0.55), 0.11, shirt, warmth[0]),
        ((0, 0.93, 0, 0.925), 0.07, np.array([40.0, 44, 56]), 215),
        ((-0.012 * side, 0.905, -0.012 * side, 0.89), 0.058, body.skin, 240),
    ]
    pixels, scales = project(np.array([part[0] for part in parts]).reshape(-1, 2))
    return [
        Limb(start, end, radius * scale, tuple(colour.tolist()), heat)
        for (_, radius, colour, heat), start, end, scale in zip(parts, pixels[::2], pixels[1::2], scales[::2].tolist())
    ]


@functools.lru_cache(1024)
def body_of(seed: int, identity: int) -> Body:
    rng = np.random.default_rng([seed, identity, 1])
    hue = (0.05 + 0.382 * identity + 0.1 * seed) % 1
    shirt = 255 * np.array(colorsys.hsv_to_rgb(hue, rng.uniform(0.65, 0.85), rng.uniform(0.65, 0.9)))
    trousers = 255 * np.array(colorsys.hsv_to_rgb(rng.random(), rng.uniform(0.2, 0.5), rng.uniform(0.2, 0.42)))
    skin = np.array(_SKINS[rng.integers(len(_SKINS))], float)
    stature, sway = rng.uniform(1.6, 1.85), rng.uniform(-0.7, 0.7)
    return Body(stature, sway, shirt, trousers, skin, rng.uniform(150, 215, 2).tolist())
