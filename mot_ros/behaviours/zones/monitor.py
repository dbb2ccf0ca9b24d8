"""From tracks to events: who is on which side of each rule, and when that has really changed."""

from __future__ import annotations

import bisect
import collections
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mot_ros.behaviours.zones.instant import Count, Event, Instant, Moment
from mot_ros.behaviours.zones.paths import Path, Sample, best_predecessor, samples_of
from mot_ros.behaviours.zones.rules import Rule, Shapes, within
from mot_ros.core.types import Array, Change, Size, TrackState
from mot_ros.io.outputs.clock import clock_time

_MARGIN, _WIDE_MARGIN = 0.06, 0.2
"""How far past a rule is clearly past it, in body heights: for someone who walks over, and someone who wavers on it."""
_SETTLE = 0.3
"""Seconds on the new side before a crossing or an entry is told: a box jumps for a frame or two."""
_ABSENCE = 2.0
"""Seconds outside a zone that end a stay."""
_PATIENCE = 5.0
"""Seconds that someone may be hidden before they count as gone. Out of the picture, it is `_ABSENCE`."""


@dataclass
class _Stay:
    since: Moment
    alarm_at: float


class _Person:
    """Outlives a change of id."""

    def __init__(self, sides: Sequence[int], path: Path) -> None:
        self.id, self.label, self.path = 0, "", path
        self.sides = np.array(sides, float)
        """For each rule: 1 inside, -1 outside, 0 not yet clearly either."""
        self.held = np.full(len(sides), -math.inf)
        """When they were last seen on that side."""
        self.margins = np.full(len(sides), _MARGIN)
        self.stays: dict[int, _Stay] = {}
        self.next_alarm = math.inf
        self.seen, self.is_missed = -math.inf, False


class Monitor:
    """Give it every frame. It reads only tracks and merges, so it serves one camera and a site alike."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self.rules, self._shapes = rules, Shapes(rules)
        self.counts = {rule.name: Count() for rule in rules}
        self.told = 0
        self._in_metres = any(rule.in_metres for rule in rules)
        self._is_zone = np.array([rule.kind == "zone" for rule in rules], bool)
        self._has_hours = any(rule.hours for rule in rules)
        self._on = np.ones(len(rules), bool)
        self._classes: dict[str, Array] = {}
        self._people: dict[int, _Person] = {}
        self._tentative: dict[int, Path] = {}
        self._size: Size | None = None
        self._now = Moment(-math.inf, 0, 0)
        self._events: list[Event] = []
        self._moments: collections.deque[Moment] = collections.deque(maxlen=4096)

    def update(self, instant: Instant) -> list[Event]:
        """The events that this frame settles. Each is dated when it happened, which may be a little earlier."""
        if instant.time < self._now.time or instant.size != self._size:
            self._end(list(self._people.values()))
            self._tentative.clear()
            self._moments.clear()
        self._now, self._size = Moment(instant.time, instant.number, instant.stamp_ns), instant.size
        self._moments.append(self._now)
        if self._has_hours:
            clock = clock_time(instant.stamp_ns)
            second = None if clock is None else 3600 * clock.hour + 60 * clock.minute + clock.second
            self._on = np.array([not rule.hours if second is None else rule.is_on(second) for rule in self.rules])
        for change in instant.changes:
            if change.change is Change.MERGED:
                self._merge(change.id, change.into)
        people, samples, newcomers = [], [], []
        for track, sample in samples_of(instant, self._now, self._in_metres):
            if person := self._people.get(track.id):
                person.label = track.label or person.label
                people.append(person)
                samples.append(sample)
            else:
                self._tentative.setdefault(track.id, Path()).append(sample)
                newcomers += [track] * (track.state is TrackState.CONFIRMED)
        self._advance(people, samples)
        for track in newcomers:
            self._admit(track.id, track.label)
        self._time_out()
        self._tentative = {key: path for key, path in self._tentative.items() if instant.time - path.last.time < 1}
        return self._take_events()

    def finish(self) -> list[Event]:
        """At the end of the input. Only those who are seen in a zone remain in it."""
        self._end([each for each in self._people.values() if self._now.time - each.seen > 1])
        for person in self._people.values():
            self._settle(person, np.ones_like(self._is_zone))
        return self._take_events()

    def _take_events(self) -> list[Event]:
        events, self._events = self._events, []
        self.told += len(events)
        return sorted(events, key=lambda event: event.when.time)

    def _admit(self, identity: int, label: str) -> None:
        """A new id goes on from whoever vanished where it appears, or else is someone new."""
        path = self._tentative.pop(identity)
        hidden = [each for each in self._people.values() if not (label and each.label) or label == each.label]
        found = best_predecessor([each.path for each in hidden], path)
        person = _Person(-1 * self._is_zone, Path()) if found is None else self._people.pop(hidden[found].id)
        person.id, person.label = identity, label or person.label
        self._people[identity] = person
        for sample in path:
            if sample.time > person.seen:
                self._advance([person], [sample])

    def _merge(self, identity: int, into: int) -> None:
        if identity in self._tentative:
            path = self._tentative.pop(identity)
            if into not in self._people:
                self._tentative[into] = path
        if (person := self._people.pop(identity, None)) is None:
            return
        if known := self._people.get(into):
            # What happened while they were hidden, and then one stay where there were two.
            if person.path[0].time > known.path.last.time:
                known.path.append(person.path[0])
                first = self._shapes.depths(np.array(person.path[0].point))[0]
                for index in np.flatnonzero((first * known.sides < 0) & ~self._is_zone).tolist():
                    self._change_side(known, index)
            for index in known.stays.keys() & person.stays.keys():
                earlier, stay = known.stays[index], person.stays[index]
                stay.since, stay.alarm_at = earlier.since, math.inf if math.isinf(stay.alarm_at) else earlier.alarm_at
                person.next_alarm = min(person.next_alarm, stay.alarm_at)
            self._end([known])
        person.id, self._people[into] = into, person

    def _advance(self, people: list[_Person], samples: list[Sample]) -> None:
        """Move each of `people` to their sample. All samples are of one moment."""
        if not people:
            return
        now, measured = samples[0].time, np.array([sample[1:] for sample in samples])
        depths = self._shapes.depths(measured[:, :2], self._size) / measured[:, 2:]
        # A zone is left at the end of its hours, and never entered by another class.
        depths[self._is_zone & ~(self._on & np.array([self._counted(each.label) for each in people]))] = -math.inf
        sides, held = np.array([each.sides for each in people]), np.array([each.held for each in people])
        margins, last_seen = np.array([each.margins for each in people]), np.array([each.seen for each in people])
        np.copyto(sides, np.sign(depths), where=(sides == 0) & (abs(depths) > _MARGIN))
        beyond = -sides * depths
        # Whoever comes back without having settled is wavering, until they have been well away from the rule.
        margins[(beyond <= 0) & (held < last_seen[:, None])] = _WIDE_MARGIN
        margins[beyond < -_WIDE_MARGIN] = _MARGIN
        held[beyond <= 0] = now
        is_clear, has_settled = beyond > margins, held < now - _SETTLE
        enters = has_settled | (is_clear & (held < now - _SETTLE / 3))
        leaves = is_clear & (held < now - _ABSENCE)
        due = np.where(self._is_zone, np.where(sides < 0, enters, leaves), is_clear & has_settled)
        for person, sample, *state in zip(people, samples, sides, held, margins):
            person.path.append(sample)
            person.sides, person.held, person.margins = state
            person.seen, person.is_missed = now, False
        for row, index in np.argwhere(due).tolist():
            self._change_side(people[row], index)
        for person in people:
            if now >= person.next_alarm:
                self._raise_alarms(person)

    def _counted(self, label: str) -> Array:
        if label not in self._classes:
            self._classes[label] = np.array([rule.counts_class(label) for rule in self.rules], bool)
        return self._classes[label]

    def _change_side(self, person: _Person, index: int) -> None:
        rule, inward = self.rules[index], person.sides[index] < 0
        before, after = person.path.around(person.held[index])
        if rule.kind == "line":
            self._cross(person, index, before, after, "in" if inward else "out")
        elif inward:
            person.stays[index] = stay = _Stay(after.moment, after.time + (rule.dwell or math.inf))
            person.next_alarm = min(person.next_alarm, stay.alarm_at)
            self._tell("entered", rule, person, after.moment)
        else:
            self._leave(person, index)
        person.sides[index], person.held[index] = (1 if inward else -1), person.path.last.time
        person.margins[index] = _WIDE_MARGIN

    def _cross(self, person: _Person, index: int, before: Sample, after: Sample, direction: str) -> None:
        """Tell of it, unless they went round an end of the line."""
        line = self.rules[index]
        start, along = line.points[0], line.points[1] - line.points[0]
        ends = np.array([before.point, after.point])
        first, second = abs((ends - start) @ (-along[1], along[0])).tolist()
        share = first / (first + second) if first else 0.0
        point = ends[0] + share * (ends[1] - ends[0])
        reach = (np.array([point, within(point, self._size)]) - start) @ along / (along @ along)
        if any(0 <= each <= 1 for each in reach.tolist()) and self._on[index] and line.counts_class(person.label):
            when = self._moment_near(before.time + share * (after.time - before.time))
            self._tell("crossed", line, person, when, direction)

    def _leave(self, person: _Person, index: int) -> None:
        since, when = person.stays.pop(index).since, self._moment_near(person.held[index])
        self._tell("left", self.rules[index], person, when, stayed=max(when.time - since.time, 0.0))

    def _raise_alarms(self, person: _Person) -> None:
        for index, stay in person.stays.items():
            if person.held[index] >= stay.alarm_at:
                when, stay.alarm_at = self._moment_near(stay.alarm_at), math.inf
                self._tell("loitering", self.rules[index], person, when, stayed=when.time - stay.since.time)
        person.next_alarm = min((stay.alarm_at for stay in person.stays.values()), default=math.inf)

    def _time_out(self) -> None:
        for person in [each for each in self._people.values() if each.seen < self._now.time - _SETTLE]:
            if not person.is_missed:
                person.is_missed = True
                self._settle(person, ~self._is_zone)
            unseen_for = self._now.time - person.seen
            if unseen_for > _PATIENCE or (unseen_for > _ABSENCE and person.path.leads_out_of(self._size)):
                self._end([person])

    def _settle(self, person: _Person, among: Array) -> None:
        """Whoever was last seen clearly past one of these rules is past it: no later frame will say otherwise."""
        last = person.path.last
        beyond = -person.sides * self._shapes.depths(np.array(last.point), self._size)[0] / last.height
        # Only being seen in a zone begins a stay.
        for index in np.flatnonzero((beyond > person.margins) & among & ~(self._is_zone & (person.sides < 0))).tolist():
            self._change_side(person, index)

    def _end(self, people: list[_Person]) -> None:
        for person in people:
            self._settle(person, ~self._is_zone)
            for index in list(person.stays):
                self._leave(person, index)
            del self._people[person.id]

    def _moment_near(self, time: float) -> Moment:
        after = bisect.bisect(self._moments, (time,))
        nearby = (self._moments[max(after - 1, 0)], self._moments[min(after, len(self._moments) - 1)])
        return min(nearby, key=lambda moment: abs(moment.time - time))

    def _tell(
        self, kind: str, rule: Rule, person: _Person, when: Moment, direction: str = "", stayed: float | None = None
    ) -> None:
        self._events.append(Event(kind, rule, person.id, person.label, when, direction, stayed))
        count_in, count_out = self.counts[rule.name]
        inward, outward = kind == "entered" or direction == "in", kind == "left" or direction == "out"
        self.counts[rule.name] = Count(count_in + inward, count_out + outward)
