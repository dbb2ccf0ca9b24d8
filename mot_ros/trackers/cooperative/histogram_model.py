"""The paper's model of a target in one camera."""

from __future__ import annotations

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Size
from mot_ros.trackers.cooperative.evidence import Evidence
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.vision import histograms
from mot_ros.vision.imaging import crop

_MOST_SIDE = 160  # pixels of the region around all particles: ample for the samples below
_SAMPLES = (12, 16)  # columns and rows in a box, which is taller than wide for a person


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
        zoom = min(1.0, _MOST_SIDE / max(high - low))
        size = np.maximum((high - low) * zoom, 1).astype(int)
        bins, count = histograms.quantise(crop(image, np.array([*low, *(high - low)]), (int(size[0]), int(size[1]))))
        return histograms.of_boxes(bins, count, (regions - (*low, 0, 0)) * np.tile(size / (high - low), 2), *_SAMPLES)

    def judge(self, image: Array, centre: Array, states: Array) -> Evidence:
        """Scores are Bhattacharyya coefficients, so `sharpness` times a score is the log of equation 10."""
        scores = 1 - histograms.squared_distances(self._histograms(image, states), self._reference)[:, 0]
        return Evidence(scores, float(scores.max() - np.median(scores)))

    def odds_map(self, image: Array, region: Array, size: Size) -> Array:
        """The histogram, projected back."""
        return self._reference[0][histograms.quantise(crop(image, region, size))[0][..., 0]]

    def learn(self, image: Array, state: Array, rate: float) -> None:
        self._reference += rate * (self._histograms(image, state[None])[0] - self._reference)
