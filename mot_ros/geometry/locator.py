"""Tracks get a position and a velocity in metres, where the camera allows it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.settings import SettingsGroup, setting
from mot_ros.core.types import Array, Location, Track
from mot_ros.geometry.camera import CameraModel

_STATURE_DEVIATION = 0.08
_VELOCITY_SECONDS = 0.4


@dataclass(frozen=True)
class GeometrySettings(SettingsGroup):
    calibration: str = setting("", "Path of a ROS calibration YAML or a Tsai XML. It overrides `camera_info`.")
    camera_height: float = setting(0.0, "Height of the camera above the ground. 0: unknown.", (0, 1000), "m")
    camera_tilt: float = setting(0.0, "How far the camera looks down from level.", (-89, 90), "degrees")
    person_height: float = setting(1.7, "Assumed height of a person.", (0.05, 10), "m")
    ground_frame: str = setting("ground", "Name of the frame that ground positions are in.")

    @property
    def position_frame(self) -> str:
        """The frame that positions on the ground are in."""
        return self.ground_frame


class Locator:
    def __init__(self, camera: CameraModel, person_height: float) -> None:
        self.camera, self._person_height = camera, person_height
        self._previous: dict[int, tuple[float, Location]] = {}

    def locate(self, tracks: list[Track], stamp: float) -> None:
        """Fill in each track's `location`, unless its feet are above the horizon."""
        previous, self._previous = self._previous, {}
        if not tracks:
            return
        # Each box, and the box nudged along each of its four coordinates, gives the Jacobian too.
        nudged = boxes.centred(boxes.stack(track.box for track in tracks))[:, None] + np.eye(5, 4, -1)
        points = self._positions(boxes.cornered(nudged.reshape(-1, 4))).reshape(-1, 5, 3)
        for track, (position, *moved) in zip(tracks, points):
            jacobian = (np.array(moved) - position).T
            if not np.isfinite(jacobian).all():
                continue
            covariance = jacobian @ track.covariance @ jacobian.T
            if not self.camera.knows_ground:
                covariance += _STATURE_DEVIATION**2 * np.outer(position, position)
            velocity = jacobian[:, :2] @ track.velocity
            if track.id in previous and stamp > previous[track.id][0]:
                then, before = previous[track.id]
                kept = math.exp(-(stamp - then) / _VELOCITY_SECONDS)
                velocity = kept * before.velocity + (1 - kept) * (position - before.position) / (stamp - then)
            track.location = Location(position, velocity, covariance, self.camera.knows_ground)
            self._previous[track.id] = stamp, track.location

    def _positions(self, standing: Array) -> Array:
        feet = boxes.feet(standing)
        if self.camera.knows_ground:
            return self.camera.to_ground(feet)
        to_feet = self.camera.to_rays(feet)
        to_head = self.camera.to_rays(feet - standing[:, 3:] * (0, 1))
        return to_feet * self._person_height / np.linalg.norm(to_feet - to_head, axis=1, keepdims=True)
