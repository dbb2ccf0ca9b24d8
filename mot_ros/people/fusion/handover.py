"""Public ids: who is new, and who is someone known that has come back, in this camera or another."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable

import numpy as np

from mot_ros.core.types import Change, PersonEvent
from mot_ros.people.fusion.body import STATE, STATURE, VX, VY
from mot_ros.people.fusion.person import SitePerson

_FASTEST = 2.2
"""In m/s: a brisk walk."""
_ENTRY_AREA = 40.0
"""In m²: strangers turn up about as densely as one absent person would who might be anywhere in so much floor."""
_SURE, _MARGIN = 1.0, 1.0
"""The log odds that a return needs over a stranger, and over the next best candidate."""
_OPEN_SECONDS = 3.0
"""For so long a new id may still turn out to be someone known."""
_CROSSING_SECONDS = 20.0
"""Ids wait at least this long, as the walk from one camera to the next takes longer than passing a pillar."""
_MOST_ABSENT = 500


class Handover:
    def __init__(self, remember: float) -> None:
        self._remember, self._ids = remember and max(remember, _CROSSING_SECONDS), itertools.count(1)
        self._absent: list[SitePerson] = []
        self.followed: Collection[int] = ()
        self.events: list[PersonEvent] = []

    def leave(self, people: Iterable[SitePerson]) -> None:
        """The filter has given them up. Their ids wait for them."""
        self._absent += [each for each in people if each.id]

    def end(self, person: SitePerson, stamp: float) -> None:
        """They have walked off the site, and would come back as a new visitor."""
        if person.id in self.followed:
            return
        if person.id:
            self.events.append(PersonEvent(Change.ENDED, person.id, stamp))
        person.id, person.born, person.first = 0, stamp, person.last

    def end_absent(self, stamp: float) -> None:
        self.events += [PersonEvent(Change.ENDED, each.id, stamp) for each in self._absent]
        self._absent = []

    def forget(self, stamp: float) -> None:
        waiting = [each for each in self._absent if each.id not in self.followed]
        for rank, person in enumerate(reversed(waiting)):
            if stamp - person.seen > self._remember or rank >= _MOST_ABSENT:
                self._absent.remove(person)
                self.events.append(PersonEvent(Change.ENDED, person.id, stamp))

    def name(self, stamp: float, people: list[SitePerson], sure: list[bool]) -> list[SitePerson]:
        """Give ids to those who are `sure` to exist. Returns the people whom a newcomer has replaced."""
        new = [
            each
            for each, is_sure in zip(people, sure)
            if is_sure and each.seen == stamp and (not each.id or stamp - each.born < _OPEN_SECONDS)
        ]
        if not new:
            return []
        known = self._absent + [each for each in people if each.id and not each.cameras]
        scores = np.array([[self._score(one, other) for other in known] for one in new]).reshape(len(new), -1)
        replaced = []
        for row, person in enumerate(new):
            if (column := _clear_best(scores, row)) is not None:
                replaced.append(known[column])
                self._rejoin(person, known[column], stamp)
            elif not person.id:
                person.id = next(self._ids)
                self.events.append(PersonEvent(Change.BORN, person.id, stamp))
        return replaced

    def _rejoin(self, person: SitePerson, known: SitePerson, stamp: float) -> None:
        if person.id:
            self.events.append(PersonEvent(Change.MERGED, person.id, stamp, known.id))
        known.views.extend(person.views)
        person.id, person.born, person.first, person.views = known.id, known.born, known.first, known.views
        known.id = 0
        if known in self._absent:
            self._absent.remove(known)

    def _score(self, new: SitePerson, known: SitePerson) -> float:
        """The log odds that they are one person."""
        away = new.born - known.seen
        if away <= 0:
            return -math.inf
        left, came = known.last[STATE].tolist(), new.first[STATE].tolist()
        doubt = known.last[0, 0] + known.last[1, 1] + new.first[0, 0] + new.first[1, 1]
        x, y, reach = came[0] - left[0], came[1] - left[1], 0.5 + 2 * math.sqrt(doubt) + _FASTEST * away
        if math.hypot(x, y) > reach:
            return -math.inf
        spread = doubt / 2 + (0.2 + 0.4 * away) ** 2
        off_course = (x - left[VX] * away) ** 2 + (y - left[VY] * away) ** 2
        density = 0.7 * math.exp(-off_course / spread / 2) / (2 * math.pi * spread) + 0.3 / (math.pi * reach**2)
        taller = new.last[STATE, STATURE] - left[STATURE]
        variance = new.last[STATURE, STATURE] + known.last[STATURE, STATURE] + 0.05**2
        return math.log(density * _ENTRY_AREA) + max(0.5 - taller**2 / variance / 2, -3.0)


def _clear_best(scores: np.ndarray, row: int) -> int | None:
    if not scores.size:
        return None
    column = int(scores[row].argmax())
    rivals = np.append(np.delete(scores[row], column), np.delete(scores[:, column], row))
    return column if scores[row, column] > max(_SURE, rivals.max(initial=-np.inf) + _MARGIN) else None
