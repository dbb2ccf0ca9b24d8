"""Where someone's feet have lately been seen, and whose path a new id continues."""

from __future__ import annotations

import bisect
import collections
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mot_ros.behaviours.zones.instant import Instant
from mot_ros.behaviours.zones.rules import DOWN
from mot_ros.core.types import Size, Track, TrackState

_BODY_HEIGHT = 2.5
"""In metres, for rules on the ground. It is larger than life, as positions there are noisier than in the picture."""
_LENGTH = 256
"""Samples kept: several seconds at any camera's rate."""
_OVERLAP = 0.5
"""Seconds for which an old and a new id may both be reported on one person."""
_GATE, _GATE_GROWTH = 0.4, 0.25
"""How far a new path may start from the old one's prediction, in body heights, and its growth per second unseen."""
_MAX_GAP = 3.0
"""Seconds. After a longer gap, position alone cannot identify someone."""
_OPPOSED = 0.05
"""The product of two speeds in body heights a second. More, in opposite directions, is two people."""


class Sample(NamedTuple):
    time: float
    x: float
    y: float
    height: float
    """Of the body, in the units of x and y. Noise and gates scale with it."""

    @property
    def point(self) -> tuple[float, float]:
        return self.x, self.y


def samples_of(instant: Instant, in_metres: bool) -> Iterator[tuple[Track, Sample]]:
    """Of the tracks that are seen. Where a hidden one is predicted to be is no evidence that it crossed."""
    (across, down), hidden = DOWN[instant.quarter_turns % 4], TrackState.OCCLUDED
    for track in instant.tracks:
        if track.state is hidden:
            continue
        if not in_metres:
            left, top, width, height = track.box.tolist()
            x, y = left + width * (1 + across) / 2, top + height * (1 + down) / 2
            height = height if down else width
        elif track.location and track.location.on_ground:
            (x, y), height = track.location.position[:2].tolist(), _BODY_HEIGHT
        else:
            continue
        if height > 0 and math.isfinite(x + y + height):
            yield track, Sample(instant.time, x, y, height)


class Path(collections.deque[Sample]):
    def __init__(self) -> None:
        super().__init__(maxlen=_LENGTH)

    @property
    def last(self) -> Sample:
        return self[-1]

    def around(self, time: float) -> tuple[Sample, Sample]:
        """The last sample up to `time`, and the next. The oldest stands in for those that are forgotten."""
        after = bisect.bisect(self, (time, math.inf))
        return self[max(after - 1, 0)], self[min(after, len(self) - 1)]

    def expected(self, time: float) -> tuple[float, float]:
        (across, down), seconds = self.velocity, time - self.last.time
        return self.last.x + seconds * across, self.last.y + seconds * down

    def leads_out_of(self, size: Size | None) -> bool:
        """Whether one more second takes them out of the picture. Someone whose feet it cuts off is still in it."""
        x, y = self.expected(self.last.time + 1)
        return size is not None and not (0 <= x < size[0] and 0 <= y < size[1] + self.last.height / 2)

    @property
    def velocity(self) -> tuple[float, float]:
        """Over their last second. Too short a path is taken for slow, as its direction is mostly noise."""
        last, earlier = self.last, self.around(self.last.time - 1)[0]
        seconds = max(last.time - earlier.time, 0.5)
        return (last.x - earlier.x) / seconds, (last.y - earlier.y) / seconds


def best_predecessor(paths: Sequence[Path], new: Path) -> int | None:
    """Which of `paths` the `new` one continues, if any."""
    first, costs = new[0], []
    for index, path in enumerate(paths):
        last = path.last
        gap = first.time - last.time
        if last.time < new.last.time and -_OVERLAP < gap < _MAX_GAP and 2 / 3 < first.height / last.height < 3 / 2:
            if sum(a * b for a, b in zip(path.velocity, new.velocity)) < -_OPPOSED * last.height**2:
                continue
            distance = math.dist(first.point, path.expected(first.time))
            costs.append((distance / last.height / (_GATE + _GATE_GROWTH * max(gap, 0)), index))
    cost, index = min(costs, default=(math.inf, 0))
    return index if cost < 1 else None
