"""Without TF, tracks get a position and a velocity in metres from their box, and from depth if there is any."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Location, Track, TrackState
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.depth_image import DepthImage, deviation_at
from mot_ros.geometry.people import CHEST

_STATURE_DEVIATION = 0.08
"""In statures: the spread of adults, and of how tightly a box is drawn."""
_VELOCITY_SECONDS = 0.4
"""About one step, which evens out the sway of walking."""
_DEPTH_DOUBT, _DEPTH_GATE = 0.12, 3.0
"""The share of the range by which a box may be wrong, and how many of those a person's depth may differ by."""


class Locator:
    def __init__(self, camera: CameraModel, person_height: float) -> None:
        self.camera, self._person_height = camera, person_height
        self._previous: dict[int, tuple[float, Location]] = {}
        self._scales: dict[int, float] = {}
        """By how much depth last corrected each track's range."""

    def locate(self, tracks: list[Track], stamp: float, depth: DepthImage | None = None) -> None:
        """Fill in each track's `location`, unless its feet are above the horizon."""
        previous, self._previous = self._previous, {}
        if not tracks:
            return
        # Each box, and the box nudged along each of its four coordinates, gives the Jacobian too.
        nudged = boxes.centred(boxes.stack(track.box for track in tracks))[:, None] + np.eye(5, 4, -1)
        points = self._positions(boxes.cornered(nudged.reshape(-1, 4))).reshape(-1, 5, 3)
        self._scales = {track.id: self._scales[track.id] for track in tracks if track.id in self._scales}
        if depth:
            unmeasured = previous.keys() - self._scales.keys()
            self._measure_scales(tracks, points[:, 0], depth)
            # The first step to the true range is no motion.
            previous = {key: each for key, each in previous.items() if not (key in unmeasured and key in self._scales)}
        origin = np.zeros(3) if self.camera.position is None else self.camera.position
        for track, (position, *moved) in zip(tracks, points):
            jacobian = (np.array(moved) - position).T
            if not np.isfinite(jacobian).all():
                continue
            covariance = jacobian @ track.covariance @ jacobian.T
            if not self.camera.knows_ground:
                covariance += _STATURE_DEVIATION**2 * np.outer(position, position)
            if track.id in self._scales:
                ray = (position - origin) * self._scales[track.id]
                position = origin + ray if not self.camera.knows_ground else np.append((origin + ray)[:2], 0.0)
                covariance = (deviation_at(np.sqrt(ray @ ray)) ** 2 + CHEST**2) * np.eye(3)
            velocity = jacobian[:, :2] @ track.velocity
            if track.id in previous and stamp > previous[track.id][0]:
                then, before = previous[track.id]
                kept = math.exp(-(stamp - then) / _VELOCITY_SECONDS)
                velocity = kept * before.velocity + (1 - kept) * (position - before.position) / (stamp - then)
            track.location = Location(position, velocity, covariance, self.camera.knows_ground)
            self._previous[track.id] = stamp, track.location

    def _measure_scales(self, tracks: list[Track], feet: Array, depth: DepthImage) -> None:
        camera, boxed = self.camera, feet[:, 2]
        if camera.rotation is not None and camera.position is not None:
            boxed = (feet + (0, 0, self._person_height / 2) - camera.position) @ camera.rotation[2]
        expected = boxed * [self._scales.get(track.id, 1.0) for track in tracks]
        surfaces = depth.surfaces(boxes.stack(track.box for track in tracks), expected)
        measured = surfaces.likeliest(boxed, _DEPTH_DOUBT * boxed, _DEPTH_GATE)
        for track, scale in zip(tracks, ((measured + CHEST) / boxed).tolist()):
            if math.isfinite(scale) and track.state is not TrackState.OCCLUDED:
                self._scales[track.id] = scale

    def _positions(self, standing: Array) -> Array:
        feet = boxes.feet(standing)
        if self.camera.knows_ground:
            return self.camera.to_ground(feet)
        to_feet = self.camera.to_rays(feet)
        to_head = self.camera.to_rays(feet - standing[:, 3:] * (0, 1))
        return to_feet * self._person_height / np.linalg.norm(to_feet - to_head, axis=1, keepdims=True)
