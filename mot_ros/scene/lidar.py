"""The 2D lidar of the generated drive. It sees legs and posts as circles, and the hall's walls."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from mot_ros.core.types import Array
from mot_ros.geometry.transforms import Pose
from mot_ros.scene.hall import REACH

_LEG_RADIUS, _HALF_STANCE, _HALF_STRIDE = 0.06, 0.1, 0.2


@dataclass(frozen=True)
class Lidar:
    position: tuple[float, float, float] = (0.1, 0.0, 0.3)
    """On the robot."""
    yaw: float = 0.0
    """In degrees. At 180 it faces backwards."""
    upside_down: bool = False
    field_of_view: float = 360.0
    beams: int = 720
    reach: float = 16.0
    noise: float = 0.015
    lost: float = 0.05
    """The share of beams that never return."""

    @property
    def pose(self) -> Pose:
        turn = Rotation.from_euler("ZX", [self.yaw, 180 * self.upside_down], degrees=True)
        return Pose(turn.as_matrix(), np.array(self.position, float))

    @property
    def angles(self) -> Array:
        return np.linspace(-0.5, 0.5, self.beams, endpoint=False) * math.radians(self.field_of_view)

    def ranges(self, robot: Pose, circles: list[tuple[float, float, float]], rng: np.random.Generator) -> Array:
        """`circles` are x, y and radius. NaN where a beam is lost or out of reach."""
        pose, things = robot @ self.pose, np.reshape(circles, (-1, 3))
        rays = np.column_stack([np.cos(self.angles), np.sin(self.angles)]) @ pose.rotation[:2, :2].T
        centres = things[:, :2] - pose.position[:2]
        along = rays @ centres.T
        with np.errstate(divide="ignore", invalid="ignore"):
            walls = np.abs((np.copysign(REACH, rays) - pose.position[:2]) / rays)
            hits = along - np.sqrt(along**2 - (centres**2).sum(axis=1) + things[:, 2] ** 2)
        ranges = np.hstack([walls, np.where(hits > 0, hits, np.inf)]).min(axis=1)
        ranges += rng.normal(0, self.noise, self.beams)
        return np.where((ranges < self.reach) & (rng.random(self.beams) >= self.lost), ranges, np.nan)


def legs(position: Array, velocity: Array, swing: float) -> list[tuple[float, float, float]]:
    """As circles. `swing` runs from -1 to 1 with the stride."""
    speed = math.hypot(*velocity[:2])
    forward = complex(*velocity[:2]) / speed if speed > 0.01 else 1
    offset = forward * complex(_HALF_STRIDE * swing * min(speed, 1.0), _HALF_STANCE)
    return [(position[0] + side * offset.real, position[1] + side * offset.imag, _LEG_RADIUS) for side in (-1, 1)]
