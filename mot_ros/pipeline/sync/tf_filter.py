"""Filtering TF before it is used: a stray transform, a second publisher of one link, a pause, a jump.

A transform that does not continue its link's motion is an outlier. If a later one does continue that motion, the
outlier was a stray value; if none does, the link has jumped. A first outlier is add on, as most are jumps and no
frame should wait. One that is huge, or that follows another, is held back until it is known which it is.
"""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Iterable

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS
from mot_ros.geometry.transforms import MAX_SAMPLES, PAUSE_NS, REWIND_NS, Link, TransformTree, checked

_LEVER = 3.0
"""Metres. A turn counts for as much as it moves a person this far away, so that one distance measures both."""
_JITTER, _ACCELERATION = 0.08, 20.0
"""In those metres, and metres per second squared: more than a healthy link shows."""
_JUMP, _HUGE = 0.3, 20.0
_RIVAL_OUTLIERS, _RIVAL_NS = 6, 3 * NANOSECONDS
"""This many outliers in this time mean that the link has two publishers."""

BAD_TRANSFORM = Notice(
    "{error}", "A TF publisher sends what tf2 would refuse too", "Mend that publisher; the rest is used", passing=True
)
TWO_PUBLISHERS = Notice(
    "TF from '{parent}' to '{about}' jumps back and forth, as when it has two publishers: stop one",
    "Wheel odometry and a filter, or a driver and the robot's description, both publish that link",
    "Stop one of them. Until then the first to be heard is followed; of static ones, the last",
)
TF_JUMPED = Notice(
    "TF from '{parent}' to '{about}' {what}",
    "Its publisher restarted, or sent a wrong value",
    "None, unless it is frequent: tracks keep their ids and speeds",
    passing=True,
)


def _coordinates(link: Link, like: Link) -> list[float]:
    """Of the two quaternions that mean one rotation, the one nearer to that of `like` is taken."""
    scale = math.copysign(2 * _LEVER, sum(a * b for a, b in zip(link.quaternion, like.quaternion)))
    return [*link.translation, *(scale * each for each in link.quaternion)]


class _LinkFilter:
    """Of one moving link."""

    def __init__(self, first: Link) -> None:
        self.last = first
        self.event = ""
        """What last went wrong, until it has been reported."""
        self.resumed_ns = 0
        self._before: Link | None = None
        self._period_ns = NANOSECONDS // 10
        self._outliers: list[Link] = []
        """Those since `last`."""
        self._let_through = False
        self._outlier_stamps: collections.deque[int] = collections.deque(maxlen=_RIVAL_OUTLIERS)
        self._count = 0

    @property
    def has_two_publishers(self) -> bool:
        return len(self._outlier_stamps) == _RIVAL_OUTLIERS and self.last.stamp_ns - self._outlier_stamps[0] < _RIVAL_NS

    def add(self, link: Link) -> list[Link]:
        """What may go into the tree, now that `link` has come."""
        step_ns, (residual, allowed) = link.stamp_ns - self.last.stamp_ns, self._residual(link)
        if step_ns < -REWIND_NS:
            self._outlier_stamps.append(link.stamp_ns)
            self.last, self._before, self._outliers = link, None, []
            return [link]
        if self._before and step_ns > max(PAUSE_NS, 3 * self._period_ns) and residual > _JUMP and not self._outliers:
            self.event = f"paused for {step_ns / NANOSECONDS:.1f} s, and came back elsewhere"
            self.last, self._before, self.resumed_ns = link, None, link.stamp_ns
            return [link._replace(jumped=True)]
        if residual <= allowed:
            if self._outliers:
                self._outlier_stamps.append(link.stamp_ns)
                if self._outliers[0].jumped:
                    self.event, link = "had a stray value", link._replace(jumped=self._let_through)
            self._accept([link])
            return [link]
        if not self._outliers:
            is_first = not self._outlier_stamps or abs(link.stamp_ns - self._outlier_stamps[-1]) > _RIVAL_NS
            self._let_through = is_first and (residual < _HUGE or link.parent != self.last.parent)
            link = link._replace(jumped=bool(self._before) and residual > allowed + _JUMP)
        outliers = self._outliers
        outliers.append(link)
        patience_ns = max(3 * self._period_ns // 2, PAUSE_NS if self.has_two_publishers else 0)
        if lasts := len(outliers) > 1 and (step_ns > patience_ns or len(outliers) > MAX_SAMPLES):
            self._outlier_stamps.append(link.stamp_ns)
            self._accept(outliers)
        return [link] if self._let_through else outliers if lasts else []

    def _accept(self, links: list[Link]) -> None:
        self._outliers = []
        for link in links:
            if (step_ns := link.stamp_ns - self.last.stamp_ns) > 0:
                self._count += 1
                self._period_ns += (step_ns - self._period_ns) // min(self._count, 8)
                self._before, self.last = self.last, link

    def _residual(self, link: Link) -> tuple[float, float]:
        """How far `link` is from where it would be had it driven on or stopped, and how far it may be."""
        last, before = self.last, self._before
        seconds = (link.stamp_ns - last.stamp_ns) / NANOSECONDS
        allowed = _JITTER + _ACCELERATION * seconds**2 / 2
        if link.parent != last.parent:
            return math.inf, allowed
        here, there = _coordinates(last, last), _coordinates(link, last)
        share = seconds * NANOSECONDS / (last.stamp_ns - before.stamp_ns) if before else 0.0
        ahead = [a + share * (a - b) for a, b in zip(here, _coordinates(before or last, last))]
        if (standing := math.dist(here, there)) <= (driving := math.dist(ahead, there)):
            return standing, allowed
        # Stamps jitter, which at speed looks like a change of place.
        return driving, allowed + math.dist(here, ahead) / 2


class TfFilter:
    def __init__(self, tree: TransformTree, notices: Notices) -> None:
        self._tree, self._notices = tree, notices
        self._filters: dict[str, _LinkFilter] = {}
        self._statics: dict[str, Link] = {}
        self._contested: set[str] = set()

    def push(self, links: Iterable[Link]) -> None:
        for link in links:
            try:
                self._push(checked(link))
            except InputError as error:
                self._notices.say(BAD_TRANSFORM, error=error)

    def _push(self, link: Link) -> None:
        own = None if link.static else self._filters.get(link.child)
        for each in own.add(link) if own else [link]:
            self._tree.add(each)
        if link.static:
            first = self._statics.setdefault(link.child, link)
            if first.parent == link.parent and math.dist(_coordinates(first, link), _coordinates(link, link)) > _JITTER:
                self._contested.add(link.child)
        elif own is None:
            self._filters[link.child] = _LinkFilter(link)

    def report(self, frames: list[str]) -> None:
        """Warn of the links between `frames`, each of which is the child of the next. Others are ignored."""
        for child, parent in itertools.pairwise(frames):
            own = self._filters.get(child)
            contested = child in self._contested or bool(own and own.has_two_publishers)
            self._notices.set(TWO_PUBLISHERS, contested, child, parent=parent)
            if own and own.event:
                if not contested:
                    self._notices.say(TF_JUMPED, child, parent=parent, what=own.event)
                own.event = ""

    def resumed(self, frames: list[str], since_ns: int, until_ns: int) -> bool:
        """Whether a link above one of `frames` came back from a pause in that time."""
        return any(since_ns < self._filters[each].resumed_ns <= until_ns for each in frames if each in self._filters)
