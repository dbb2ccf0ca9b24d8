"""Making one camera's stamps into a time that only runs forward."""

from __future__ import annotations

import enum

from mot_ros.core.types import NANOSECONDS

REWIND_NS = NANOSECONDS // 2
"""No transport reorders images by this much."""
_PATIENCE = 3
"""One or two odd stamps are a glitch. This many in a row are how the camera is."""


class Tick(enum.Enum):
    NEXT = enum.auto()
    LATE = enum.auto()
    """Out of order, or sent twice: the frame is dropped."""
    REWOUND = enum.auto()
    """A bag has looped, or a clock was set back."""
    STUCK = enum.auto()
    """The stamps say nothing: arrival time must stand in."""


class StampClock:
    def __init__(self) -> None:
        self.last_ns: int | None = None
        self.period_ns = NANOSECONDS // 30
        self._steps = 0
        self._repeats = self._late = 0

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
