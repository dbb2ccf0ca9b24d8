"""The `sparse` tracker: predict, match in rounds, learn, then births and deaths."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Detections, Frame
from mot_ros.estimation import assignment
from mot_ros.estimation.kalman import BoxFilter
from mot_ros.trackers.base import Target, Tracker, same_class
from mot_ros.trackers.sparse.affinity import Appearance, gates, motion_costs
from mot_ros.trackers.sparse.settings import SparseSettings
from mot_ros.vision.camera_motion import CameraMotion

_WEAK_MATCH_IOU = 0.4
_HIDDEN_DOUBT = 1.0
_HIDDEN_SHARE = 0.7
_IN_VIEW_SHARE = 0.6
_TENTATIVE_PATIENCE = 0.17
_COASTING_RATE, _COASTING_DEVIATION = 0.25, 0.3
"""An unseen track is reported only with this association rate, and while its place is known to this many heights."""
_LEAST_HITS = 3
"""On a slow camera `confirm_time` is a single step, and two detections are too easily a coincidence."""
_DAMPING = 0.3
_RESIZED_DOUBT = 1.2
_GONE_SHARE = 0.1
_ACCELERATION_SHARES = np.array([1.0, 0.5, 0.15, 0.3])
"""Of centre x, centre y, width and height: people turn sideways in an image more than they rise or grow."""
_DRIFT = np.array([0.035, 0.035, 0.05, 0.05])


@dataclass(eq=False, kw_only=True)
class SparseTarget(Target):
    filter: BoxFilter
    rate: float = 0.0
    """The association rate: the recent share of time in which the track was detected."""
    rate_when_seen: float = 0.0
    hits: int = 1
    score: float = 1.0
    learned_at: dict[Camera, float] = field(default_factory=dict)


class SparseTracker(Tracker[SparseTarget]):
    settings: SparseSettings

    def reset(self) -> None:
        super().reset()
        settings = self.settings
        self._appearance = Appearance(settings)
        self._camera_motion = CameraMotion()
        self._first_look: float | None = None
        self._last_look = 0.0
        self._deviation = np.array([settings.position_noise] * 2 + [settings.size_noise] * 2)
        self._acceleration = settings.acceleration * _ACCELERATION_SHARES

    def _start(self, frame: Frame, record: Target) -> SparseTarget:
        target = SparseTarget(**vars(record), filter=BoxFilter(record.box, self._deviation))
        target.move_to(target.filter)
        if record.given:
            target.rate = target.rate_when_seen = 1.0
            self._appearance.look(frame, record.box[None])
            self._learn(frame, {target: 0}, np.zeros(1))
        return target

    def _end(self, ended: list[SparseTarget]) -> None:
        super()._end(ended)
        for target in ended:
            self._appearance.forget(target.id)

    def _step(self, frame: Frame, detections: Detections | None, elapsed: float) -> None:
        self._predict(frame, elapsed)
        if detections is not None:
            if self._first_look is None:
                self._first_look = self._last_look = frame.stamp
            detections = detections.select(detections.scores >= self.settings.low_score)
            self._appearance.look(frame, detections.boxes)
            matches = self._match(frame, detections)
            strong = detections.boxes[detections.scores >= self.settings.high_score]
            hidden = boxes.hidden_shares(detections.boxes, strong)
            self._correct(frame, detections, matches, hidden)
            matches |= self._admit(frame, detections, matches)
            self._learn(frame, matches, hidden)
            self._last_look = frame.stamp
        for target in self.targets:
            target.move_to(target.filter)
            target.confidence = target.score * math.exp(-(frame.stamp - target.last_seen) / self.settings.rate_window)
        self._end([target for target in self.targets if self._is_dead(target, frame)])

    def _predict(self, frame: Frame, elapsed: float) -> None:
        motion = None
        if self.settings.camera_motion:
            seen = boxes.stack(target.box for target in self.targets if target.seen)
            motion = self._camera_motion.estimate(frame, seen)
        for target in self.targets:
            if not target.seen:
                target.filter.slow_down(math.exp(-_DAMPING * elapsed))
            target.filter.predict(elapsed, self._acceleration, _DRIFT)
            if motion is not None:
                target.filter.follow_camera(motion)

    def _match(self, frame: Frame, detections: Detections) -> dict[SparseTarget, int]:
        """Clear matches of confident tracks first, then all tracks, then weak detections, then tentative tracks."""
        settings, targets = self.settings, self.targets
        if not targets or not len(detections):
            return {}
        predicted = boxes.stack(target.filter.box for target in targets)
        lost_for = np.array([self._last_look - target.last_seen for target in targets]).clip(0)
        allowed = gates(predicted, detections.boxes, lost_for + frame.stamp - self._last_look, settings)
        allowed &= same_class(targets, detections)
        states = np.array([target.filter.state for target in targets])
        costs = settings.motion_weight * motion_costs(states, detections.boxes, self._deviation)
        costs += self._appearance.costs([target.id for target in targets], allowed)
        costs += settings.motion_weight * np.log1p(lost_for / 0.3)[:, None]
        costs[~allowed] = np.inf

        confirmed = np.array([target.confirmed for target in targets])
        confident = confirmed & np.array([target.rate >= settings.confident_rate for target in targets])
        strong = detections.scores >= settings.high_score
        close = boxes.iou(predicted, detections.boxes) > _WEAK_MATCH_IOU
        rounds = (
            (confident[:, None] & strong, settings.confident_cost),
            (confirmed[:, None] & strong, settings.max_cost),
            ((confirmed & (lost_for < settings.follow_time))[:, None] & close, settings.max_cost),
            (~confirmed[:, None] & strong, settings.max_cost),
        )
        assign = assignment.greedy if settings.matching == "greedy" else assignment.hungarian
        matches = {}
        for eligible, limit in rounds:
            for row, column in assign(np.where(eligible, costs, np.inf), limit):
                matches[targets[row]] = column
                costs[row, :] = costs[:, column] = np.inf
        return matches

    def _correct(self, frame: Frame, detections: Detections, matches: dict[SparseTarget, int], hidden: Array) -> None:
        kept = math.exp(-(frame.stamp - self._last_look) / self.settings.rate_window)
        for target in self.targets:
            target.rate *= kept
            target.seen = False
        for target, index in matches.items():
            box, score = detections.boxes[index], float(detections.scores[index])
            # Half-hidden people get loose boxes, and so does whatever the detector doubts.
            resized = abs(math.log(box[3] / target.filter.box[3]))
            doubt = 1 + _HIDDEN_DOUBT * hidden[index] + (1 - score) + _RESIZED_DOUBT * resized
            target.filter.correct(box, self._deviation * doubt)
            target.rate += 1 - kept
            target.rate_when_seen, target.last_seen, target.seen = target.rate, frame.stamp, True
            target.score = score
            target.hits += 1
            lasted = frame.stamp - target.born >= self.settings.confirm_time - 1e-3
            target.confirmed |= lasted and target.hits >= _LEAST_HITS
        for target in self.targets:
            if not target.seen:
                target.filter.hold_size()

    def _admit(self, frame: Frame, detections: Detections, matches: dict[SparseTarget, int]) -> dict[SparseTarget, int]:
        taken = list(matches.values())
        born = self._births(frame, detections, set(taken), detections.boxes[taken])
        for target, index in born.items():
            target.score = float(detections.scores[index])
            # Whoever is there at the start had no chance to be seen earlier.
            target.confirmed = frame.stamp == self._first_look or self.settings.confirm_time == 0
        return born

    def _learn(self, frame: Frame, matches: dict[SparseTarget, int], hidden: Array) -> None:
        settings = self.settings
        for target in matches:
            target.cameras = Camera.NONE
        for camera, evident in self._appearance.evident.items():
            lessons = {}
            for target, index in matches.items():
                if not evident[index]:
                    continue
                target.cameras |= camera
                since = frame.stamp - target.learned_at.get(camera, -math.inf)
                due = since >= settings.atom_interval and hidden[index] <= settings.max_hidden_share
                if due or since == math.inf:
                    lessons[target.id], target.learned_at[camera] = index, frame.stamp
            self._appearance.learn(camera, lessons)

    def _is_dead(self, target: SparseTarget, frame: Frame) -> bool:
        unseen = frame.stamp - target.last_seen
        if not target.confirmed:
            return unseen > (1.0 if target.seen else _TENTATIVE_PATIENCE)
        if unseen > 0.5 and boxes.share_in_image(target.box, frame.size)[0] < _GONE_SHARE:
            return True
        return unseen > max(self.settings.memory * target.rate_when_seen, 1.0)

    def _coast_time(self, target: SparseTarget, hidden: float, in_view: float) -> float:
        sure = math.sqrt(target.covariance[0, 0]) < _COASTING_DEVIATION * target.box[3]
        if not (sure and target.rate_when_seen > _COASTING_RATE and in_view > _IN_VIEW_SHARE):
            return -math.inf
        return self.settings.follow_time if hidden > _HIDDEN_SHARE else self.settings.coast_time
