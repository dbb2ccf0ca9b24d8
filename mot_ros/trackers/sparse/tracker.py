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
from mot_ros.trackers.life.detection_set import DetectionSet, Match
from mot_ros.trackers.life.tracklet import FilteredTracklet, Tracklet
from mot_ros.trackers.sparse.affinity import AppearanceCosts, gates, motion_costs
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
class SparseTracklet(FilteredTracklet):
    learned_at: dict[Camera, float] = field(default_factory=dict)


class SparseTracker(Tracker[SparseTracklet]):
    settings: SparseSettings
    links_lost = True

    def reset(self) -> None:
        super().reset()
        settings = self.settings
        self._appearance = AppearanceCosts(settings)
        self._deviation = np.array([settings.position_noise] * 2 + [settings.size_noise] * 2)
        self._acceleration = settings.acceleration * _ACCELERATION_SHARES

    def _start(self, frame: Frame, record: Tracklet) -> SparseTracklet:
        tracklet = SparseTracklet(**vars(record), filter=BoxFilter(record.box, self._deviation))
        tracklet.move_to(tracklet.filter)
        tracklet.cameras = frame.cameras_over(record.box)
        return tracklet

    def _forget(self, tracklet: SparseTracklet) -> None:
        self._appearance.forget(id(tracklet))
        tracklet.learned_at.clear()

    def _predict(self, frame: Frame, tracklets: list[SparseTracklet], elapsed: float) -> None:
        for tracklet in tracklets:
            if not tracklet.seen:
                tracklet.filter.slow_down(math.exp(-_DAMPING * elapsed))
                tracklet.filter.hold_size()
            tracklet.filter.predict(elapsed, self._acceleration, _DRIFT)
            tracklet.box = tracklet.filter.box

    def _link(self, tracklets: list[SparseTracklet], detected: DetectionSet) -> dict[SparseTracklet, int]:
        """Clear matches of confident tracks first, then all tracks, then weak detections, then tentative tracks."""
        settings, predicted = self.settings, boxes.stack(tracklet.box for tracklet in tracklets)
        self._appearance.observe(detected)
        lost_for = np.array([tracklet.last_checked - tracklet.last_seen for tracklet in tracklets])
        costs = detected.gating_costs(tracklets)
        allowed = gates(
            predicted, detected.boxes, np.array([detected.frame.stamp - each.last_seen for each in tracklets]), settings
        )
        allowed &= np.isfinite(costs)
        states = np.array([tracklet.filter.state for tracklet in tracklets])
        costs += settings.motion_weight * motion_costs(states, detected.boxes, self._deviation)
        costs += self._appearance.costs([id(tracklet) for tracklet in tracklets], allowed)
        costs += settings.motion_weight * np.log1p(lost_for / 0.3)[:, None]
        costs[~allowed] = np.inf

        confirmed = np.array([tracklet.confirmed for tracklet in tracklets])
        confident = confirmed & np.array([tracklet.rate >= settings.confident_rate for tracklet in tracklets])
        close = boxes.iou(predicted, detected.boxes) > _WEAK_MATCH_IOU
        rounds = (
            (confident[:, None] & detected.strong, settings.confident_cost),
            (confirmed[:, None] & detected.strong, settings.max_cost),
            ((confirmed & (lost_for < settings.follow_time / 2))[:, None] & close, settings.max_cost),
            (~confirmed[:, None] & detected.strong, settings.max_cost),
        )
        assign = assignment.greedy if settings.matching == "greedy" else assignment.hungarian
        matches = {}
        for eligible, limit in rounds:
            for row, column in assign(np.where(eligible, costs, np.inf), limit):
                matches[tracklets[row]] = column
                costs[row, :] = costs[:, column] = np.inf
        return matches

    def _correct(self, frame: Frame, tracklet: SparseTracklet, match: Match | None, elapsed: float) -> None:
        if match:
            # Half-hidden people get loose boxes, and so does whatever the detector doubts.
            resized = abs(math.log(match.box[3] / tracklet.box[3]))
            doubt = 1 + match.hidden + (1 - match.score) + _RESIZED_DOUBT * resized
            tracklet.filter.correct(match.box, self._deviation * doubt)
        tracklet.move_to(tracklet.filter)
        faded = math.exp(-tracklet.missed_for(frame.stamp) / self.settings.rate_window)
        tracklet.confidence = match.score if match else tracklet.score * faded

    def _learn(self, detected: DetectionSet, links: dict[SparseTracklet, int]) -> None:
        settings, stamp = self.settings, detected.frame.stamp
        self._appearance.observe(detected)
        for tracklet in links:
            tracklet.cameras = Camera.NONE
        for camera, evident in self._appearance.evident.items():
            lessons = {}
            for tracklet, index in links.items():
                if not evident[index]:
                    continue
                tracklet.cameras |= camera
                since = stamp - tracklet.learned_at.get(camera, -math.inf)
                if since == math.inf or (
                    since >= settings.atom_interval and detected.hidden[index] <= settings.max_hidden_share
                ):
                    lessons[id(tracklet)], tracklet.learned_at[camera] = index, stamp
            self._appearance.learn(camera, lessons)
