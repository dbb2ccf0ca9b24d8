"""From tracks to events: who is on which side of each rule, and when that has really changed."""

from __future__ import annotations

import bisect
import collections
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mot_ros.behaviours.zones.instant import Count, Event, Instant, Moment
from mot_ros.behaviours.zones.paths import Path, Sample, best_predecessor, samples_of
from mot_ros.behaviours.zones.rules import Rule, Shapes
from mot_ros.core.jit import kernel
from mot_ros.core.types import PERSON, Array, Change, Size, Track, TrackState
from mot_ros.io.outputs.clock import clock_time

_MARGIN = 0.1
"""In body heights: how far past a rule is clearly past it."""
_SETTLE = 0.3
"""Seconds on the new side before it counts, as a box jumps for a frame or two."""
_ABSENCE = 2.0
"""Seconds outside a zone that end a stay."""
_MAX_HIDDEN = 5.0
"""Seconds that someone may be hidden before they count as gone. Out of the picture, it is `_ABSENCE`."""
_WIDE = 1.25
"""Width over height. A car or a dog has more; a person has less, also from above."""
_SIDE, _ON_SIDE, _NEAR_SIDE = range(3)
"""The rows of a person's state, which has a column for each rule: their side (1 inside, -1 outside, 0 not yet known),
when they were last seen on it, and when they were last seen on it or within the margin."""


@dataclass
class _Stay:
    since: float
    alarm_at: float


class _Person:
    """Someone's path, sides and stays, which are kept when their id changes."""

    def __init__(self, is_zone: Array) -> None:
        self.id, self.label, self.path = 0, "", Path()
        # Everyone starts outside the zones, so that whoever appears in one enters it.
        self.state = np.vstack([-1.0 * is_zone, np.full((2, len(is_zone)), -np.inf)])
        self.stays: dict[int, _Stay] = {}
        self.next_alarm = math.inf
        self.seen, self.is_missed = -math.inf, False
        self.counts_as, self._wide_votes = "", 0

    def classify(self, track: Track, instant: Instant, names_classes: bool) -> None:
        """What the detector has never named counts as a person, unless its box is mostly wide."""
        self.counts_as = self.label = track.label or self.label
        if names_classes and not self.label:
            width, height = track.box[2:][:: -1 if instant.quarter_turns % 2 else 1]
            self._wide_votes += 1 if width > _WIDE * height else -1
            self.counts_as = "moving object" if self._wide_votes > 0 else PERSON


class Monitor:
    """Give it every frame. It reads only tracks and merges, so it serves one camera and a site alike."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self.rules, self._shapes = rules, Shapes(rules)
        self.counts = {rule.name: Count() for rule in rules}
        self.event_count = 0
        self._in_metres = any(rule.in_metres for rule in rules)
        self._is_zone = np.array([rule.kind == "zone" for rule in rules], bool)
        self._on, self._names_classes = np.ones(len(rules), bool), False
        self._counted = functools.cache(lambda label: np.array([rule.counts_class(label) for rule in rules], bool))
        self._people: dict[int, _Person] = {}
        self._tentative: dict[int, Path] = {}
        self._picture_size: Size | None = None
        self._size: Size | None = None
        """That of the picture for rules in pixels, which end at its edge. The ground has no edge."""
        self._now = Moment(-math.inf, 0, 0)
        self._events: list[Event] = []
        self._moments: collections.deque[Moment] = collections.deque(maxlen=4096)

    def warm_up(self) -> None:
        """Compile the kernels, which would otherwise hold up the frame in which the first person comes."""
        nobody = np.zeros((0, 3, len(self.rules)))
        _update_sides(nobody, self._shapes.signed_distances(nobody), self._is_zone, 0.0)

    def update(self, instant: Instant) -> list[Event]:
        """The events that this frame settles. Each is dated when it happened, which may be a little earlier."""
        if instant.time < self._now.time or instant.size != self._picture_size:
            self._end(list(self._people.values()))
            self._tentative.clear()
            self._moments.clear()
        self._now = Moment(instant.time, instant.number, instant.stamp_ns)
        self._picture_size, self._size = instant.size, None if self._in_metres else instant.size
        self._moments.append(self._now)
        if any(rule.hours for rule in self.rules):
            clock = clock_time(instant.stamp_ns)
            second = None if clock is None else 3600 * clock.hour + 60 * clock.minute + clock.second
            self._on = np.array([not rule.hours if second is None else rule.is_on(second) for rule in self.rules])
        for change in instant.changes:
            if change.change is Change.MERGED:
                self._merge(change.id, change.into)
        self._names_classes |= instant.names_classes
        people, samples, newcomers = [], [], []
        for track, sample in samples_of(instant, self._in_metres):
            if person := self._people.get(track.id):
                person.classify(track, instant, self._names_classes)
                people.append(person)
                samples.append(sample)
            else:
                self._tentative.setdefault(track.id, Path()).append(sample)
                newcomers += [track] * (track.state is TrackState.CONFIRMED)
        self._advance(people, samples)
        for track in newcomers:
            self._admit(track, instant)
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
        self.event_count += len(events)
        return sorted(events, key=lambda event: event.when.time)

    def _admit(self, track: Track, instant: Instant) -> None:
        """A new id continues the person who vanished where it appears, if there is one."""
        path, label = self._tentative.pop(track.id), track.label
        hidden = [each for each in self._people.values() if not (label and each.label) or label == each.label]
        found = best_predecessor([each.path for each in hidden], path)
        person = _Person(self._is_zone) if found is None else self._people.pop(hidden[found].id)
        person.id, self._people[track.id] = track.id, person
        person.classify(track, instant, self._names_classes)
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
            # Count the lines that they crossed while hidden, and join the old stays to the new ones.
            if person.path[0].time > known.path.last.time:
                known.path.append(person.path[0])
                first = self._shapes.signed_distances(np.array(person.path[0].point))[0]
                for index in np.flatnonzero((first * known.state[_SIDE] < 0) & ~self._is_zone).tolist():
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
        (now, *_), x, y, heights = zip(*samples)
        distances = self._shapes.signed_distances(np.array([x, y]).T, self._size)
        # A zone is left at the end of its hours, and never entered by another class.
        for label in {each.counts_as for each in people}:
            if (closed := self._is_zone & ~(self._on & self._counted(label))).any():
                distances[np.ix_([each.counts_as == label for each in people], closed)] = -math.inf
        states = np.array([each.state for each in people])
        changed = _update_sides(states, distances / np.array(heights)[:, None], self._is_zone, float(now))
        for person, sample, state in zip(people, samples, states):
            person.path.append(sample)
            person.state, person.seen, person.is_missed = state, now, False
        for place in np.flatnonzero(changed).tolist():
            self._change_side(people[place // len(self.rules)], place % len(self.rules))
        for person in people:
            if now >= person.next_alarm:
                self._raise_alarms(person)

    def _change_side(self, person: _Person, index: int) -> None:
        rule, inward = self.rules[index], person.state[_SIDE, index] < 0
        before, after = person.path.around(person.state[_ON_SIDE, index])
        if rule.kind == "line":
            self._cross(person, index, before, after, "in" if inward else "out")
        elif inward:
            person.stays[index] = stay = _Stay(after.time, after.time + (rule.dwell or math.inf))
            person.next_alarm = min(person.next_alarm, stay.alarm_at)
            self._emit("entered", rule, person, self._moment_near(after.time))
        else:
            self._leave(person, index)
        person.state[:, index] = (1 if inward else -1), person.path.last.time, person.path.last.time

    def _cross(self, person: _Person, index: int, before: Sample, after: Sample, direction: str) -> None:
        """Emit the crossing, unless they went round an end of the line."""
        line = self.rules[index]
        share = line.passed_at(before.point, after.point, self._size)
        if share is not None and self._on[index] and line.counts_class(person.counts_as):
            when = self._moment_near(before.time + share * (after.time - before.time))
            self._emit("crossed", line, person, when, direction)

    def _leave(self, person: _Person, index: int) -> None:
        since, when = person.stays.pop(index).since, self._moment_near(person.state[_ON_SIDE, index])
        self._emit("left", self.rules[index], person, when, stayed=max(when.time - since, 0.0))

    def _raise_alarms(self, person: _Person) -> None:
        person.next_alarm = math.inf
        for index, stay in person.stays.items():
            if stay.alarm_at <= person.seen and stay.alarm_at <= person.state[_ON_SIDE, index]:
                passed = bisect.bisect(self._moments, (stay.alarm_at - 1e-6,))
                when, stay.alarm_at = self._moments[min(passed, len(self._moments) - 1)], math.inf
                self._emit("loitering", self.rules[index], person, when, stayed=when.time - stay.since)
            elif stay.alarm_at < person.next_alarm:
                person.next_alarm = stay.alarm_at

    def _time_out(self) -> None:
        lately = self._now.time - _SETTLE
        for person in [each for each in self._people.values() if each.seen < lately]:
            if not person.is_missed:
                person.is_missed = True
                self._settle(person, ~self._is_zone)
            unseen_for = self._now.time - person.seen
            if unseen_for > _MAX_HIDDEN or (unseen_for > _ABSENCE and person.path.leads_out_of(self._size)):
                self._end([person])

    def _settle(self, person: _Person, among: Array) -> None:
        """For someone no longer seen: a rule `among` these that they were clearly past counts, without waiting."""
        last, sides = person.path.last, person.state[_SIDE]
        is_past = -sides * self._shapes.signed_distances(np.array(last.point), self._size)[0] > _MARGIN * last.height
        # Only being seen in a zone begins a stay.
        for index in np.flatnonzero(is_past & among & ~(self._is_zone & (sides < 0))).tolist():
            self._change_side(person, index)

    def _end(self, people: list[_Person]) -> None:
        for person in people:
            self._settle(person, ~self._is_zone)
            for index in list(person.stays):
                self._leave(person, index)
            del self._people[person.id]

    def _moment_near(self, time: float) -> Moment:
        after = bisect.bisect(self._moments, (time,))
        earlier, later = self._moments[max(after - 1, 0)], self._moments[min(after, len(self._moments) - 1)]
        return earlier if time - earlier.time <= later.time - time else later

    def _emit(
        self, kind: str, rule: Rule, person: _Person, when: Moment, direction: str = "", stayed: float | None = None
    ) -> None:
        self._events.append(Event(kind, rule, person.id, person.label, when, direction, stayed))
        count_in, count_out = self.counts[rule.name]
        inward, outward = kind == "entered" or direction == "in", kind == "left" or direction == "out"
        self.counts[rule.name] = Count(count_in + inward, count_out + outward)


@kernel
def _update_sides(states: Array, distances: Array, is_zone: Array, now: float) -> Array:
    """Update `states` from people x rules of signed distances in body heights. Returns who has changed sides."""
    changed = np.zeros(distances.shape, np.bool_)
    for i in range(len(states)):
        side, on_side, near_side = states[i, _SIDE], states[i, _ON_SIDE], states[i, _NEAR_SIDE]
        for rule in range(len(is_zone)):
            if side[rule] == 0 and abs(distances[i, rule]) > _MARGIN / 2:
                side[rule] = np.sign(distances[i, rule])
            past = -side[rule] * distances[i, rule]
            on_side[rule] = now if past <= 0 else on_side[rule]
            near_side[rule] = now if past <= _MARGIN else near_side[rule]
            if not is_zone[rule]:
                changed[i, rule] = now - near_side[rule] > _SETTLE
            elif side[rule] > 0:
                changed[i, rule] = now - on_side[rule] > _ABSENCE and past > _MARGIN
            else:
                # Entering needs no margin, as a zone may be too narrow to get far into.
                changed[i, rule] = now - on_side[rule] > _SETTLE
    return changed
