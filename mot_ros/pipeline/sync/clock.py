"""Making one camera's stamps into a time that only runs forward."""

from __future__ import annotations

import collections
import enum

from mot_ros.core.types import NANOSECONDS

REWIND_NS = NANOSECONDS // 2
"""No transport reorders images by this much."""
_PATIENCE = 3
"""One or two late or repeated stamps are dropped. After this many in a row, they are accepted as normal."""
_LEAP_NS = 3 * NANOSECONDS // 10
"""A camera's latency does not fall by this much from one frame to the next."""
_LONGEST_GLITCH_NS = NANOSECONDS
"""Stamps that stay ahead for longer come from a clock that was set."""


class Tick(enum.Enum):
    NEXT = enum.auto()
    LATE = enum.auto()
    """Out of order, or sent twice: the frame is dropped."""
    REWOUND = enum.auto()
    """A bag has looped, or a clock was set back."""
    STUCK = enum.auto()
    """The stamps do not advance, so arrival time is used."""


class StampClock:
    def __init__(self) -> None:
        self.last_ns: int | None = None
        self.period_ns = NANOSECONDS // 30
        self._steps = 0
        self._repeats = self._late = 0
        self._good: collections.deque[tuple[int, int]] = collections.deque(maxlen=30)
        """The stamps and arrivals of recent frames that needed no correction."""

    def corrected(self, stamp_ns: int, arrival_ns: int) -> int:
        """The stamp, unless it is 0 or has leapt ahead of its arrival: then the one that the frame should have had.

        Arrival times are trusted only while they keep pace with the stamps, which in a fast replay they do not.
        """
        if len(self._good) >= _PATIENCE and self.last_ns is not None:
            leads = [stamp - arrival for stamp, arrival in self._good]
            (first_ns, _), (last_ns, arrived_ns) = self._good[0], self._good[-1]
            in_pace = max(leads) - min(leads) < (last_ns - first_ns) / 3
            odd = stamp_ns - arrival_ns - max(leads) > _LEAP_NS or (stamp_ns == 0 < first_ns - 3600 * NANOSECONDS)
            if odd and in_pace and arrival_ns - arrived_ns < _LONGEST_GLITCH_NS + self.period_ns:
                due_ns = last_ns + round((arrival_ns - arrived_ns) / self.period_ns) * self.period_ns
                return max(due_ns, self.last_ns + self.period_ns // 2)
            if odd or stamp_ns < last_ns - REWIND_NS:
                self._good.clear()
        self._good.append((stamp_ns, arrival_ns))
        return stamp_ns

    def tick(self, stamp_ns: int) -> Tick:
        if stamp_ns == self.last_ns:
            self._repeats += 1
            return Tick.STUCK if self._steps == 0 or self._repeats >= _PATIENCE else Tick.LATE
        step = 0 if self.last_ns is None else stamp_ns - self.last_ns
        if -REWIND_NS < step < 0 and self._late < _PATIENCE - 1:
            self._late += 1
            return Tick.LATE
        if 0 < step < 2 * NANOSECONDS:
            self._steps += 1
            self.period_ns += (step - self.period_ns) // min(self._steps, 10)
        self.last_ns, self._repeats, self._late = stamp_ns, 0, 0
        return Tick.REWOUND if step < 0 else Tick.NEXT
