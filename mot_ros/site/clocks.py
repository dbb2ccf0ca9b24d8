"""Which of a live site's cameras are on time, late, stopped, or on another clock. All times are in seconds."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mot_ros.core.notices import Notice, Notices

_AHEAD, _LAGGING, _BEHIND = 0.2, 0.35, 0.8
"""From the other cameras' stamps: the most that a frame may be ahead, worth a warning, and the most behind."""
_STEADY, _STEADY_FOR = 0.25, 0.6
"""A clock that is off stays off by about the same, whereas a backlog drains."""
_SILENCE, _SILENT_FRAMES = 1.0, 3
"""After both this long and this many usual steps with no frame, a camera has stopped."""
_PATIENCE = 5.0
"""Discovery takes up to two seconds, and a camera's node some more to start."""

UNHEARD = Notice(
    "camera '{about}' has sent nothing yet",
    "Its node is still starting, is not running, gets no images, or cannot be reached",
    "See that node's diagnostics. The site goes on with the other cameras",
)
STOPPED = Notice(
    "camera '{about}' has stopped; the others go on",
    "Its driver, its node or its link has failed",
    "Restart it, and it joins again",
)
LAGS = Notice(
    "camera '{about}' is {seconds:.1f} s behind the others{consequence}",
    "Its host or its link is too slow, or its clock is behind",
    "Lower its rate or size, and synchronise the clocks with chrony or PTP",
)
CLOCK_OFF = Notice(
    "the clock of camera '{about}' is {seconds:+.1f} s off; its frames are timed by their arrival",
    "The cameras' stamps are on different clocks",
    "Synchronise the hosts, with chrony or PTP",
)


@dataclass
class Clock:
    """One camera's."""

    stamp: float = -math.inf
    arrived: float = -math.inf
    """On this host's steady clock."""
    period: float = 0.0
    offset: float = 0.0
    """Of its latest frame: the stamp minus the arrival."""
    promptest: float = -math.inf
    """The largest offset since its stamps last jumped."""
    lag: float = 0.0
    shift: float = 0.0
    """What is taken off its stamps."""
    odd: tuple[float, float] | None = None
    """Since when it has been too far from the others, and how far."""

    def is_live(self, now: float) -> bool:
        return now - self.arrived < max(_SILENCE, _SILENT_FRAMES * self.period)

    def note(self, stamp: float, arrived: float) -> None:
        step, gap = stamp - self.stamp, arrived - self.arrived
        if not -_AHEAD < step < gap + _BEHIND or gap > _PATIENCE:
            self.promptest = -math.inf
        elif step > 0:
            self.period += (min(step, 2.0) - self.period) / (8 if self.period else 1)
        self.stamp, self.arrived, self.offset = stamp, arrived, stamp - arrived
        self.promptest = max(self.promptest, self.offset)


class Clocks:
    """The site's time is that of most of its cameras, so a recording plays as well as the real thing."""

    def __init__(self, names: Iterable[str], notices: Notices, now: float) -> None:
        self.cameras, self._notices, self._began = {name: Clock() for name in names}, notices, now

    def shift(self, name: str, stamp: float, arrived: float, own_time: float) -> float | None:
        """What to take off this stamp, or None if the frame cannot be used. `own_time` is this host's ROS time."""
        clock, own = self.cameras[name], own_time - arrived
        clock.note(stamp, arrived)
        common = self._common_offset(arrived, own)
        # A camera that is only quicker than the others gives no stamp from the future.
        off, ahead = clock.offset - common, _AHEAD + (own - common if 0 < own - common < _BEHIND else 0.0)
        clock.lag += (min(clock.shift - off, 2 * _BEHIND) - clock.lag) / 4
        if clock.shift and abs(off - clock.shift) < min(2 * _STEADY, abs(off)):
            clock.shift += (off - clock.shift) / 50
        elif -_BEHIND < off < ahead:
            clock.shift = 0.0
        else:
            if clock.odd is None or abs(off - clock.odd[1]) > _STEADY:
                clock.odd = arrived, off
            was_on_time = off < 0 and abs(clock.promptest - clock.shift - common) < _LAGGING
            if was_on_time or arrived - clock.odd[0] < _STEADY_FOR:
                return None
            clock.shift, clock.lag = off, 0.0
        clock.odd = None
        return clock.shift

    def _common_offset(self, now: float, own: float) -> float:
        """The median of the largest group that agrees. Between equals, this host's clock decides."""
        offsets = np.sort([each.offset - own for each in self.cameras.values() if each.is_live(now)])
        agree = np.abs(offsets[:, None] - offsets) < _BEHIND
        group = offsets[agree[np.lexsort((np.abs(offsets), -agree.sum(axis=1)))[0]]]
        return own + float(min(group[(len(group) - 1) // 2], group[len(group) // 2], key=abs))

    def report(self, now: float) -> dict[str, str]:
        """Each camera's state in a word. It also brings the warnings up to date."""
        states = {}
        for name, clock in self.cameras.items():
            heard, live = clock.arrived > -math.inf, clock.is_live(now)
            left_out = live and clock.odd is not None and clock.odd[1] < 0 and now - clock.odd[0] > 2 * _STEADY_FOR
            lags = left_out or (live and clock.odd is None and clock.lag > _LAGGING)
            lag = clock.shift - clock.odd[1] if clock.odd else clock.lag
            self._notices.set(UNHEARD, not heard and now - self._began > _PATIENCE, name)
            self._notices.set(STOPPED, heard and not live, name)
            self._notices.set(LAGS, lags, name, seconds=lag, consequence=", and is left out" * left_out)
            self._notices.set(CLOCK_OFF, live and bool(clock.shift), name, seconds=clock.shift)
            states[name] = "unheard" if not heard else "stopped" if not live else "late" if lags else "live"
        return states
