"""A generated room in which edges fail: its walls are all one temperature, or a repeating pattern in both cameras."""

import cv2
import numpy as np

from mot_ros import Camera
from mot_ros.registration.rig import RigFootage

SIZE, THERMAL_SIZE = (640, 480), (320, 240)
_FINE = 2
"""Drawn this much larger, so that outlines fall between pixels."""


class Room:
    """One person walks to and fro, nearer and farther. `walls` is "plain", "bricks", or "glare" for a dark room."""

    def __init__(self, seed, walls="plain", parallax=0.0):
        """`parallax` is how many visible pixels the thermal person lies to the side."""
        rng = self._rng = np.random.default_rng(seed)
        self._walls, self._parallax = walls, parallax
        turn = cv2.getRotationMatrix2D((160, 120), rng.uniform(-5, 5), rng.uniform(1.5, 2.1))
        turn[:, 2] += np.array([160, 120]) + rng.uniform(-30, 30, 2)
        self.thermal_to_visible = np.vstack([turn, (0, 0, 1)])
        self._phases, self._pace, self._build = rng.uniform(0, 6.3, 3), rng.uniform(0.5, 0.8), rng.uniform(0.85, 1.2)
        self._colours = [*rng.uniform(20, 200, (2, 3)), rng.uniform(0.4, 1) * np.array([150, 180, 230])]
        self._wall = np.full((SIZE[1] * _FINE, SIZE[0] * _FINE, 3), rng.uniform(130, 190, 3), np.float32)
        self._heat = np.zeros(self._wall.shape[:2], np.float32)
        if walls == "bricks":
            rows, columns = np.indices(self._heat.shape)
            mortar = (rows % 40 < 6) | ((columns + rows // 40 % 2 * 48) % 96 < 6)
            self._wall[mortar], self._heat[mortar] = 70, 60
        else:
            self._wall[700:] *= 0.6
            for _ in range(14):
                box = (rng.random(4) * (1200, 700, 220, 260) + (0, 0, 30, 30)).astype(int).tolist()
                cv2.rectangle(self._wall, box, rng.uniform(40, 240, 3).tolist(), int(rng.choice([-1, 6])))
        self._lamps = np.zeros(SIZE[::-1], np.float32)
        for centre in rng.uniform((40, 40), (600, 300), (3 * (walls == "glare"), 2)):
            self._lamps += 900 / (1 + ((np.indices(SIZE).T - centre) ** 2).sum(axis=2) / 15**2)
        # A lens is warmer at its rim, and each column of the sensor has its own offset.
        rim = ((np.indices(THERMAL_SIZE).T / THERMAL_SIZE - 0.5) ** 2).sum(axis=2)
        self._pattern = 40 * rim + rng.normal(0, 2, THERMAL_SIZE[0])

    def _limbs(self, time):
        """Capsules in visible pixels: two ends, a radius, and which of trousers, shirt and skin."""
        height = 250 + 40 * np.sin(0.45 * time + self._phases[0])
        feet = np.array([320 + 150 * np.sin(self._pace * time + self._phases[1]), 230 + 0.6 * height])
        swing = np.sin(5 * time + self._phases[2])
        shapes = [(0, 0.74, 0, 0.55, 0.1, 1), (0, 0.94, 0, 0.9, 0.055, 2), (0, 0.9, 0, 0.82, 0.03, 2)]
        for side in (-1, 1):
            shapes.insert(0, (0.045 * side, 0.5, side * (0.08 + 0.06 * swing), 0.04, 0.045, 0))
            shapes.append((0.11 * side, 0.78, side * 0.17 + 0.04 * swing, 0.48, 0.03, 1))
        for *ends, radius, part in shapes:
            yield feet + np.reshape(ends, (2, 2)) * (self._build, -1) * height, radius * height * self._build, part

    def box(self, time):
        corners = np.vstack([ends + way * radius for ends, radius, _ in self._limbs(time) for way in (-1, 1)])
        return np.append(corners.min(axis=0), np.ptp(corners, axis=0))

    def _draw(self, background, time, paints, shift=0.0):
        image = background.copy()
        for ends, radius, part in self._limbs(time) if time is not None else ():
            start, end = np.rint((ends + (shift, 0)) * _FINE).astype(int).tolist()
            cv2.line(image, start, end, np.atleast_1d(paints[part]).tolist(), round(2 * radius * _FINE))
        return cv2.resize(image, SIZE, interpolation=cv2.INTER_AREA)

    def visible(self, time):
        """At the time None, the room is empty."""
        image = cv2.GaussianBlur(self._draw(self._wall, time, self._colours), (0, 0), 0.7)
        if self._walls == "glare":
            image = 0.25 * image + self._lamps[..., None]
        return (image + 2 * self._rng.standard_normal((*SIZE[::-1], 1), np.float32)).clip(0, 255).astype(np.uint8)

    def thermal(self, time):
        """Hundredths of a kelvin, through a soft lens, with a noise of 50 mK."""
        heat = cv2.GaussianBlur(self._draw(self._heat, time, (400.0, 550.0, 1200.0), self._parallax), (0, 0), 1.8)
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        seen = cv2.warpAffine(heat, self.thermal_to_visible[:2], THERMAL_SIZE, None, flags, cv2.BORDER_WRAP)
        return (29_400 + seen + self._pattern + self._rng.normal(0, 5, seen.shape)).astype(np.uint16)


def walk(room, seconds=10.0, offset=0.0, thermal_room=None):
    """Footage at 15 and 9 Hz, whose thermal stamps need `offset` added."""
    footage = RigFootage(20)
    for time in np.arange(0, seconds, 1 / 15):
        footage.add(Camera.VISIBLE, round(time * 1e9), round(time * 1e9), room.visible(time))
    for time in np.arange(0, seconds, 1 / 9):
        footage.add(Camera.THERMAL, round(time * 1e9), round(time * 1e9), (thermal_room or room).thermal(time + offset))
    return footage
