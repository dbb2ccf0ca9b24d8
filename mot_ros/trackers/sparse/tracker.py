"""The `sparse` tracker: Kalman filters predict, and detections are matched in rounds by their sparse codes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Camera, Frame
from mot_ros.estimation import assignment
from mot_ros.estimation.kalman import BoxFilter
from mot_ros.trackers.base import Tracker
from mot_ros.trackers.life.look import Look, Sighting
from mot_ros.trackers.life.target import FilteredTarget, Target
from mot_ros.trackers.sparse.affinity import Appearance, gates, motion_costs
from mot_ros.trackers.sparse.settings import SparseSettings

_WEAK_MATCH_IOU = 0.4
"""A weak detection is as often a limb or a neighbour, so it must also overlap."""
_RESIZED_DOUBT = 1.2
"""A box of another height than expected is mostly a part of someone, or two people."""
_DAMPING = 0.3
"""A second. People who are not seen may have stopped or turned."""
_ACCELERATION_SHARES = np.array([1.0, 0.5, 0.15, 0.3])
"""Of centre x, centre y, width and height: people turn sideways in an image more than they rise or grow."""
_DRIFT = np.array([0.05, 0.05, 0.1, 0.06])
"""In heights over a second: the sway of a walker, which is no change of velocity."""


@dataclass(eq=False, kw_only=True)
class SparseTarget(FilteredTarget):
    learned_at: dict[Camera, float] = field(default_factory=dict)


class SparseTracker(Tracker[SparseTarget]):
    settings: SparseSettings
    links_lost = True

    def reset(self) -> None:
        super().reset()
        settings = self.settings
        self._appearance = Appearance(settings)
        self._deviation = np.array([settings.position_noise] * 2 + [settings.size_noise] * 2)
        self._acceleration = settings.acceleration * _ACCELERATION_SHARES

    def _start(self, frame: Frame, record: Target) -> SparseTarget:
        target = SparseTarget(**vars(record), filter=BoxFilter(record.box, self._deviation))
        target.move_to(target.filter)
        target.cameras = frame.cameras_over(record.box)
        return target

    def _forget(self, target: SparseTarget) -> None:
        self._appearance.forget(id(target))
        target.learned_at.clear()

    def _predict(self, frame: Frame, targets: list[SparseTarget], elapsed: float) -> None:
        for target in targets:
            if not target.seen:
                target.filter.slow_down(math.exp(-_DAMPING * elapsed))
                target.filter.hold_size()
            target.filter.predict(elapsed, self._acceleration, _DRIFT)
            target.box = target.filter.box

    def _link(self, targets: list[SparseTarget], look: Look) -> dict[SparseTarget, int]:
        """Clear matches of confident tracks first, then all tracks, then weak detections, then tentative tracks."""
        settings, predicted = self.settings, boxes.stack(target.box for target in targets)
        self._appearance.look(look)
        lost_for = np.array([target.last_look - target.last_seen for target in targets])
        costs = look.barriers(targets)
        allowed = gates(
            predicted, look.boxes, np.array([look.frame.stamp - each.last_seen for each in targets]), settings
        )
        allowed &= np.isfinite(costs)
        states = np.array([target.filter.state for target in targets])
        costs += settings.motion_weight * motion_costs(states, look.boxes, self._deviation)
        costs += self._appearance.costs([id(target) for target in targets], allowed)
        costs += settings.motion_weight * np.log1p(lost_for / 0.3)[:, None]
        costs[~allowed] = np.inf

        confirmed = np.array([target.confirmed for target in targets])
        confident = confirmed & np.array([target.rate >= settings.confident_rate for target in targets])
        close = boxes.iou(predicted, look.boxes) > _WEAK_MATCH_IOU
        rounds = (
            (confident[:, None] & look.strong, settings.confident_cost),
            (confirmed[:, None] & look.strong, settings.max_cost),
            ((confirmed & (lost_for < settings.follow_time / 2))[:, None] & close, settings.max_cost),
            (~confirmed[:, None] & look.strong, settings.max_cost),
        )
        assign = assignment.greedy if settings.matching == "greedy" else assignment.hungarian
        matches = {}
        for eligible, limit in rounds:
            for row, column in assign(np.where(eligible, costs, np.inf), limit):
                matches[targets[row]] = column
                costs[row, :] = costs[:, column] = np.inf
        return matches

    def _correct(self, frame: Frame, target: SparseTarget, sighting: Sighting | None, elapsed: float) -> None:
        if sighting:
            # Half-hidden people get loose boxes, and so does whatever the detector doubts.
            resized = abs(math.log(sighting.box[3] / target.box[3]))
            doubt = 1 + sighting.hidden + (1 - sighting.score) + _RESIZED_DOUBT * resized
            target.filter.correct(sighting.box, self._deviation * doubt)
        target.move_to(target.filter)
        faded = math.exp(-target.missed_for(frame.stamp) / self.settings.rate_window)
        target.confidence = sighting.score if sighting else target.score * faded

    def _learn(self, look: Look, links: dict[SparseTarget, int]) -> None:
        super()._learn(look, links)
        settings, stamp = self.settings, look.frame.stamp
        self._appearance.look(look)
        for target in links:
            target.cameras = Camera.NONE
        for camera, evident in self._appearance.evident.items():
            lessons = {}
            for target, index in links.items():
                if not evident[index]:
                    continue
                target.cameras |= camera
                since = stamp - target.learned_at.get(camera, -math.inf)
                if since == math.inf or (
                    since >= settings.atom_interval and look.hidden[index] <= settings.max_hidden_share
                ):
                    lessons[id(target)], target.learned_at[camera] = index, stamp
            self._appearance.learn(camera, lessons)
