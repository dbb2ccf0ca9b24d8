"""Detector scores as confidences from 0 to 1, whatever scale they come on."""

from __future__ import annotations

import numpy as np

from mot_ros.core.types import Array

_HISTORY = 2000


class ScoreScale:
    """Probabilities pass unchanged. Once a score falls outside 0 to 1, scores are judged against recent ones."""

    def __init__(self) -> None:
        self._recent = np.zeros(0)
        self._raw = False

    def __call__(self, scores: Array) -> Array:
        if not len(scores):
            return scores
        if not all(0 <= score <= 1 for score in scores.tolist()):
            scores = np.nan_to_num(scores, nan=0.0, posinf=1e9, neginf=-1e9)
            self._raw |= bool(scores.min() < 0 or scores.max() > 1)
        self._recent = np.concatenate([self._recent, scores])[-_HISTORY:]
        if not self._raw:
            return scores
        top = float(np.quantile(self._recent, 0.9))
        bottom = min(float(self._recent.min()), 0.0)
        if top <= bottom:
            # One value throughout, such as -1 for "no score".
            return np.ones(len(scores))
        # A margin says little once it is large, so the curve is steep near the detector's own threshold.
        return np.sqrt(np.clip((scores - bottom) / (top - bottom), 0.0, 1.0))
