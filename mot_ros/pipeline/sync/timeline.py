"""A stream's time and frame numbers, and the rewinds and resizes that restart tracking."""

from __future__ import annotations

import math

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS, Size
from mot_ros.pipeline.sync.pairing import Pair

REWOUND = Notice(
    "time went backwards, as when a bag loops: tracking restarts under new ids",
    "A bag looped, or a clock was set back",
    "None",
    passing=True,
)
RESIZED = Notice(
    "the image size changed from {old[0]}x{old[1]} to {new[0]}x{new[1]}: tracking restarts under new ids",
    "The camera changed its mode",
    "None",
    passing=True,
)


class Timeline:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self.size: Size | None = None
        self.reset()

    def reset(self) -> None:
        self._origin_ns: int | None = None
        self._last_stamp, self._number = -math.inf, 0

    def number_of(self, stamp: float) -> int:
        """For frames that are given one by one."""
        if not self._last_stamp < stamp < math.inf:
            raise InputError(f"stamp {stamp} does not follow {self._last_stamp}: give frames in order, or reset")
        self._last_stamp, self._number = stamp, self._number + 1
        return self._number

    def stamp_of(self, pair: Pair) -> float:
        """Seconds since the first frame. Subtracting in whole nanoseconds makes replays exact, whatever the epoch."""
        self._origin_ns = pair.time_ns if self._origin_ns is None else self._origin_ns
        return (pair.time_ns - self._origin_ns) / NANOSECONDS

    def rewinds(self, pair: Pair) -> bool:
        if pair.restart:
            self._notices.say(REWOUND)
        return pair.restart

    def resizes(self, size: Size) -> bool:
        old, self.size = self.size, size
        if old not in (None, size):
            self._notices.say(RESIZED, old=old, new=size)
        return old not in (None, size)
