"""What it costs to give a detection to a track: gates, motion and appearance."""

from __future__ import annotations

import itertools

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Camera
from mot_ros.estimation import kalman
from mot_ros.trackers.life.detection_set import DetectionSet
from mot_ros.trackers.sparse.dictionary import MOST_TRACKS, Dictionary
from mot_ros.trackers.sparse.settings import SparseSettings
from mot_ros.vision import appearance
from mot_ros.vision.imaging import with_channels

_DEGREES_OF_FREEDOM = 4.0  # heavy tails, since boxes jump at occlusions
_WIDTH_WEIGHT = 0.15
"""Arms and legs swing, so width says little."""
_UNKNOWN_RESIDUAL, _UNKNOWN_LIKENESS = 0.25, 0.85  # a middling match
_MIN_CONTRAST = 3.0  # grey levels: sensor noise


def gates(predicted: Array, detected: Array, lost_for: Array, settings: SparseSettings) -> Array:
    """The set L of section 2.2: near enough and of a like height, more loosely the longer a track has been lost."""
    heights = predicted[:, 3:]
    widening = 1 + settings.gate_growth * lost_for[:, None]
    offsets = boxes.centred(predicted)[:, None, :2] - boxes.centred(detected)[None, :, :2]
    near = np.hypot(offsets[..., 0], offsets[..., 1]) < settings.distance_gate * widening * heights
    return near & (np.abs(heights - detected[:, 3]) < settings.height_gate * widening * heights)


def motion_costs(states: Array, detected: Array, deviation: Array) -> Array:
    """Negative log likelihood under a Student's t, zero for a perfect detection of a perfectly known track."""
    noise = (deviation * states[:, kalman.VALUE, 3:]) ** 2
    variance = states[:, kalman.VARIANCE] + noise
    squared = (boxes.centred(detected)[None] - states[:, None, kalman.VALUE]) ** 2 / variance[:, None]
    misfit = (
        (_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(squared / _DEGREES_OF_FREEDOM) @ np.array([1, 1, _WIDTH_WEIGHT, 1])
    )
    return misfit + 0.5 * np.log(variance / noise)[:, :2].sum(axis=1, keepdims=True)


class AppearanceCosts:
    """The dictionaries of each camera, and this frame's views of the detections."""

    def __init__(self, settings: SparseSettings) -> None:
        self._settings = settings
        self._detected: DetectionSet | None = None
        self._dictionaries: dict[Camera, list[Dictionary]] = {}
        self._views: dict[Camera, Array] = {}
        self._correlations: dict[Dictionary, Array] = {}
        self.evident: dict[Camera, Array] = {}
        """For each camera in the frame, the detections that it shows anything of."""

    def observe(self, detected: DetectionSet) -> None:
        if detected is self._detected:
            return
        self._detected, frame, found = detected, detected.frame, detected.boxes
        self._views, self._correlations, self.evident = {}, {}, {}
        for camera, image in frame.images.items():
            views = appearance.patches(image, found) if self._settings.descriptor == "patch" else detected.views[camera]
            self._views[camera] = views
            self._correlations |= {each: each.correlate(views) for each in self._dictionaries.setdefault(camera, [])}
            self.evident[camera] = np.array([frame.sees(camera, box) for box in found], bool)
            if len(frame.images) > 1:
                # A camera cannot see into everything: glass hides heat, and smoke or shadow hides colour.
                self.evident[camera] &= _contrasts(with_channels(image), found) > _MIN_CONTRAST

    def costs(self, owners: list[int], allowed: Array) -> Array:
        """The mean over the cameras that know the track and show the detection; a neutral cost where none does."""
        total, votes = np.zeros(allowed.shape), np.zeros(allowed.shape)
        for camera, evident in self.evident.items():
            for each in self._dictionaries[camera]:
                if known := [row for row, owner in enumerate(owners) if each.knows(owner)]:
                    compared = each.compare(
                        self._correlations[each], [owners[i] for i in known], allowed[known] & evident
                    )
                    total[known] += self._cost(*compared) * evident
                    votes[known] += evident
        return np.where(votes > 0, total / np.maximum(votes, 1), self._cost(_UNKNOWN_RESIDUAL, _UNKNOWN_LIKENESS))

    def _cost(self, residual: Array | float, likeness: Array | float) -> Array | float:
        return self._settings.residual_weight * residual + self._settings.likeness_weight * (1 - likeness)

    def learn(self, camera: Camera, lessons: dict[int, int]) -> None:
        """`lessons` maps a track to the detection that becomes its newest atom."""
        dictionaries, views, left = self._dictionaries[camera], self._views[camera], list(lessons)
        for index in itertools.count():
            if not left:
                return
            if index == len(dictionaries):
                dictionaries.append(Dictionary(self._settings, views.shape[1]))
                self._correlations[dictionaries[-1]] = dictionaries[-1].correlate(views)
            each = dictionaries[index]
            new = [owner for owner in left if not any(other.knows(owner) for other in dictionaries)]
            if owners := [owner for owner in left if each.knows(owner)] + new[: MOST_TRACKS - len(each)]:
                chosen = [lessons[owner] for owner in owners]
                each.learn(owners, views[chosen], self._correlations[each][chosen])
            left = [owner for owner in left if not each.knows(owner)]

    def forget(self, owner: int) -> None:
        for dictionary in itertools.chain(*self._dictionaries.values()):
            dictionary.forget(owner)


@kernel
def _contrasts(image: Array, detected: Array) -> Array:
    """The deviation of brightness in each box, and a quarter of its width to either side."""
    height, width, channels = image.shape
    result = np.zeros(len(detected))
    for index in range(len(detected)):
        left, top, wide, tall = detected[index, 0], detected[index, 1], detected[index, 2], detected[index, 3]
        step, count, total, squares = max(int(wide / 6), 1), 0, 0.0, 0.0
        for y in range(max(round(top), 0), min(round(top + tall), height), step):
            for x in range(max(round(left - wide / 4), 0), min(round(left + 1.25 * wide), width), step):
                level = float(image[y, x, channels // 2])
                count, total, squares = count + 1, total + level, squares + level * level
        if count:
            result[index] = np.sqrt(max(squares / count - (total / count) ** 2, 0.0))
    return result
