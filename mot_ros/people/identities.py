"""Public ids are given here, and nowhere else: who is born, who ends, and who turns out to be someone known.

One camera and a site differ only in what they know of places. Evidence is on the scale of `identity.likeness`.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Generic

import numpy as np

from mot_ros.core.types import Array, Change, PersonEvent
from mot_ros.identity.embedder import Embedder
from mot_ros.identity.likeness import NEUTRAL, evidence, is_unlike
from mot_ros.people.person import P

TARGET_CAUTION = 0.3
"""More evidence is asked for a target: following a stranger is worse than waiting."""
_NEW_SECONDS = 10.0
"""For so long a newcomer may turn out to be someone known."""
_SAME_FACE, _OTHER_FACE = 1.5, -0.3
"""The evidence of face clusters. One person often has two."""
_DOUBT = 1.0
"""A margin this small is worth a run of the re-identification network."""
_DOUBTED_SECONDS = 1.0
"""Enough for three descriptions after two people cross."""
_MOST_ABSENT, _MOST_COMPARED = 500, 20


class Identities(Generic[P]):
    def __init__(self, remember: float, ids: Iterator[int] | None = None) -> None:
        self.remember, self._ids = remember, ids or itertools.count(1)
        self.embedder: Embedder | None = None
        self.everyone: list[P] = []
        """All who have an id, in view or absent."""
        self.followed: Collection[int] = ()
        """These ids never end by themselves."""
        self.stamp = 0.0
        self._events: list[PersonEvent] = []

    def reserve(self) -> int:
        return next(self._ids)

    def add(self, person: P) -> None:
        person.id = person.id or self.reserve()
        self.everyone.append(person)

    def confirm(self, person: P) -> None:
        if not person.confirmed:
            person.confirmed = True
            self._announce(Change.BORN, person.id)

    def claim(self, person: P, reserved: int) -> None:
        """The user's box, for which that id was reserved, lies on someone who is tracked already."""
        self._announce(Change.BORN, reserved)
        self._rename(person, reserved)

    def end(self, person: P) -> None:
        self.everyone.remove(person)
        if person.confirmed:
            self._announce(Change.ENDED, person.id)

    def overdue(self, absent: Iterable[P]) -> list[P]:
        """Those of the `absent` who are no longer waited for."""
        waiting = sorted((each for each in absent if each.id not in self.followed), key=lambda each: -each.last_seen)
        return [
            person
            for rank, person in enumerate(waiting)
            if rank >= _MOST_ABSENT or not person.confirmed or self.stamp - person.last_seen > self.remember
        ]

    def has_switched(self, person: P) -> bool:
        """Whether the latest descriptions are not of the person that the track began with."""
        profile = person.profile
        if len(profile.recent) < 3 or len(profile.kept) < (1 if person.id in self.followed else 4):
            return False
        # A track can have passed to someone else only where it was unclear or missed.
        was_doubted = self.stamp - profile.doubted <= _DOUBTED_SECONDS + 3 * (self.stamp - profile.recent[-2].stamp)
        return was_doubted and is_unlike(list(profile.recent)[-3:], profile.kept)

    def split(self, person: P) -> P:
        """Whoever is on the track goes on as a newcomer. Returns the person whom it began with, who is now absent."""
        absent, since = copy.copy(person), person.profile.recent[0].stamp
        absent.last_seen, absent.new_since = since, -math.inf
        self.everyone.append(absent)
        person.id, person.born, person.arrived = self.reserve(), since, since
        person.profile, person.new_since = person.profile.split_off(), self.stamp
        if person.confirmed:
            self._announce(Change.BORN, person.id)
        return absent

    def is_new(self, person: P) -> bool:
        """Whether they may still turn out to be someone known. A lost target is looked for in anyone who came since."""
        seconds = self.stamp - person.new_since
        is_open = not person.id or seconds <= _NEW_SECONDS or (bool(self.followed) and seconds < math.inf)
        return is_open and person.id not in self.followed

    def margins(self, newcomers: Sequence[P], absent: Sequence[P], by_place: Array) -> Array:
        """Newcomers x absent people: above 0 they are one person, and at minus infinity they cannot be.

        `by_place` is the evidence of where the one went and the other came.
        """
        margins = np.full(by_place.shape, -np.inf)
        for new, places, row in zip(newcomers, by_place, margins):
            priors = {column: self._prior(new, absent[column]) for column in np.flatnonzero(places > -np.inf).tolist()}
            for column in sorted(priors, key=lambda each: -places[each] - priors[each])[:_MOST_COMPARED]:
                if priors[column] > -math.inf:
                    row[column] = self._margin(new, absent[column], places[column] + priors[column])
        return margins

    def merge(self, known: P, newcomer: P) -> None:
        """The newcomer goes on under the known person's id."""
        self.everyone.remove(known)
        if not newcomer.id:
            self.everyone.append(newcomer)
        self._rename(newcomer, known.id)
        known.profile.take_over(newcomer.profile)
        newcomer.born, newcomer.profile, newcomer.label = known.born, known.profile, known.label or newcomer.label

    def take_events(self) -> list[PersonEvent]:
        events, self._events = self._events, []
        return events

    def _prior(self, new: P, old: P) -> float:
        is_target, is_late = old.id in self.followed, self.stamp - new.new_since > _NEW_SECONDS
        if (is_late and not is_target) or old.last_seen > new.arrived + 1e-6:
            return -math.inf
        faces = old.profile.face, new.profile.face
        return -TARGET_CAUTION * is_target + (_SAME_FACE if faces[0] == faces[1] else _OTHER_FACE) * all(faces)

    def _margin(self, new: P, old: P, prior: float) -> float:
        views, kept = new.profile.recent, old.profile.kept
        if (alike := evidence(views, kept)) == -math.inf:
            return prior + NEUTRAL
        in_doubt = self.embedder if abs(prior + alike) < _DOUBT else None
        second = in_doubt.evidence(views, kept) if in_doubt else None
        return prior + (alike if second is None else (alike + second) / 2)

    def _rename(self, person: P, identity: int) -> None:
        if person.confirmed:
            self._announce(Change.MERGED, person.id, identity)
        person.id, person.confirmed, person.new_since = identity, True, -math.inf

    def _announce(self, change: Change, identity: int, into: int = 0) -> None:
        self._events.append(PersonEvent(change, identity, self.stamp, into))
