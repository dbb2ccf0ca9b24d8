"""The hall of the generated drive, as a camera in any pose sees it: colour and depth."""

from __future__ import annotations

from collections.abc import Iterable

import cv2
import numpy as np

from mot_ros.core.types import Array
from mot_ros.geometry.camera import CameraModel

REACH, CEILING = 20.0, 5.0
"""The walls stand this many metres from the origin, either way, and are this high."""
_TEXELS = 24
"""To a metre."""
_SIDE, _STRIP = round(2 * REACH * _TEXELS), round(CEILING * _TEXELS)
_COLOURS = ((150, 186, 232), (196, 214, 232), (206, 190, 164), (142, 156, 214))


class Hall:
    def __init__(self, camera: CameraModel, rng: np.random.Generator) -> None:
        columns, rows = np.meshgrid(*(np.arange(side) + 0.5 for side in camera.size))
        rays = camera.to_rays(np.column_stack([columns.ravel(), rows.ravel()]))
        self.rays = rays.reshape(*rows.shape, 3).astype(np.float32)
        """Of each pixel, in the optical frame."""
        self._atlas = cv2.GaussianBlur(np.vstack([_floor(rng), *(_wall(rng) for _ in range(2))]), (3, 3), 0)

    def draw(self, camera: CameraModel) -> tuple[Array, Array]:
        assert camera.rotation is not None and camera.position is not None
        rays, origin = cv2.split(cv2.transform(self.rays, camera.rotation.T)), camera.position.tolist()
        with np.errstate(divide="ignore"):
            depths = [
                np.maximum((low - start) / ray, (high - start) / ray)
                for ray, start, (low, high) in zip(rays, origin, ((-REACH, REACH), (-REACH, REACH), (0, CEILING)))
            ]
        depth = np.minimum(np.minimum(depths[0], depths[1]), depths[2])
        x, y, z = ((start + depth * ray) * _TEXELS for ray, start in zip(rays, origin))
        on_x, level = depth == depths[0], depth == depths[2]
        across = np.where(on_x, y, x) + _SIDE / 2
        down = np.where(level, y + _SIDE / 2, _SIDE + _STRIP - z + on_x * np.float32(_STRIP))
        image = cv2.remap(self._atlas, across, down, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        image[level & (rays[2] > 0)] = 226, 222, 216
        return image, depth

    def paste(
        self, image: Array, depth: Array, layer: Array, window: tuple[slice, slice], normal: Array, distance: float
    ) -> None:
        """Put a cut-out into `window`, on the plane normal . p = distance of the optical frame. Black is clear."""
        own = distance / np.maximum(self.rays[window] @ normal.astype(np.float32), 1e-3)
        shown = layer.any(axis=2) & (own < depth[window])
        image[window][shown], depth[window][shown] = layer[shown], own[shown]


def _floor(rng: np.random.Generator) -> Array:
    tiles = np.array([200, 214, 224]) * rng.uniform(0.86, 1.06, (_SIDE // _TEXELS,) * 2)[..., None]
    floor = tiles.astype(np.uint8).repeat(_TEXELS, 0).repeat(_TEXELS, 1)
    floor[::_TEXELS] = floor[:, ::_TEXELS] = 160, 172, 182
    return floor


def _wall(rng: np.random.Generator) -> Array:
    wall = np.zeros((_STRIP, _SIDE, 3), np.uint8)

    def paint(metres: Iterable[float], colour: Iterable[int]) -> None:
        left, right, bottom, top = (round(each * _TEXELS) for each in metres)
        wall[_STRIP - top : _STRIP - bottom, left:right] = tuple(colour)

    for left in np.arange(0, 2 * REACH, 4.0):
        paint((left, left + 4, 0, CEILING), _COLOURS[rng.integers(len(_COLOURS))])
        for middle in left + np.array([0.8, 2.0, 3.2]) + rng.uniform(-0.15, 0.15, 3):
            for sill in (0.9, 3.1):
                paint((middle - 0.42, middle + 0.42, sill, sill + 1.4), (244, 246, 248))
                paint(
                    (middle - 0.33, middle + 0.33, sill + 0.09, sill + 1.31),
                    rng.integers(-25, 25) + np.array([150, 120, 88]),
                )
    return wall
