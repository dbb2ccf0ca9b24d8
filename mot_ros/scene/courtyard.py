"""What stands still in the generated scene. Each surface has a colour and, independently, a warmth."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from mot_ros.core.types import CAMERAS, Array, Camera
from mot_ros.geometry.camera import CameraModel

_WALL = 20.0
_FRACTION_BITS = 4


class Courtyard:
    def __init__(self, camera: CameraModel, rng: np.random.Generator) -> None:
        self._camera, self._rng = camera, rng
        width, height = camera.size
        self.backdrop = {
            Camera.VISIBLE: np.full((height, width, 3), (176, 190, 200), np.uint8),
            Camera.THERMAL: np.full((height, width), 70, np.uint8),
        }
        self._pave()
        self._build()
        self._pillar = self._upright(8.6, 1.5, 2.0, 0, 4.2)
        self._glass = self._upright(8.8, -2.9, -1.5, 0, 3.1)
        self._front = {camera: image.copy() for camera, image in self.backdrop.items()}
        self._opaque = {camera: np.zeros((height, width), np.uint8) for camera in CAMERAS}
        self._raise_foreground()

    def _upright(self, x: float, right: float, left: float, bottom: float, top: float) -> Array:
        return self._project([(x, right, bottom), (x, left, bottom), (x, left, top), (x, right, top)])

    def _flat(self, near: float, far: float, right: float, left: float) -> Array:
        return self._project([(near, right, 0), (near, left, 0), (far, left, 0), (far, right, 0)])

    def _project(self, points: Any) -> Array:
        return np.rint(self._camera.to_pixels(np.array(points, float)) * 2**_FRACTION_BITS).astype(np.int32)

    def _paint(self, outline: Array, colour: Any, warmth: float, on: dict[Camera, Array] | None = None) -> None:
        for camera, value in ((Camera.VISIBLE, tuple(map(float, colour))), (Camera.THERMAL, (float(warmth),))):
            cv2.fillConvexPoly((on or self.backdrop)[camera], outline, value, cv2.LINE_AA, _FRACTION_BITS)

    def _bush(self, x: float, y: float, z: float, radius: float, leaves: int) -> None:
        ring = np.linspace(0, 2 * np.pi, 12, endpoint=False)
        for _ in range(leaves):
            across, up = self._rng.normal(0, 0.45 * radius, 2)
            light, size = self._rng.uniform(0.75, 1.25), radius * self._rng.uniform(0.3, 0.5)
            points = [(x, y + across + size * np.cos(turn), z + up + size * np.sin(turn)) for turn in ring]
            self._paint(self._project(points), np.array([74, 138, 88]) * light, self._rng.uniform(30, 55))

    def _pave(self) -> None:
        for row, x in enumerate(np.arange(4.0, _WALL, 1.0)):
            y = -12.0 + row % 2 * 0.6
            while y < 12:
                length = self._rng.uniform(0.9, 1.9)
                colour = np.array([200, 214, 224]) * self._rng.uniform(0.94, 1.04)
                self._paint(self._flat(x, x + 0.96, y, y + length - 0.04), colour, self._rng.uniform(76, 92))
                y += length
        self._paint(self._flat(18.2, _WALL, -12, 12), (104, 170, 128), 52)
        for right, left in ((-5.0, -1.2), (1.9, 5.0)):
            self._paint(self._flat(4.0, 7.3, right, left), (104, 170, 128), 52)
            for y in np.arange(right + 0.3, left, 0.7):
                self._bush(6.9, y, 0.2, 0.25, 8)

    def _build(self) -> None:
        y = -13.0
        while y < 13:
            length = self._rng.uniform(3.4, 5.2)
            colour = [(150, 186, 232), (196, 214, 232), (206, 190, 164), (142, 156, 214)][int(y + 13) % 4]
            self._paint(self._upright(_WALL, y, y + length, 0, 9), colour, self._rng.uniform(90, 120))
            for middle in np.linspace(y, y + length, 7)[1::2]:
                for sill in (0.9, 3.1):
                    self._paint(
                        self._upright(_WALL, middle - 0.42, middle + 0.42, sill, sill + 1.4), (244, 246, 248), 128
                    )
                    pane = self._upright(_WALL, middle - 0.33, middle + 0.33, sill + 0.09, sill + 1.31)
                    self._paint(pane, (150, 120, 88), self._rng.uniform(45, 75))
            y += length
        for y in (-6.4, -0.6, 5.6):
            self._paint(self._upright(19.0, y - 0.09, y + 0.09, 0, 2.4), (66, 88, 116), 62)
            self._bush(19.0, y, 2.9, 0.95, 36)

    def _raise_foreground(self) -> None:
        self._paint(self._glass, (0, 0, 0), 84, self._front)
        self._paint(self._pillar, (214, 222, 228), 104, self._front)
        self._paint(self._upright(8.6, 1.5, 1.62, 0, 4.2), (176, 184, 194), 96, self._front)
        # Glass is clear to the visible camera and a wall to the thermal one.
        cv2.fillConvexPoly(self._opaque[Camera.THERMAL], self._glass, (1,), cv2.LINE_8, _FRACTION_BITS)
        for opaque in self._opaque.values():
            cv2.fillConvexPoly(opaque, self._pillar, (1,), cv2.LINE_8, _FRACTION_BITS)
        tinted = self.backdrop[Camera.VISIBLE].copy()
        cv2.fillConvexPoly(tinted, self._glass, (250, 228, 190), cv2.LINE_AA, _FRACTION_BITS)
        self.backdrop[Camera.VISIBLE] = cv2.addWeighted(tinted, 0.35, self.backdrop[Camera.VISIBLE], 0.65, 0)

    def draw_foreground(self, image: Array, camera: Camera) -> None:
        cv2.copyTo(self._front[camera], self._opaque[camera], image)
        colour = (150, 134, 116) if camera is Camera.VISIBLE else (112,)
        cv2.polylines(image, [self._glass], True, colour, max(image.shape[1] // 600, 1), cv2.LINE_AA, _FRACTION_BITS)
