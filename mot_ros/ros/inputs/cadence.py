"""Counting the frames that never came, from the gaps between the stamps of those that did."""

from __future__ import annotations

import collections

from mot_ros.core.types import NANOSECONDS

_WINDOW = 60  # Steps: two seconds of a usual camera, so that a new frame rate is soon learned.
_LEAST_STEPS = 10  # Fewer may look regular by chance.
_JITTER = 0.2  # Of a period. Two in five steps of a camera with no fixed rate come this near to a multiple of it...
_REGULAR_SHARE = 0.8  # ...so twice that share must.
_LONGEST_GAP_NS = 10 * NANOSECONDS  # A longer one is a stopped camera, or a clock that was set.
_BACKLOG = 1000  # Steps kept between two counts, which come once a second.


class Cadence:
    def __init__(self) -> None:
        self.missing = 0
        """Frames so far, as of the last `count`."""
        self.gap_share = 0.0
        """The share of recent steps that passed over a frame."""
        self._last_ns: int | None = None
        self._recent: collections.deque[int] = collections.deque(maxlen=_WINDOW)
        self._uncounted: collections.deque[int] = collections.deque(maxlen=_BACKLOG)

    def add(self, stamp_ns: int) -> int:
        """Returns how far the stream has advanced: 0 for a repeat, a late frame or a jump."""
        step = 0 if self._last_ns is None else stamp_ns - self._last_ns
        self._last_ns = stamp_ns
        if not 0 < step < _LONGEST_GAP_NS:
            return 0
        self._recent.append(step)
        self._uncounted.append(step)
        return step

    def count(self) -> None:
        """Bring `missing` and `gap_share` up to date. A camera with no fixed rate misses nothing."""
        if len(self._recent) < _LEAST_STEPS:
            return
        # Where most frames are lost, the median step is itself a gap. The lower quartile is not.
        period = sorted(self._recent)[len(self._recent) // 4]
        periods = [step / period for step in self._recent]
        regular = sum(abs(each - max(round(each), 1)) < _JITTER for each in periods) >= _REGULAR_SHARE * len(periods)
        if regular:
            self.missing += sum(max(round(step / period) - 1, 0) for step in self._uncounted)
        flowing = regular and self._uncounted
        self.gap_share = sum(round(each) > 1 for each in periods) / len(periods) if flowing else 0.0
        self._uncounted.clear()
