"""Detector scores as confidences from 0 to 1, whatever scale they come on."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array

_HISTORY = 2000
_WEAK_RUN = 100
"""Detections in a row."""

WEAK_FILE = Notice(
    "no score in {about} is over {best:.2f}, and a track needs high_score, {needed:g}: the scores are scaled up",
    "The detector's scores are modest",
    "None, or set the tracker's `high_score`",
)
WEAK_SCORES = Notice(
    "no detection has yet scored {needed:g}, so no track starts: lower {tracker}.high_score",
    "Your detector's scores are modest, or nobody has come",
    "Set the tracker's `high_score` to what it gives a clear view of someone",
)


class ScoreScale:
    """Probabilities pass unchanged. Once a score falls outside 0 to 1, scores are judged against recent ones."""

    def __init__(self, needed: float, notices: Notices) -> None:
        """`needed` is the score that starts a track."""
        self._needed, self._notices = needed, notices
        self._recent, self._raw = np.zeros(0), False
        self._gain: float | None = None
        self._best = 0.0

    def fit_to_file(self, path: str, frames: Iterable[Array]) -> None:
        """Scale up a file's scores if none would start a track. Only the first call reads `frames`."""
        if self._gain is None:
            best = 0.0
            for scores in frames:
                if (best := max(best, np.nan_to_num(scores).max(initial=0.0))) >= self._needed:
                    break
            self._notices.set(WEAK_FILE, 0 < best < self._needed, path, best=best, needed=self._needed)
            self._gain = 1 / best if 0 < best < self._needed else 1.0

    def warn_if_weak(self, tracker: str) -> None:
        """Live scores cannot be scaled up, as the best so far may be those of an empty room."""
        is_weak = len(self._recent) >= _WEAK_RUN and self._best < self._needed
        self._notices.set(WEAK_SCORES, is_weak, needed=self._needed, tracker=tracker)

    def __call__(self, scores: Array) -> Array:
        if not len(scores):
            return scores
        scores = scores * (self._gain or 1.0)
        if not all(0 <= score <= 1 for score in scores.tolist()):
            scores = np.nan_to_num(scores, nan=0.0, posinf=1e9, neginf=-1e9)
            self._raw |= bool(scores.min() < 0 or scores.max() > 1)
        self._recent = np.concatenate([self._recent, scores])[-_HISTORY:]
        if self._raw:
            top, bottom = float(np.quantile(self._recent, 0.9)), min(float(self._recent.min()), 0.0)
            # A margin says little once it is large, so the curve is steep near the detector's own threshold.
            # One value throughout, such as -1 for "no score", counts as certain.
            scores = (
                np.sqrt(np.clip((scores - bottom) / (top - bottom), 0, 1)) if top > bottom else np.ones(len(scores))
            )
        self._best = max(self._best, *scores.tolist())
        return scores
