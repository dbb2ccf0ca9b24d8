"""When a track is confirmed, still reported, lost and ended. Misses count from the look that missed."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Frame, TrackState
from mot_ros.trackers.life.look import Look
from mot_ros.trackers.life.settings import LifeSettings
from mot_ros.trackers.life.target import Target

_LEAST_HITS, _HITS_WITHIN = 3, 0.3
"""Two detections are too easily a coincidence. But a track waits only for the looks of this many seconds."""
_SURE_SCORE = 0.7
"""Such a detection is worth two."""
_MIN_SPEED, _MAX_SPEED = 0.15, 6.0
"""In heights a second: under a stroll, and over a sprint."""
_LEAST_TRAVEL = 0.3
"""In heights: further than a blob wanders as it changes shape."""
_TENTATIVE_PATIENCE = 0.17
"""One miss at 7 Hz."""
_COASTING_RATE, _COASTING_DEVIATION = 0.25, 0.3
"""An unseen track is reported only with this association rate, and while its place is known to this many heights."""
_HIDDEN_SHARE, _IN_VIEW_SHARE, _GONE_SHARE = 0.7, 0.9, 0.1
"""A track that is missed as it crosses the image's edge has nearly always left."""
_POSED_IN_VIEW_SHARE = 0.6
"""Less is needed where the camera's pose says how the box moves."""
_CHOSEN_PLACE_SECONDS = 2.5
"""After a longer absence, whoever turns up in a chosen person's place must also look like them."""
_UNWATCHED_LOOKS = 3
"""After this many looks that never came, the detector has stopped, and nobody counts as seen."""


class Rules:
    def __init__(self, settings: LifeSettings) -> None:
        self._settings = settings
        self._looked: float | None = None
        self._began = self._first_look = math.inf
        self._has_network = False
        self.interval = 0.0
        """The usual time between two looks."""

    def note_look(self, look: Look) -> None:
        stamp = look.frame.stamp
        self._has_network |= look.detections.movers_only or any(look.detections.labels)
        if not look.detections.movers_only:
            gap = 0.0 if self._looked is None else min(stamp - self._looked, 2.0)
            self.interval += (gap - self.interval) * (0.3 if self.interval else 1.0)
            self._looked, self._began = stamp, min(self._began, stamp)
            # With no network, the first frames go to learning whether the camera moves.
            if (look.detections.foreground is None or any(look.detections.labels)) and stamp - self._began < 0.5:
                self._first_look = min(self._first_look, stamp)

    def note_birth(self, target: Target, look: Look, index: int) -> None:
        target.score, target.is_mover = float(look.scores[index]), look.is_mover(index)
        target.path, target.hits, target.detected_at = [], 0, look.frame.stamp
        self._count(target, look, index)
        # Whoever is there at the start had no chance to be seen earlier.
        target.confirmed |= look.frame.stamp == self._first_look and not target.is_mover

    def note_hit(self, target: Target, look: Look, index: int) -> None:
        target.score, target.is_mover = float(look.scores[index]), look.is_mover(index)
        self.note_seen(target, look.frame.stamp)
        self._count(target, look, index)

    def note_seen(self, target: Target, stamp: float) -> None:
        target.rate = target.rate_when_seen = 1 - (1 - target.rate) * self._kept(target, stamp)
        target.last_seen = target.last_look = stamp
        target.missed_since, target.lost, target.mislaid = None, False, False

    def note_miss(self, target: Target, stamp: float, elapsed: float) -> None:
        target.rate, target.last_look = target.rate * self._kept(target, stamp), stamp
        target.profile.doubted = stamp
        if target.missed_since is None or target.screened:
            target.missed_since = stamp - elapsed

    def _kept(self, target: Target, stamp: float) -> float:
        return math.exp(-(stamp - target.last_look) / self._settings.rate_window)

    def _count(self, target: Target, look: Look, index: int) -> None:
        target.hits, target.is_detectable = target.hits + 1, target.is_detectable or not target.is_mover
        left, top, width, height = look.boxes[index].tolist()
        margin = min(left, look.frame.size[0] - left - width, look.frame.size[1] - top - height + width / 2)
        target.at_border = margin < width
        target.entered |= target.at_border and target.hits == 1
        if label := look.detections.labels[index]:
            target.votes[label] += 1
            target.label = (
                label
                if not target.label or (target.votes[label] > target.votes[target.label] and not target.given)
                else target.label
            )
        if not target.confirmed:
            target.path = [*target.path[-100:], boxes.centred(target.box)[:2]]
            target.confirmed = self._is_real(target, look.frame.stamp - target.born)

    def _is_real(self, target: Target, age: float) -> bool:
        wait, interval = self._settings.confirm_time, 0.0 if target.is_mover else self.interval
        waited_looks = _HITS_WITHIN / max(interval, 1e-3) - (target.score >= _SURE_SCORE)
        needed = min(1 + max(round(waited_looks), 0), _LEAST_HITS)
        if wait == 0 or needed == 1:
            return True
        if age < wait - 1e-3 or target.hits < needed:
            return False
        if not (target.is_mover and (self._settings.check_path or self._has_network)):
            return True
        # A real object neither races nor only trembles on the spot, as leaves and reflections do.
        path, height = np.array(target.path), target.box[3]
        travelled = np.linalg.norm(np.diff(path, axis=0), axis=1).sum() / height
        progress = np.linalg.norm(path[-1] - path[0]) / height
        purposeful = progress >= 0.5 * travelled and progress >= _MIN_SPEED * age
        if self._has_network:
            # The network finds whoever stands still, so a blob that stays put is a ghost or a reflection.
            return purposeful and _LEAST_TRAVEL <= progress <= _MAX_SPEED * age
        # Something that stays for long is there, whatever its path.
        return progress <= _MAX_SPEED * age and (purposeful or age >= 4 * wait)

    def is_over(self, target: Target, frame: Frame, in_view: float) -> bool:
        """Also marks a target as missed when looks have stopped, and as lost when it is no longer to be followed."""
        if target.seen and frame.stamp - target.last_seen > max(
            _UNWATCHED_LOOKS * self.interval, 1.0 if self.interval else 2.5
        ):
            target.missed_since = target.last_seen
        missed = target.missed_for(frame.stamp)
        if not target.confirmed:
            return missed > _TENTATIVE_PATIENCE
        # Whoever left the view is expected back only where the camera's pose says where they are.
        left = (
            (missed > 0.5 and in_view < _GONE_SHARE) or (missed > 0 and _walks_out(target, frame))
        ) and not frame.surroundings
        target.lost |= missed > self._settings.follow_time + self.interval or left
        target.mislaid |= (
            target.given and target.is_detectable and (missed > _CHOSEN_PLACE_SECONDS + self.interval or left)
        )
        return not target.given and (
            target.mislaid or left or missed > max(self._settings.memory * target.rate_when_seen, 1.0)
        )

    def state(self, target: Target, frame: Frame, behind: float, in_view: float) -> TrackState | None:
        """None: not to be reported. `behind` is the share of it that is under targets that are seen."""
        if target.seen and (frame.images or target.last_seen == frame.stamp):
            return TrackState.CONFIRMED if target.confirmed else TrackState.TENTATIVE
        sure = target.screened or math.sqrt(target.covariance[0, 0]) < _COASTING_DEVIATION * target.box[3]
        shown = in_view > (_POSED_IN_VIEW_SHARE if frame.surroundings else _IN_VIEW_SHARE)
        if not (target.confirmed and sure and shown and target.rate_when_seen > _COASTING_RATE):
            return None
        missed = frame.stamp - target.last_seen if target.seen else target.missed_for(frame.stamp)
        # What no detector knows is missed only when something hides it.
        is_hidden = behind > _HIDDEN_SHARE or target.screened or (target.given and not target.is_detectable)
        coast_time = self._settings.follow_time if is_hidden else self._settings.coast_time
        return TrackState.OCCLUDED if missed <= coast_time else None


def _walks_out(target: Target, frame: Frame) -> bool:
    """A box that the border cuts lingers there, and would be given to whoever comes in next."""
    left, _, width, height = target.box.tolist()
    speed = target.velocity[0] / height
    return (left < 0 and speed < -_MIN_SPEED) or (left + width > frame.size[0] and speed > _MIN_SPEED)
