"""The paper's model of a target in one camera."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array
from mot_ros.trackers.cooperative.evidence import Evidence
from mot_ros.trackers.cooperative.past import Past
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.vision import histograms
from mot_ros.vision.imaging import crop


class HistogramModel:
    """One kernel-weighted histogram, of colour or of temperature."""

    def __init__(self, settings: CooperativeSettings, image: Array, state: Array) -> None:
        self.sharpness = 1 / (2 * settings.histogram_sigma**2)
        self.usual = 1.0
        self._reference = self._histograms(image, state[None])[0]

    @staticmethod
    def _histograms(image: Array, states: Array) -> Array:
        """The region that holds all the boxes is quantised once, not once a particle."""
        regions = boxes.cornered(states * (1, 1, 2, 2))
        low, high = regions[:, :2].min(axis=0), (regions[:, :2] + regions[:, 2:]).max(axis=0)
        zoom = min(1.0, 160 / max(high - low))
        size = np.maximum((high - low) * zoom, 1).astype(int)
        bins, count = histograms.quantise(crop(image, np.array([*low, *(high - low)]), (int(size[0]), int(size[1]))))
        return histograms.of_boxes(bins, count, (regions - (*low, 0, 0)) * np.tile(size / (high - low), 2), 12, 16)

    def judge(self, image: Array, centre: Array, states: Array, past: Sequence[Past] = ()) -> Evidence:
        """Scores are Bhattacharyya coefficients, so `sharpness` times a score is the log of equation 10."""
        scores = 1 - histograms.squared_distances(self._histograms(image, states), self._reference)[:, 0]
        return Evidence(scores, float(scores.max() - np.median(scores)))

    def best_place(self, image: Array, centre: Array, past: Sequence[Past]) -> Array:
        """A histogram cannot point anywhere."""
        return centre[:2]

    def learn(self, image: Array, state: Array, rate: float) -> None:
        self._reference += rate * (self._histograms(image, state[None])[0] - self._reference)

    def size_evidence(self, image: Array, state: Array) -> Array:
        """None beyond the particles' own, whose scores already depend on their size."""
        return np.zeros(3)
