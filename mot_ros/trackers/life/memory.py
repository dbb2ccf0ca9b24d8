"""Knowing people again: who is absent, whether a newcomer is one of them, and whether a track changed hands."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Frame
from mot_ros.estimation import assignment
from mot_ros.identity.embedder import Embedder
from mot_ros.identity.profile import View
from mot_ros.identity.scorer import ReidScorer
from mot_ros.identity.signature import signature
from mot_ros.trackers.life.detection_set import DetectionSet
from mot_ros.trackers.life.tracklet import Tracklet, TrackletT

MAX_REMEMBERED = 100
_MOST_JUDGED = 20
"""People in one regression, which grows with their cube."""
_JUDGE_SECONDS = 1.0
"""Profiles change little in this time, and a new regression costs milliseconds."""
_VIEW_INTERVAL, _FIRST_VIEW_INTERVAL = 0.25, 0.1
"""Half a step, so that views differ in pose. A newcomer's come sooner, to know them sooner."""
_CLEAR_SHARE, _CLEAR_SCORE = 0.2, 0.5
"""A view is clear with no more of it shared with others, and at least this score."""
_NEW_SECONDS = 3.0
"""After its first clear view, a track may turn out to be someone known for so long."""
_LATE_SECONDS, _LATE_COST = 7.0, 0.3
"""And for so much longer on better evidence, as by then others rely on its id."""
_TARGET_CAUTION = 0.7
"""More evidence is asked for a chosen target: following a stranger is worse than waiting."""
_NEEDED = (1.3, 0.5, 0.2, 0.0)
"""Evidence, by the number of views: one view is too easily a likeness."""
_DOUBT = 1.0
"""Evidence this near the need is worth a run of the re-identification network."""
_DOUBTED_SECONDS = 1.0
"""Enough for three clear views after a crossing."""
_WRONG, _WRONG_TARGET = -1.3, -1.6
"""Evidence under which a track is no longer its person: if it is better another, and for a target in any case."""
_REACH, _SPEED = 1.0, 1.3
"""In heights, and heights a second: a hurried walk."""
_NEAR_BONUS, _PLACE_SECONDS = 0.6, 4.0
"""For turning up just where someone went missing, and how soon that stops meaning anything."""
_ENTRANCE_COST = 1.0
"""Whoever walked out of the image walks into it again, and seldom turns up in its middle."""
_DEPTH_HEIGHTS = 4.0
"""How many of their own heights away people usually are."""
_METRES_PER_HEIGHT = 1.7


class Memory:
    def __init__(self, remember: float, embedder: Embedder | None) -> None:
        self._remember, self._embedder = remember, embedder
        self.gone: list[Tracklet] = []
        self._judge, self._judged = ReidScorer([]), -math.inf
        self._camera_moved = -math.inf

    def keep(self, ended: Tracklet) -> None:
        if self._remember and ended.confirmed and ended.profile.recent and not ended.is_blob:
            ended.profile.trust()
            # Only the record, so that the tracker's filters are freed.
            self.gone = [*self.gone[1 - MAX_REMEMBERED :], ended.record()]

    def expire(self, frame: Frame) -> None:
        self._camera_moved = frame.stamp if frame.camera_moves else self._camera_moved
        if any(frame.stamp - each.last_seen > self._remember for each in self.gone):
            self.gone = [each for each in self.gone if frame.stamp - each.last_seen <= self._remember]
            self._judge, self._judged = ReidScorer([]), -math.inf

    def view(self, frame: Frame, box: Array) -> View:
        signatures = {
            camera: signature(image, box) for camera, image in frame.images.items() if frame.sees(camera, box)
        }
        return View(
            frame.stamp,
            signatures,
            self._embedder.crop(frame.visible, box) if self._embedder and frame.visible is not None else None,
        )

    def observe(self, detected: DetectionSet, links: Mapping[TrackletT, int]) -> list[TrackletT]:
        """Take a view of everyone who is clearly seen and due for one. Returns them."""
        frame, viewed = detected.frame, []
        if not frame.images or not (self._remember or any(tracklet.selected for tracklet in links)):
            return []
        linked = detected.boxes[list(links.values())]
        shared = np.minimum(boxes.covered(linked, linked), boxes.iou(linked, linked) * 2).sum(axis=1) - 1
        for (tracklet, index), overlap in zip(links.items(), shared.tolist()):
            profile = tracklet.profile
            interval = _VIEW_INTERVAL if len(profile.recent) > 2 else _FIRST_VIEW_INTERVAL
            clear = max(detected.hidden[index], overlap / 2) < _CLEAR_SHARE and detected.scores[index] >= _CLEAR_SCORE
            clear &= _is_whole(detected.boxes[index], frame)
            if not clear:
                profile.doubted = frame.stamp
            if (
                clear
                and frame.stamp - profile.last_viewed >= interval
                and not detected.is_blob(index)
                and (view := self.view(frame, detected.boxes[index])).signatures
            ):
                tracklet.new_until = min(tracklet.new_until, frame.stamp + _NEW_SECONDS)
                profile.add(view)
                profile.stature = (frame.world.stature(tracklet.id) if frame.world else None) or profile.stature
                viewed.append(tracklet)
        return viewed

    def id_switched(self, stamp: float, tracklet: Tracklet, live: Sequence[Tracklet]) -> bool:
        """Whether its latest views are not of the person that it began with, and better of another."""
        profile = tracklet.profile
        # Only where it was unclear, or missed, can a track have passed to someone else.
        if stamp - profile.doubted > _DOUBTED_SECONDS + 3 * (
            stamp - profile.recent[-2].stamp if len(profile.recent) > 1 else 0
        ):
            return False
        if len(profile.recent) < 3 or len(profile.kept) < (1 if tracklet.selected else 4):
            return False
        judge = self._current_judge(stamp, live, [tracklet])
        others = [each.profile for each in (*live, *self.gone) if each is not tracklet and judge.knows(each.profile)]
        own, *rivals = judge.evidence(list(profile.recent)[-3:], [profile, *others])
        best = max(rivals, default=-math.inf)
        return -math.inf < own and ((own < _WRONG and best > 0.2) or (tracklet.selected and own < _WRONG_TARGET))

    def resembles(self, frame: Frame, box: Array, tracklet: Tracklet, live: Sequence[Tracklet]) -> bool:
        """For a box that no detector vouches for."""
        judge = self._current_judge(frame.stamp, live, [tracklet])
        return not -math.inf < judge.evidence([self.view(frame, box)], [tracklet.profile])[0] < _WRONG

    def recognise(
        self, stamp: float, viewed: Sequence[TrackletT], live: Sequence[Tracklet]
    ) -> list[tuple[Tracklet, TrackletT]]:
        """Pairs of someone absent, and the newcomer who is that person."""
        absent = [each for each in live if each.confirmed and not each.seen and (self._remember or each.selected)]
        absent = [each for each in (*absent, *self.gone) if each.profile.kept]
        priors = np.array([[self._prior(stamp, old, new) for new in viewed] for old in absent]).reshape(
            len(absent), len(viewed)
        )
        possible = np.isfinite(priors)
        if not possible.any():
            return []
        judge = self._current_judge(stamp, live, [old for old, row in zip(absent, possible) if row.any()])
        margins = np.full(priors.shape, -np.inf)
        for column in np.flatnonzero(possible.any(axis=0)).tolist():
            views, own = viewed[column].profile.recent, viewed[column].profile
            looks = judge.evidence(views, [old.profile for old in absent], own)
            margins[:, column] = looks + priors[:, column] - _NEEDED[len(views) - 1]
            row = int(margins[:, column].argmax())
            if (
                self._embedder
                and abs(margins[row, column]) < _DOUBT
                and (second := self._embedder.evidence(views, absent[row].profile.kept)) is not None
            ):
                margins[row, column] += (second - looks[row]) / 2
        return [(absent[row], viewed[column]) for row, column in assignment.hungarian(-margins, 0.0)]

    def _prior(self, stamp: float, old: Tracklet, new: Tracklet) -> float:
        """What all but looks adds to the evidence. Minus infinity: it cannot be them."""
        # A chosen target is worth looking for in anyone who came after it went.
        late = stamp - new.new_until
        is_open = late <= _LATE_SECONDS or (old.selected and late < math.inf)
        if not is_open or new.selected or old.last_seen > new.since + 1e-6 or old.label not in ("", new.label):
            return -math.inf
        before, now, prior = old.profile, new.profile, -_LATE_COST * (late > 0)
        prior -= _TARGET_CAUTION * old.selected
        prior -= _ENTRANCE_COST * (old.at_border and not new.entered)
        if before.face and now.face:
            prior += 1.5 if before.face == now.face else -0.3
        if before.stature and now.stature:
            misfit = abs(before.stature[0] - now.stature[0]) / math.hypot(before.stature[1], now.stature[1], 0.04)
            prior -= max(misfit - 2, 0) / 2
        if before.place is not None and now.place is not None:
            apart = float(np.linalg.norm(before.place - now.place)) / _METRES_PER_HEIGHT - 0.5
        elif old.last_seen > self._camera_moved or stamp - old.last_seen < 2:
            apart = math.dist(boxes.centred(old.box)[:2], boxes.centred(new.box)[:2]) / max(old.box[3], new.box[3])
            # A change of size is a walk towards the camera, or away from it.
            apart = math.hypot(apart, _DEPTH_HEIGHTS * math.log(old.box[3] / new.box[3]))
        else:
            return prior
        away = stamp - old.last_seen
        if apart > _REACH + _SPEED * away:
            return -math.inf
        return prior + (_NEAR_BONUS + 1.5 * _TARGET_CAUTION * old.selected) * math.exp(
            -apart / 2 - away / _PLACE_SECONDS
        )

    def _current_judge(self, stamp: float, live: Sequence[Tracklet], needed: Sequence[Tracklet]) -> ReidScorer:
        needed = sorted(needed, key=lambda each: (not each.selected, -each.last_seen))[:_MOST_JUDGED]
        missing = any(each.profile.kept and not self._judge.knows(each.profile) for each in needed)
        if stamp - self._judged >= _JUDGE_SECONDS or (missing and stamp - self._judged >= _JUDGE_SECONDS / 4):
            others = sorted((*live, *self.gone), key=lambda each: (not each.selected, -each.last_seen))
            chosen = [each.profile for each in dict.fromkeys((*needed, *others)) if each.profile.kept]
            self._judge, self._judged = ReidScorer(chosen[:_MOST_JUDGED]), stamp
        return self._judge


def _is_whole(box: Array, frame: Frame) -> bool:
    """Someone who is stepping into the image shows an arm and a leg. Near a robot, feet are always cut off."""
    margin = 0.02 * box[3]
    return bool((box[0] > margin and box[0] + box[2] < frame.size[0] - margin) or box[2] > 0.45 * box[3])
