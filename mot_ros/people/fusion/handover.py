"""Handing over: whether someone new to a site's filter is someone known, from this camera or another."""

from __future__ import annotations

import numpy as np

from mot_ros.core.types import Array
from mot_ros.estimation import assignment
from mot_ros.identity.likeness import NEUTRAL
from mot_ros.people.fusion.person import SETTLING_SECONDS, SitePerson
from mot_ros.people.fusion.walking import odds_of_walks
from mot_ros.people.identities import Identities

_LOG_ODDS = 2.5
"""Of one unit of appearance's evidence."""
_CAUTION = 0.6
"""In log odds: a new id is better than a wrong one."""
_LIKELY = -1.8
"""With a better margin than this for someone known, a newcomer gets no id of their own until they have settled."""


def hand_over(identities: Identities[SitePerson], detected: list[SitePerson]) -> list[SitePerson]:
    """Settle the ids of those who are sure to exist and were just `detected`. Returns whom a newcomer has replaced."""
    stamp = identities.stamp
    for person in detected:
        person.new_since = min(person.new_since, stamp)
        # Where two cameras hold them, their place says better who they are than their clothes do.
        if person.id and len(person.cameras) == 1 and person.just_described and identities.has_switched(person):
            absent = identities.split(person)
            absent.cameras, absent.clear, (absent.last_seen, absent.last) = {}, [], person.clear[0]
            person.first, person.clear = (stamp, person.last), []
    # Once someone has settled, only a new description can change the answer.
    changed = (each for each in detected if not each.id or each.just_described or each.first[0] == stamp)
    new = [each for each in changed if identities.is_new(each)]
    known = [each for each in identities.everyone if not each.cameras] if new else []
    margins = identities.margins(new, known, _by_place(new, known)) if known else np.zeros((len(new), 0))
    pairs = assignment.hungarian(-margins, 0.0)
    for row, column in pairs:
        identities.merge(known[column], new[row])
        # A tracklet may still be on them.
        known[column].id = 0
    for person, best in zip(new, margins.max(axis=1, initial=-np.inf).tolist()):
        if not person.id and (best < _LIKELY or stamp - person.arrived >= SETTLING_SECONDS):
            identities.add(person)
            identities.confirm(person)
    return [known[column] for _, column in pairs]


def _by_place(new: list[SitePerson], known: list[SitePerson]) -> Array:
    """The last boxes of someone who leaves are often cut or hidden, so their last clear view is tried too."""
    came_at, came = map(np.array, zip(*(each.first for each in new)))
    ends = [[(each.last_seen, each.last), *each.clear[-1:]] for each in known]
    odds = np.full((len(new), len(known)), -np.inf)
    for which in (0, -1):
        left_at, left = map(np.array, zip(*(each[which] for each in ends)))
        odds = np.maximum(odds, odds_of_walks(came, came_at, left, left_at))
    return (odds - _CAUTION) / _LOG_ODDS - NEUTRAL
