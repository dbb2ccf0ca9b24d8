"""Learning a motion prior from sparse optical flow."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.types import Array, Camera, Frame, Size
from mot_ros.trackers.motion_prior import field
from mot_ros.trackers.motion_prior.likelihood import WORKING_PIXELS
from mot_ros.trackers.motion_prior.prior import ANGLES, DIRECTIONS, MotionPrior, cells_of
from mot_ros.trackers.motion_prior.settings import MotionPriorSettings
from mot_ros.vision.imaging import working_grey, working_size

_CELLS = 64 * 48
_INTERVAL = 0.1  # seconds: people move a few pixels
_MAX_POINTS = 100
_MIN_CHANGE = 12
_MIN_WEIGHT = 1.5  # more than one stray vector
_FASTEST = 0.6  # image widths a second: faster flow is an error


class PriorLearner:
    def __init__(self, settings: MotionPriorSettings, size: Size, rest: float = 0.0) -> None:
        """`rest` is a pause after each measurement, for a learner that shares its time with a tracker."""
        self._settings, self.size, self._rest = settings, size, rest
        self._resume = -np.inf
        cell = np.sqrt(size[0] * size[1] / _CELLS)
        self._moments = np.zeros((3, max(round(size[1] / cell), 1), max(round(size[0] / cell), 1), DIRECTIONS))
        self._previous: tuple[float, Camera, Array] | None = None
        self._rng = np.random.default_rng(0)

    def add(self, frame: Frame) -> None:
        too_soon = frame.stamp < self._resume or (self._previous and frame.stamp - self._previous[0] < _INTERVAL)
        if too_soon or not frame.images:
            return
        camera = next(iter(frame.images))
        image = working_grey(frame, camera, working_size(self.size, WORKING_PIXELS))
        previous, self._previous = self._previous, (frame.stamp, camera, image)
        if previous and previous[1] is camera and frame.stamp - previous[0] < 1.0:
            places, shifts = self._flow(previous[2], image)
            zoom = self.size[0] / image.shape[1]
            self.count(places * zoom, shifts * zoom / (frame.stamp - previous[0]))
            if self._rest:
                self._previous, self._resume = None, frame.stamp + self._rest

    def _flow(self, before: Array, after: Array) -> tuple[Array, Array]:
        changed = cv2.findNonZero(cv2.compare(cv2.absdiff(before, after), _MIN_CHANGE, cv2.CMP_GT))
        if changed is None:
            return np.zeros((0, 2)), np.zeros((0, 2))
        start = changed.reshape(-1, 2)[self._rng.integers(len(changed), size=min(len(changed) // 8 + 1, _MAX_POINTS))]
        start = start.astype(np.float32)
        # The eigenvalue threshold is the texture test: an edge alone does not show which way it moves.
        end, found, errors = cv2.calcOpticalFlowPyrLK(
            before, after, start, start.copy(), winSize=(9, 9), maxLevel=2, minEigThreshold=self._settings.min_texture
        )
        good = (found.ravel() > 0) & (errors.ravel() < 20)
        return (start[good] + end[good]) / 2, end[good] - start[good]

    def count(self, places: Array, velocities: Array) -> None:
        """Equation 2: each vector votes for its direction, and a slow one hardly at all."""
        speeds = np.hypot(velocities[:, 0], velocities[:, 1])
        weights = speeds / (self._settings.kappa * self.size[0] + speeds) * (speeds < _FASTEST * self.size[0])
        columns, rows = cells_of(places, self.size, self._moments.shape[1:3])
        bins = np.rint(np.arctan2(velocities[:, 1], velocities[:, 0]) / ANGLES[1]).astype(int) % DIRECTIONS
        for order in range(3):
            np.add.at(self._moments[order], (rows, columns, bins), weights * speeds**order)

    def prior(self) -> MotionPrior:
        moments, seen = self._moments, self._moments[0].sum(axis=2) >= _MIN_WEIGHT
        if self._settings.fill_holes:
            moments = field.fill_holes(moments, seen)
        known = moments[0].sum(axis=2) >= _MIN_WEIGHT
        directions = field.regularise(moments[0], known, self._settings.smoothness)
        # A direction with few votes of its own borrows its speed from the whole neighbourhood.
        near = np.array([cv2.blur(each, (3, 3)).reshape(each.shape) for each in moments]).clip(0)
        weight, total, squares = near + 0.05 * near.sum(axis=3, keepdims=True)
        mean = total / np.maximum(weight, 1e-9)
        deviation = np.sqrt(np.maximum(squares / np.maximum(weight, 1e-9) - mean**2, 0))
        return MotionPrior(self.size, known, directions, mean, deviation, field.obstacles(known & ~seen))
