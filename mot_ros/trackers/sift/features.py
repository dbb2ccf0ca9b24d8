"""One object's features, each followed by its own particle filter (section 2.2)."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Foreground
from mot_ros.estimation.particles import normalised, systematic
from mot_ros.trackers.sift.descriptors import LENGTH, describe, pool, squared_distances, surroundings
from mot_ros.trackers.sift.selection import is_within, select
from mot_ros.trackers.sift.settings import SiftSettings
from mot_ros.vision.foreground import moves_at, moving_shares
from mot_ros.vision.imaging import with_channels

_FIRST_SIGMA, _SIGMA_BOUNDS, _SIGMA_RATE = 0.3, (0.15, 0.4), 0.2  # distances of unit descriptors
_UNRELATED_DISTANCE = 0.8  # unrelated descriptors are about so far apart
_STRAY_SIZES = 0.3  # further than a limb swings
_COLUMNS = ("clouds", "points", "cells", "descriptors", "sigmas", "reliabilities", "layout")


class FeatureSet:
    def __init__(self, settings: SiftSettings, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        self.clouds = np.zeros((0, settings.particles, 4))
        """Features x particles x (x, y, u, v)."""
        self.points = np.zeros((0, 2))
        self.cells = np.zeros(0, np.int64)
        self.descriptors = np.zeros((0, LENGTH), np.float32)
        self.sigmas = np.zeros(0)
        self.reliabilities = np.zeros(0)
        self.layout = np.zeros((0, 2))
        """Each feature's place in the box, as a share of its sides, when the object was last seen alone."""

    def __len__(self) -> int:
        return len(self.points)

    def keep(self, which: Array) -> None:
        if np.count_nonzero(which) < len(which):
            for name in _COLUMNS:
                setattr(self, name, getattr(self, name).compress(which, 0))

    def refill(self, image: Array, box: Array, velocity: Array, foreground: Foreground, shared: Array) -> None:
        settings, region = self._settings, surroundings(with_channels(image), box, 0.25)
        points, cells, reliabilities = select(
            region, box, self.points, foreground, shared, settings.selection, settings.features_per_region
        )
        if not len(points):
            return
        clouds = np.empty((len(points), settings.particles, 4))
        clouds[..., :2], clouds[..., 2:] = points[:, None], velocity
        described = describe(pool(region[0]), points, cells, *region[1:])
        sigmas, layout = np.full(len(points), _FIRST_SIGMA), (points - box[:2]) / box[2:]
        for name, new in zip(_COLUMNS, (clouds, points, cells, described, sigmas, reliabilities, layout)):
            setattr(self, name, np.concatenate([getattr(self, name), new]))

    def shift(self, motion: Array) -> None:
        self.clouds[..., :2] = self.clouds[..., :2] @ motion[:, :2].T + motion[:, 2]

    def predict(self, height: float, elapsed: float) -> None:
        """Equations 3 and 4."""
        scale, noise = height * math.sqrt(elapsed), self._rng.standard_normal(self.clouds.shape, np.float32)
        spread = self._settings.position_noise * scale, self._settings.acceleration * scale
        self.points = _diffuse(self.clouds, noise, spread, elapsed)

    def correct(self, image: Array, box: Array, foreground: Foreground) -> None:
        """Weigh by equation 5, resample, and drop the features that changed more than they usually do."""
        if not len(self):
            return
        motion, before = (foreground.mask, foreground.scale), self.descriptors
        # c0: the denser the object's motion pixels, the surer it is that a still pixel is background.
        trust = max(1 - 1.5 * moving_shares(foreground, box)[2], 0.1) if self._settings.motion_weight else 1.0
        self.points, self.descriptors = _follow(
            with_channels(image), box, self.clouds, self.cells, before, self.sigmas, motion, trust,
            self._rng.random(len(self)),
        )  # fmt: skip
        most = float(self._settings.max_variation)
        self.keep(_judge_change(before, self.descriptors, self.points, motion, most, self.sigmas, self.reliabilities))

    def link_scores(self, detected: Array) -> Array:
        """Equation 6, for each detection."""
        return _link_scores(self.points, self.reliabilities, detected)

    def box_from_layout(self, sides: Array) -> Array | None:
        """Where most features say that the box is. None when too few agree."""
        if len(self) < 3:
            return None
        corners = self.points - self.layout * sides
        corner = np.median(corners, axis=0)
        agreeing = np.linalg.norm(corners - corner, axis=1) < 0.5 * _STRAY_SIZES * math.sqrt(sides.prod())
        return np.concatenate([corner, sides]) if self.reliabilities[agreeing].sum() >= 1.5 else None

    def anchor(self, box: Array, velocity: Array, alone: bool) -> None:
        """Drop the features that left the object or their place on it, and lend the rest its velocity."""
        self.keep(_anchor(self.clouds, self.points, self.layout, box, velocity, alone))


@kernel
def _follow(
    image: Array, box: Array, clouds: Array, cells: Array, references: Array, sigmas: Array,
    motion: tuple[Array, float], still_trust: float, phases: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """Resample the `clouds` in place. Returns the features' new points and descriptors."""
    pixels, origin, zoom = surroundings(image, box, 0.35)
    sums = pool(pixels)
    squared, log_weights = squared_distances(sums, clouds, cells, references, origin, zoom), np.empty(clouds.shape[1])
    for feature in range(len(clouds)):
        cloud = clouds[feature].copy()
        for i in range(len(cloud)):
            log_weights[i] = -2 * squared[feature, i] / sigmas[feature] ** 2
            log_weights[i] -= moves_at(*motion, cloud[i, 0], cloud[i, 1]) * np.log(still_trust)
        chosen = systematic(normalised(log_weights), phases[feature])
        for i in range(len(cloud)):
            for axis in range(4):
                clouds[feature, i, axis] = cloud[chosen[i], axis]
    points = _barycentres(clouds, 0)
    return points, describe(sums, points, cells, origin, zoom)


@kernel
def _link_scores(points: Array, reliabilities: Array, detected: Array) -> Array:
    scores = np.zeros(len(detected))
    for feature in range(len(points)):
        for index in range(len(detected)):
            scores[index] += is_within(points[feature], detected[index]) * reliabilities[feature] / len(points)
    return scores


@kernel
def _barycentres(clouds: Array, first_axis: int) -> Array:
    """Each cloud's mean place (`first_axis` 0) or velocity (2)."""
    means = np.zeros((len(clouds), 2))
    for feature in range(len(clouds)):
        for particle in range(clouds.shape[1]):
            for axis in range(2):
                means[feature, axis] += clouds[feature, particle, first_axis + axis] / clouds.shape[1]
    return means


@kernel
def _diffuse(clouds: Array, noise: Array, spread: tuple[float, float], elapsed: float) -> Array:
    for feature in range(len(clouds)):
        for particle in range(clouds.shape[1]):
            for axis in range(2):
                drift = elapsed * clouds[feature, particle, axis + 2]
                clouds[feature, particle, axis] += drift + spread[0] * noise[feature, particle, axis]
                clouds[feature, particle, axis + 2] += spread[1] * noise[feature, particle, axis + 2]
    return _barycentres(clouds, 0)


@kernel
def _judge_change(
    before: Array, after: Array, points: Array, motion: tuple[Array, float], most: float, sigmas: Array,
    reliabilities: Array,
) -> Array:  # fmt: skip
    """Which descriptors changed acceptably. Each feature's sigma and reliability learn from the change."""
    acceptable = np.empty(len(before), np.bool_)
    for feature in range(len(before)):
        squared = 0.0
        for i in range(before.shape[1]):
            squared += (after[feature, i] - before[feature, i]) ** 2
        acceptable[feature] = np.sqrt(squared) < min(most * sigmas[feature], _UNRELATED_DISTANCE)
        sigma = np.sqrt(sigmas[feature] ** 2 + _SIGMA_RATE * (squared - sigmas[feature] ** 2))
        sigmas[feature] = min(max(sigma, _SIGMA_BOUNDS[0]), _SIGMA_BOUNDS[1])
        moves = moves_at(*motion, points[feature, 0], points[feature, 1])
        steadiness = max(1 - np.sqrt(squared / 2), 0.0) * (1.0 if moves else 0.3)
        reliabilities[feature] += 0.5 * (steadiness - reliabilities[feature])
    return acceptable


@kernel
def _anchor(clouds: Array, points: Array, layout: Array, box: Array, velocity: Array, alone: bool) -> Array:
    stays, means = np.ones(len(points), np.bool_), _barycentres(clouds, 2)
    for feature in range(len(points)):
        strayed = 0.0
        for axis in range(2):
            place = (points[feature, axis] - box[axis]) / box[axis + 2]
            strayed += ((place - layout[feature, axis]) * box[axis + 2]) ** 2
            stays[feature] &= 0 <= place <= 1
            layout[feature, axis] += 0.3 * (place - layout[feature, axis]) if alone else 0.0
            for particle in range(clouds.shape[1]):
                clouds[feature, particle, axis + 2] += 0.5 * (velocity[axis] - means[feature, axis])
        stays[feature] &= strayed < _STRAY_SIZES**2 * box[2] * box[3]
    return stays
