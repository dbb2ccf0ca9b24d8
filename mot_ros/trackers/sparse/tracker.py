"""The `sparse` tracker: predict, match in rounds, learn, then births and deaths."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from mot_ros.core import assignment, boxes
from mot_ros.core.camera_motion import CameraMotion
from mot_ros.core.kalman import BoxFilter
from mot_ros.core.types import Array, Camera, Detections, Frame, Track, TrackState
from mot_ros.trackers.base import Target, Tracker
from mot_ros.trackers.sparse.affinity import Appearance, gates, motion_costs
from mot_ros.trackers.sparse.settings import SparseSettings

_WEAK_MATCH_IOU = 0.4
_DUPLICATE_SHARE = 0.5
"""A detection with more of it inside a matched one starts no track."""
_HIDDEN_DOUBT = 1.0
_HIDDEN_SHARE = 0.7
_IN_VIEW_SHARE = 0.6
_TENTATIVE_PATIENCE = 0.17
_COASTING_RATE = 0.25
"""Only a track with this association rate is reported while unseen."""
_LEAST_HITS = 3
"""On a slow camera `confirm_time` is a single step, and two detections are too easily a coincidence."""
_DAMPING = 0.3
_RESIZED_DOUBT = 1.2
_COASTING_DEVIATION = 0.3
"""And only while its place is known to this many heights."""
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
    missed: bool = False
    score: float = 1.0
    cameras: Camera = Camera.NONE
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

    def _start(self, frame: Frame, box: Array, record: Target) -> SparseTarget:
        target = SparseTarget(**vars(record), filter=BoxFilter(box, self._deviation))
        if record.given:
            target.rate = target.rate_when_seen = 1.0
            self._appearance.look(frame, box[None])
            self._learn(frame, [(target, 0)], np.zeros(1))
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
            matches += self._births(frame, detections, matches)
            self._learn(frame, matches, hidden)
            self._last_look = frame.stamp
        self._end([target for target in self.targets if self._is_dead(target, frame)])

    def _boxes(self) -> Array:
        return boxes.stack(target.filter.box for target in self.targets)

    def _predict(self, frame: Frame, elapsed: float) -> None:
        motion = None
        if self.settings.camera_motion:
            seen = boxes.stack(target.filter.box for target in self.targets if not target.missed)
            motion = self._camera_motion.estimate(frame, seen)
        for target in self.targets:
            if target.missed:
                target.filter.slow_down(math.exp(-_DAMPING * elapsed))
            target.filter.predict(elapsed, self._acceleration, _DRIFT)
            if motion is not None:
                target.filter.follow_camera(motion)

    def _match(self, frame: Frame, detections: Detections) -> list[tuple[SparseTarget, int]]:
        """Clear matches of confident tracks first, then all tracks, then weak detections, then tentative tracks."""
        settings, targets = self.settings, self.targets
        if not targets or not len(detections):
            return []
        predicted = self._boxes()
        lost_for = np.array([self._last_look - target.last_seen for target in targets]).clip(0)
        allowed = gates(predicted, detections.boxes, lost_for + frame.stamp - self._last_look, settings)
        if len({*detections.labels, *(target.label for target in targets)}) > 1:
            labels = np.array([target.label for target in targets])[:, None]
            allowed &= (labels == np.array(detections.labels)) | (labels == "")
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
            ((confirmed & (lost_for < settings.hidden_coast_time))[:, None] & close, settings.max_cost),
            (~confirmed[:, None] & strong, settings.max_cost),
        )
        assign = assignment.greedy if settings.matching == "greedy" else assignment.hungarian
        matches = []
        for eligible, limit in rounds:
            for row, column in assign(np.where(eligible, costs, np.inf), limit):
                matches.append((targets[row], column))
                costs[row, :] = costs[:, column] = np.inf
        return matches

    def _correct(
        self, frame: Frame, detections: Detections, matches: list[tuple[SparseTarget, int]], hidden: Array
    ) -> None:
        kept = math.exp(-(frame.stamp - self._last_look) / self.settings.rate_window)
        for target in self.targets:
            target.rate *= kept
            target.missed = True
        for target, index in matches:
            box, score = detections.boxes[index], float(detections.scores[index])
            # Half-hidden people get loose boxes, and so does whatever the detector doubts.
            doubt = (
                1
                + _HIDDEN_DOUBT * hidden[index]
                + (1 - score)
                + _RESIZED_DOUBT * abs(math.log(box[3] / target.filter.box[3]))
            )
            target.filter.correct(box, self._deviation * doubt)
            target.rate += 1 - kept
            target.rate_when_seen, target.last_seen, target.missed = target.rate, frame.stamp, False
            target.score = score
            target.hits += 1
            lasted = frame.stamp - target.born >= self.settings.confirm_time - 1e-3
            target.confirmed |= lasted and target.hits >= _LEAST_HITS
        for target in self.targets:
            if target.missed:
                target.filter.hold_size()

    def _births(
        self, frame: Frame, detections: Detections, matches: list[tuple[SparseTarget, int]]
    ) -> list[tuple[SparseTarget, int]]:
        taken = [index for _, index in matches]
        free = detections.scores >= self.settings.high_score
        free[taken] = False
        if not free.any():
            return []
        inside = boxes.covered(detections.boxes, detections.boxes[taken]).max(axis=1, initial=0.0)
        born = []
        for index in np.flatnonzero(free & (inside < _DUPLICATE_SHARE)).tolist():
            target = self._give_birth(frame, detections.boxes[index], detections.labels[index])
            if target is not None:
                target.score = float(detections.scores[index])
                # Whoever is there at the start had no chance to be seen earlier.
                target.confirmed = frame.stamp == self._first_look or self.settings.confirm_time == 0
                born.append((target, index))
        return born

    def _learn(self, frame: Frame, matches: list[tuple[SparseTarget, int]], hidden: Array) -> None:
        settings = self.settings
        for target, _ in matches:
            target.cameras = Camera.NONE
        for camera, evident in self._appearance.evident.items():
            lessons = {}
            for target, index in matches:
                if not evident[index]:
                    continue
                target.cameras |= camera
                since = frame.stamp - target.learned_at.get(camera, -math.inf)
                if since == math.inf or (
                    since >= settings.atom_interval and hidden[index] <= settings.max_hidden_share
                ):
                    lessons[target.id], target.learned_at[camera] = index, frame.stamp
            self._appearance.learn(camera, lessons)

    def _is_dead(self, target: SparseTarget, frame: Frame) -> bool:
        unseen = frame.stamp - target.last_seen
        if not target.confirmed:
            return unseen > (_TENTATIVE_PATIENCE if target.missed else 1.0)
        if unseen > 0.5 and boxes.share_in_image(target.filter.box, frame.size)[0] < _GONE_SHARE:
            return True
        return unseen > max(self.settings.memory * target.rate_when_seen, 1.0)

    def _report(self, frame: Frame) -> list[Track]:
        settings, current = self.settings, self._boxes()
        seen = np.array([not target.missed for target in self.targets], bool)
        hidden = boxes.covered(current, current[seen]).sum(axis=1) > _HIDDEN_SHARE
        in_view = boxes.share_in_image(current, frame.size) > _IN_VIEW_SHARE
        tracks = []
        for index, target in enumerate(self.targets):
            state = TrackState.CONFIRMED if target.confirmed else TrackState.TENTATIVE
            if target.missed:
                limit = settings.hidden_coast_time if hidden[index] else settings.coast_time
                steady = target.confirmed and target.rate_when_seen > _COASTING_RATE
                sure = math.sqrt(target.filter.covariance[0, 0]) < _COASTING_DEVIATION * current[index, 3]
                if not (steady and sure and in_view[index] and frame.stamp - target.last_seen <= limit):
                    continue
                state = TrackState.OCCLUDED
            confidence = target.score * math.exp(-(frame.stamp - target.last_seen) / settings.rate_window)
            cameras = Camera.NONE if target.missed else target.cameras
            motion, age = target.filter, frame.stamp - target.born
            tracks.append(
                Track(
                    target.id, state, current[index], motion.velocity, motion.covariance, confidence, age,
                    target.label, cameras,
                )
            )  # fmt: skip
        return tracks
