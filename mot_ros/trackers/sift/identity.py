"""What is remembered of an object to know it after an occlusion (section 2.4)."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera
from mot_ros.geometry.person_size import PersonSize
from mot_ros.trackers.sift import descriptors
from mot_ros.vision import histograms
from mot_ros.vision.imaging import crop

_DOMINANT = 8
_KEPT_DESCRIPTORS = 64
_MATCH_DISTANCE = 0.55  # well inside the distance of unrelated descriptors
_LEAST_DEVIATION = np.array([0.2, 0.2, 0.6])  # a short track seems steadier than it is


class Identity:
    def __init__(self) -> None:
        self._colours: dict[Camera, Array] = {}
        self._descriptors = np.zeros((0, descriptors.LENGTH), np.float32)
        self._count = 0
        self._mean, self._variance = np.zeros(3), np.zeros(3)
        """Of real width, height and speed, in metres."""

    def learn(
        self, images: dict[Camera, Array], box: Array, velocity: Array, described: Array, size: PersonSize
    ) -> None:
        self._count += 1
        rate = 1 / min(self._count, 20)
        for camera, image in images.items():
            bins, count = histograms.quantise(crop(image, box, (12, 24)))
            seen = histograms.of_boxes(bins, count, np.array([[2.0, 1.0, 8.0, 22.0]]), 8, 16)[0, 0]
            known = self._colours.setdefault(camera, seen)
            known += np.float32(rate) * (seen - known)
        self._descriptors = np.concatenate([self._descriptors, described])[-_KEPT_DESCRIPTORS:]
        surprise = np.array([*box[2:], np.linalg.norm(velocity)]) * _metres_per_pixel(box, size) - self._mean
        self._mean += rate * surprise
        self._variance = (1 - rate) * (self._variance + rate * surprise**2)

    def mismatch(self, other: Identity, metres_apart: float, seconds_apart: float) -> float:
        """From 0 to 1 by features and colours; infinite if `other`'s size or the distance to it is implausible."""
        deviation = np.maximum(np.sqrt(self._variance), _LEAST_DEVIATION)
        too_far = metres_apart > 1.0 + (self._mean[2] + 2 * deviation[2]) * seconds_apart
        if too_far or (np.abs(other._mean - self._mean)[:2] > 3 * deviation[:2]).any():
            return math.inf
        likeness = self._descriptors @ other._descriptors.T
        matched = (likeness.max(axis=0) > 1 - _MATCH_DISTANCE**2 / 2).mean() if likeness.size else 0.0
        shared = [camera for camera in self._colours if camera in other._colours]
        colours = [np.minimum(_dominant(self._colours[c]), _dominant(other._colours[c])).sum() for c in shared]
        return float((1 - 0.5 * matched) * (1 - (np.mean(colours) if colours else 0.5)))


def _dominant(histogram: Array) -> Array:
    """The proportions of the most frequent colours alone."""
    kept = np.where(histogram >= np.partition(histogram, -_DOMINANT)[-_DOMINANT], histogram, 0)
    return kept / max(kept.sum(), 1e-9)


def _metres_per_pixel(box: Array, size: PersonSize) -> float:
    return size.person_height / float(size.heights(boxes.feet(box)) if size.known else box[3])


def metres_between(first: Array, second: Array, size: PersonSize) -> float:
    return float(np.linalg.norm(boxes.feet(first) - boxes.feet(second))) * _metres_per_pixel(first, size)
