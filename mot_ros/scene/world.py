"""A seeded courtyard seen by a visible and a thermal camera, with people whose boxes are exact."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Size
from mot_ros.geometry.camera import pinhole
from mot_ros.io.recording import Recording, Shot, counted_stamp
from mot_ros.registration.transform import Registration, resizing
from mot_ros.scene.courtyard import Courtyard
from mot_ros.scene.walkers import Crowd, Figure

CAMERA_HEIGHT, CAMERA_TILT = 5.0, 20.0
_COUNTS_AT_ZERO, _COUNTS_PER_LEVEL = 28_400, 12


class Scene:
    """Any instant can be drawn, in any order, for ever: people keep coming and going."""

    def __init__(
        self,
        seed: int = 0,
        size: Size = (640, 480),
        people: int = 5,
        aligned: bool = False,
        lights_off: tuple[float, float] | None = (7.0, 9.0),
    ) -> None:
        self.size, self._lights_off = size, lights_off
        focal = 1.15 * size[0]
        matrix = [[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]]
        self.camera = pinhole(size, matrix).mounted(CAMERA_HEIGHT, CAMERA_TILT)
        rng = np.random.default_rng(seed)
        self._courtyard, self._crowd = Courtyard(self.camera, rng), Crowd(self.camera, people, seed)
        thermal_size = size[0] // 2, size[1] // 2
        askew = np.eye(3)
        if not aligned:
            askew[:2] = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), 3.0, 1.08)
            askew[:2, 2] += 0.015 * size[0], -0.02 * size[1]
        self.registration = Registration(askew @ resizing(thermal_size, size), size, thermal_size)
        self._visible_noise = rng.integers(0, 5, (size[1] + 61, size[0], 3), np.uint8)
        self._thermal_noise = rng.integers(0, 24, (thermal_size[1] + 61, thermal_size[0]), np.uint16)

    def truth(self, time: float) -> dict[int, Array]:
        """The box of everyone who is at least half in the image, by id, hidden or not."""
        figures = self._crowd.at(time)
        shares = boxes.share_in_image(boxes.stack(figure.box for figure in figures), self.size)
        return {figure.id: figure.box for figure, share in zip(figures, shares) if share >= 0.5}

    def figures(self, time: float) -> list[Figure]:
        return self._crowd.at(time)

    def visible(self, time: float) -> Array:
        image = self._draw(time, Camera.VISIBLE)
        if self._lights_off and self._lights_off[0] <= time < self._lights_off[1]:
            image = cv2.convertScaleAbs(image, alpha=0.03)
        return cv2.add(image, _noise_at(self._visible_noise, time))

    def thermal(self, time: float) -> Array:
        """Raw 16-bit counts."""
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        matrix, size = self.registration.thermal_to_visible[:2], self.registration.thermal_size
        levels = cv2.blur(self._draw(time, Camera.THERMAL), (3, 3))
        levels = cv2.warpAffine(levels, matrix, size, flags=flags, borderMode=cv2.BORDER_REFLECT)
        return levels.astype(np.uint16) * _COUNTS_PER_LEVEL + _COUNTS_AT_ZERO + _noise_at(self._thermal_noise, time)

    def _draw(self, time: float, camera: Camera) -> Array:
        image = self._courtyard.backdrop[camera].copy()
        figures = sorted(self._crowd.at(time), key=lambda figure: -figure.position[0])
        if camera is Camera.VISIBLE:
            for figure in figures:
                figure.cast_shadow(image)
        for figure in figures:
            figure.draw(image, camera)
        self._courtyard.draw_foreground(image, camera)
        return image

    def recording(self, seconds: float = 12.0, rate: float = 25.0) -> Recording:
        """With `seconds` of 0, it never ends."""
        length = round(seconds * rate) or None

        def shots() -> Iterator[Shot]:
            for index in itertools.islice(itertools.count(), length):
                stamp = counted_stamp(index, rate)
                yield Shot(Camera.THERMAL, stamp, stamp, functools.partial(self.thermal, index / rate))
                yield Shot(Camera.VISIBLE, stamp, stamp, functools.partial(self.visible, index / rate))

        return Recording(shots, Camera.VISIBLE | Camera.THERMAL, length, rate)

    def truth_rows(self, frames: int, rate: float) -> Array:
        """The truth as rows of a MOT table."""
        rows = [
            [index + 1, identity, *box, 1, -1, -1, -1]
            for index in range(frames)
            for identity, box in self.truth(index / rate).items()
        ]
        return np.array(rows, float).reshape(-1, 10)


def _noise_at(bank: Array, time: float) -> Array:
    start = round(time * 1000) % 61
    return bank[start : start + len(bank) - 61]
