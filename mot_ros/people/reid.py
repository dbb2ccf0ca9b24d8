"""Re-identification: whether a newcomer is someone absent, and whether a tracklet has passed to someone else.

Evidence is on the scale of `ReidScorer`: above 0 it is more likely that person than not, and 1 is one deviation.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Appearance, ObservedTracklet
from mot_ros.estimation import assignment
from mot_ros.identity.embedder import Embedder
from mot_ros.identity.scorer import ReidScorer
from mot_ros.people.person import Person

_MOST_SCORED = 20
"""People in one regression, whose cost grows with their cube."""
_SCORER_SECONDS = 1.0
"""Profiles change little in this time, and a new regression costs milliseconds."""
_NEW_SECONDS = 3.0
"""For so long after they are first described, a newcomer may turn out to be someone known."""
_LATE_SECONDS, _LATE_COST = 7.0, 0.3
"""And for so much longer on better evidence, as by then others rely on their id."""
_TARGET_CAUTION = 0.7
"""More evidence is asked for a target: following a stranger is worse than waiting."""
_NEEDED = (1.3, 0.5, 0.2, 0.0)
"""Evidence, by the number of descriptions: a single one is too easily alike by chance."""
_DOUBT = 1.0
"""Evidence this near the need is worth a run of the re-identification network."""
_DOUBTED_SECONDS = 1.0
"""Enough for three descriptions after two people cross."""
_WRONG, _WRONG_TARGET = -1.3, -1.6
"""Under the first, a tracklet has switched if it is more like someone else. Under the second, a target's has anyway."""
_REACH, _SPEED = 1.0, 1.3
"""In heights, and heights a second: a hurried walk."""
_NEAR_BONUS, _PLACE_SECONDS = 0.6, 4.0
"""For turning up just where someone went missing, and how soon that stops meaning anything."""
_ENTRANCE_COST = 1.0
"""Whoever walked out of the image walks into it again, and seldom turns up in its middle."""
_DEPTH_HEIGHTS = 4.0
"""How many of their own heights away people usually are."""
_METRES_PER_HEIGHT = 1.7


class Reidentifier:
    def __init__(self, remember: float, embedder: Embedder | None) -> None:
        self.remember, self.embedder = remember, embedder
        self.reset()

    def reset(self) -> None:
        self._scorer, self._scored_at = ReidScorer([]), -math.inf
        self._camera_moved = -math.inf

    def remembers(self, stamp: float, absent: Person) -> bool:
        return absent.confirmed and bool(absent.profile.kept) and stamp - absent.last_seen <= self.remember

    def forget(self, person: Person) -> None:
        """The scorer holds copies of profiles, which are personal data."""
        if self._scorer.knows(person.profile):
            self._scorer, self._scored_at = ReidScorer([]), -math.inf

    def learn(
        self, stamp: float, observed: Mapping[Person, ObservedTracklet], followed: Collection[int], camera_moves: bool
    ) -> list[Person]:
        """Add this frame's descriptions to the profiles. Returns who got one."""
        self._camera_moved, described = stamp if camera_moves else self._camera_moved, []
        for person, each in observed.items() if self.remember or followed else ():
            if each.missed or each.unclear:
                person.profile.doubted = stamp
            if each.appearance:
                person.profile.add(each.appearance)
                person.first_described = min(person.first_described, stamp)
                described.append(person)
        return described

    def id_switched(self, stamp: float, person: Person, everyone: Sequence[Person], followed: Collection[int]) -> bool:
        """Whether the latest descriptions are not of the person that the tracklet began with."""
        profile, is_target = person.profile, person.id in followed
        if len(profile.recent) < 3 or len(profile.kept) < (1 if is_target else 4):
            return False
        # A tracklet can have passed to someone else only where it was unclear or missed.
        if stamp - profile.doubted > _DOUBTED_SECONDS + 3 * (stamp - profile.recent[-2].stamp):
            return False
        scorer = self._current_scorer(stamp, everyone, [person], followed)
        others = [each.profile for each in everyone if each is not person and scorer.knows(each.profile)]
        own, *rivals = scorer.evidence(list(profile.recent)[-3:], [profile, *others])
        is_another = own < _WRONG and max(rivals, default=-math.inf) > 0.2
        return own > -math.inf and (is_another or (is_target and own < _WRONG_TARGET))

    def resembles(
        self, seen: Appearance, person: Person, everyone: Sequence[Person], followed: Collection[int]
    ) -> bool:
        scorer = self._current_scorer(seen.stamp, everyone, [person], followed)
        return not -math.inf < scorer.evidence([seen], [person.profile])[0] < _WRONG

    def recognise(
        self, stamp: float, described: Sequence[Person], everyone: Sequence[Person], followed: Collection[int]
    ) -> list[tuple[Person, Person]]:
        """Pairs of someone absent, and the newcomer who is that person."""
        absent = [each for each in everyone if each.confirmed and not each.present and each.profile.kept]
        absent = [each for each in absent if self.remember or each.id in followed]
        newcomers = [each for each in described if each.id not in followed]
        priors = np.array([[self._prior(stamp, old, new, old.id in followed) for new in newcomers] for old in absent])
        possible = np.isfinite(priors)
        if not possible.any():
            return []
        candidates = [old for old, row in zip(absent, possible) if row.any()]
        scorer, margins = self._current_scorer(stamp, everyone, candidates, followed), np.full(priors.shape, -np.inf)
        for column in np.flatnonzero(possible.any(axis=0)).tolist():
            own = newcomers[column].profile
            evidence = scorer.evidence(own.recent, [old.profile for old in absent], own)
            margins[:, column] = evidence + priors[:, column] - _NEEDED[len(own.recent) - 1]
            row = int(margins[:, column].argmax())
            in_doubt = self.embedder if abs(margins[row, column]) < _DOUBT else None
            if in_doubt and (second := in_doubt.evidence(own.recent, absent[row].profile.kept)) is not None:
                margins[row, column] += (second - evidence[row]) / 2
        return [(absent[row], newcomers[column]) for row, column in assignment.hungarian(-margins, 0.0)]

    def _prior(self, stamp: float, old: Person, new: Person, is_target: bool) -> float:
        """What everything but appearance adds to the evidence. Minus infinity: it cannot be them."""
        late = stamp - new.first_described - _NEW_SECONDS
        # A target is worth looking for in anyone who came after it went.
        is_open = late <= _LATE_SECONDS or (is_target and late < math.inf)
        if not is_open or old.last_seen > new.arrived + 1e-6 or old.label not in ("", new.label):
            return -math.inf
        before, now, away = old.profile, new.profile, stamp - old.last_seen
        prior = -_LATE_COST * (late > 0) - _TARGET_CAUTION * is_target
        prior -= _ENTRANCE_COST * (old.at_border and not new.entered_at_border)
        if before.face and now.face:
            prior += 1.5 if before.face == now.face else -0.3
        if before.stature and now.stature:
            misfit = abs(before.stature[0] - now.stature[0]) / math.hypot(before.stature[1], now.stature[1], 0.04)
            prior -= max(misfit - 2, 0) / 2
        if before.place is not None and now.place is not None:
            apart = math.dist(before.place, now.place) / _METRES_PER_HEIGHT - 0.5
        elif old.last_seen > self._camera_moved or away < 2:
            apart = math.dist(boxes.centred(old.box)[:2], boxes.centred(new.box)[:2]) / max(old.box[3], new.box[3])
            # A change of size is a walk towards the camera, or away from it.
            apart = math.hypot(apart, _DEPTH_HEIGHTS * math.log(old.box[3] / new.box[3]))
        else:
            return prior
        if apart > _REACH + _SPEED * away:
            return -math.inf
        return prior + (_NEAR_BONUS + 1.5 * _TARGET_CAUTION * is_target) * math.exp(-apart / 2 - away / _PLACE_SECONDS)

    def _current_scorer(
        self, stamp: float, everyone: Sequence[Person], needed: Sequence[Person], followed: Collection[int]
    ) -> ReidScorer:
        def urgency(person: Person) -> tuple[bool, float]:
            return person.id not in followed, -person.last_seen

        needed, age = sorted(needed, key=urgency)[:_MOST_SCORED], stamp - self._scored_at
        incomplete = any(each.profile.kept and not self._scorer.knows(each.profile) for each in needed)
        if age >= _SCORER_SECONDS / (4 if incomplete else 1):
            ordered = dict.fromkeys((*needed, *sorted(everyone, key=urgency)))
            profiles = [each.profile for each in ordered if each.profile.kept]
            self._scorer, self._scored_at = ReidScorer(profiles[:_MOST_SCORED]), stamp
        return self._scorer
