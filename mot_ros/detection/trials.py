"""Choosing how to show a picture to a network, by trying each way now and then."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mot_ros.core.types import Detections

_DECISIVE_LEAD = 1.5
"""A few clear people."""
_MOST_LEAD, _KEPT_SHARE = 4.0, 0.7
"""Old evidence is capped and fades, so that a change is soon followed."""
_EAGER_TRIALS = 2


def strength(found: Detections) -> float:
    """The scores are cubed, so that one clear person outweighs many doubtful boxes."""
    return float((found.scores**3).sum())


class Trials:
    def __init__(self, head_starts: Sequence[float], doubtful_interval: float, settled_interval: float) -> None:
        """There is a head start for each way. The intervals are the seconds between trials."""
        self._head_starts, self._intervals = np.array(head_starts), (doubtful_interval, settled_interval)
        self._evidence = np.zeros(len(head_starts))
        self._tried, self._count, self._is_settled = -math.inf, 0, False
        self.best = int(self._head_starts.argmax())

    def is_due(self, stamp: float) -> bool:
        is_eager = self._count < _EAGER_TRIALS and not self._is_settled
        return stamp > self._tried and (is_eager or stamp - self._tried >= self._intervals[self._is_settled])

    def add(self, stamp: float, strengths: Sequence[float]) -> None:
        """What each way found in one frame. A frame with nobody in it changes nothing."""
        evidence = _KEPT_SHARE ** min(max(strengths), 1.0) * self._evidence + strengths
        self._evidence = np.maximum(evidence - evidence.max(), -_MOST_LEAD)
        totals = self._evidence + self._head_starts
        self.best, self._is_settled = int(totals.argmax()), bool(np.diff(np.sort(totals))[-1] >= _DECISIVE_LEAD)
        self._tried, self._count = stamp, self._count + 1
