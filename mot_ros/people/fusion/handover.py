"""Public ids: who is new, and who is someone known that has come back, in this camera or another."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Collection, Iterable

import numpy as np

from mot_ros.core.types import Array, Change, PersonEvent
from mot_ros.people.fusion.colours import Clothes, Colours
from mot_ros.people.fusion.person import SETTLING_SECONDS, SitePerson
from mot_ros.people.fusion.walking import odds_of_walks

_SURE, _SURE_AT_FIRST = 0.65, 0.9
"""The chance at which a newcomer gets someone's id. A new id is better than a wrong one."""
_LIKELY = 0.3
"""With a better chance than this, a newcomer gets no id of their own until they have settled."""
_TARGET_CAUTION = 0.7
"""Log odds: following a stranger is worse than waiting."""
_SWITCHED = 3
"""So many views in a row of someone else show that a track has passed to them."""
_OPEN_SECONDS = 3.0
"""For so long a new id may still turn out to be someone known."""
_CROSSING_SECONDS = 20.0
"""Ids wait at least this long, as the walk from one camera to the next takes longer than passing a pillar."""
_MOST_ABSENT, _MOST_COMPARED = 500, 12


class Handover:
    def __init__(self, remember: float) -> None:
        self._remember, self._ids = remember and max(remember, _CROSSING_SECONDS), itertools.count(1)
        self._absent: list[SitePerson] = []
        self._colours = Colours()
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
        person.id, person.born, person.first, person.first_at = 0, stamp, person.last, stamp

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
        for person in people:
            if len(person.clothes.unlike) >= _SWITCHED and person.cameras:
                self._split(person, stamp)
        new = [
            each
            for each, is_sure in zip(people, sure)
            if is_sure and (not each.id or stamp - each.born < _OPEN_SECONDS)
        ]
        if all(each.seen < stamp for each in new):
            return []
        known = self._absent + [each for each in people if each.id and not each.cameras]
        chances, replaced = chances_of(self._odds(new, known)), []
        for person, row in zip(new, chances):
            # At first neither their course nor their clothes are known well.
            best, early = row.max(initial=0.0), stamp - person.born < SETTLING_SECONDS
            if person in replaced:
                continue
            if best > (_SURE_AT_FIRST if early else _SURE):
                replaced.append(known[row.argmax()])
                self._rejoin(person, replaced[-1], stamp)
            elif not person.id and not (early and best > _LIKELY):
                person.id = next(self._ids)
                self.events.append(PersonEvent(Change.BORN, person.id, stamp))
        return replaced

    def _split(self, person: SitePerson, stamp: float) -> None:
        """The track has passed to someone else, who goes on as a newcomer. The person whom it began with is absent."""
        assert person.vouched
        seen, last = person.vouched
        clothes, views = person.clothes, person.clothes.unlike
        self.leave([dataclasses.replace(person, seen=seen, last=last, cameras={})])
        person.clothes, clothes.unlike = Clothes(), []
        person.id, person.born, person.first, person.first_at = 0, stamp, person.last, stamp
        for view in views:
            person.described(next(iter(person.cameras)), view)

    def _odds(self, new: list[SitePerson], known: list[SitePerson]) -> Array:
        """Newcomers x known people: the log odds that they are one person."""
        if not known:
            return np.zeros((len(new), 0))
        came, left = np.array([each.first for each in new]), np.array([each.last for each in known])
        born, came_at = np.array([(each.born, each.first_at) for each in new]).T.copy()
        seen = np.array([each.seen for each in known])
        # The last boxes of someone who leaves are often cut or hidden, so their last clear view is tried too.
        clear_at, clear = map(np.array, zip(*(each.vouched or (each.seen, each.last) for each in known)))
        odds = np.maximum(odds_of_walks(came, came_at, left, seen), odds_of_walks(came, came_at, clear, clear_at))
        odds[born[:, None] <= seen] = -np.inf
        odds -= _TARGET_CAUTION * np.array([each.id in self.followed for each in known])
        for person, row in zip(new, odds):
            for column in np.argsort(-row)[:_MOST_COMPARED].tolist() if person.clothes.means else ():
                if row[column] > -np.inf:
                    row[column] += self._colours.evidence(person.clothes, known[column].clothes)
        return odds

    def _rejoin(self, person: SitePerson, known: SitePerson, stamp: float) -> None:
        if person.id:
            self.events.append(PersonEvent(Change.MERGED, person.id, stamp, known.id))
        self._colours.learn(person.clothes, known.clothes)
        person.clothes.means = known.clothes.means | person.clothes.means
        person.id, person.born, person.first, person.first_at = known.id, known.born, known.first, known.first_at
        known.id = 0
        if known in self._absent:
            self._absent.remove(known)


def chances_of(odds: Array) -> Array:
    """Of each pair, given that nobody is two people: belief propagation, as in Williams and Lau (2014)."""
    weights = np.exp(odds)
    claims = weights
    for _ in range(5):
        offers = weights / (1 + claims.sum(axis=1, keepdims=True) - claims)
        claims = weights / (1 + offers.sum(axis=0) - offers)
    return claims / (1 + claims.sum(axis=1, keepdims=True))
