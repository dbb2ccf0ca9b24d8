"""When a tracklet is confirmed, still reported, lost and ended. A miss counts from the detector run that missed."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Frame, TrackState
from mot_ros.trackers.life.detection_set import DetectionSet
from mot_ros.trackers.life.selected import Selection
from mot_ros.trackers.life.settings import LifeSettings
from mot_ros.trackers.life.tracklet import Tracklet

_LEAST_HITS, _HITS_WITHIN = 3, 0.3
"""Two detections are too easily a coincidence. But a tracklet waits only for the runs of this many seconds."""
_SURE_SCORE = 0.7
"""Such a detection is worth two."""
_MIN_SPEED, _MAX_SPEED = 0.15, 6.0
"""In heights a second: under a stroll, and over a sprint."""
_LEAST_TRAVEL = 0.3
"""In heights: further than a blob wanders as it changes shape."""
_TENTATIVE_PATIENCE = 0.17
"""One miss at 7 Hz."""
_COASTING_RATE, _COASTING_DEVIATION = 0.25, 0.3
"""An unseen tracklet is reported only with this association rate, and while its place is known to this many heights."""
_HIDDEN_SHARE, _IN_VIEW_SHARE, _GONE_SHARE = 0.7, 0.9, 0.1
"""A tracklet that is missed as it crosses the image's edge has nearly always left."""
_POSED_IN_VIEW_SHARE = 0.6
"""Less is needed where the camera's pose says how the box moves."""
_SELECTED_PLACE_SECONDS = 2.5
"""After a longer absence, whoever turns up in a selected person's place must also look like them."""
_SKIPPED_RUNS = 3
"""After this many runs that never came, the detector has stopped, and nobody counts as seen."""
_REST_SECONDS = 2.0
"""Between the runs of a detector that cannot find the target: someone far off may come near enough."""


class Rules:
    def __init__(self, settings: LifeSettings) -> None:
        self.settings = settings
        self._last_run: float | None = None
        self._began = self._first_run = math.inf
        self._has_network = False
        self.interval = 0.0
        """The usual time between two runs of the detector."""

    def note_run(self, detected: DetectionSet) -> None:
        stamp, detections = detected.frame.stamp, detected.detections
        self._has_network |= detections.movers_only or any(detections.labels)
        if not detections.movers_only:
            gap = 0.0 if self._last_run is None else min(stamp - self._last_run, 2.0)
            self.interval += (gap - self.interval) * (0.3 if self.interval else 1.0)
            self._last_run, self._began = stamp, min(self._began, stamp)
            # With no network, the first frames go to learning whether the camera moves.
            if (detections.foreground is None or any(detections.labels)) and stamp - self._began < 0.5:
                self._first_run = min(self._first_run, stamp)

    def is_due(self, stamp: float) -> bool:
        """Whether a resting detector should be tried again."""
        return self._last_run is None or stamp - self._last_run >= _REST_SECONDS

    def note_birth(self, tracklet: Tracklet, detected: DetectionSet, index: int) -> None:
        self.note_hit(tracklet, detected, index)
        # Whoever is there at the start had no chance to be seen earlier.
        tracklet.confirmed |= detected.frame.stamp == self._first_run and not tracklet.is_blob

    def note_hit(self, tracklet: Tracklet, detected: DetectionSet, index: int) -> None:
        tracklet.score, tracklet.is_blob = float(detected.scores[index]), detected.is_blob(index)
        tracklet.detected_at = detected.frame.stamp
        tracklet.is_detectable |= not tracklet.is_blob
        if label := detected.detections.labels[index]:
            tracklet.votes[label] += 1
            if tracklet.votes[label] > tracklet.votes[tracklet.label]:
                tracklet.label = label
        if not tracklet.confirmed:
            tracklet.path = [*tracklet.path[-100:], boxes.centred(tracklet.box)[:2]]
            tracklet.confirmed = self._is_real(tracklet, detected.frame.stamp - tracklet.born)

    def note_seen(self, tracklet: Tracklet, stamp: float) -> None:
        tracklet.rate = tracklet.rate_when_seen = 1 - (1 - tracklet.rate) * self._kept(tracklet, stamp)
        tracklet.last_seen = tracklet.last_checked = stamp
        tracklet.missed_since, tracklet.lost = None, False

    def note_miss(self, tracklet: Tracklet, stamp: float, elapsed: float) -> None:
        tracklet.rate, tracklet.last_checked = tracklet.rate * self._kept(tracklet, stamp), stamp
        if tracklet.missed_since is None or tracklet.screened:
            tracklet.missed_since = stamp - elapsed

    def note_return(self, tracklet: Tracklet, rate: float = 0.8) -> None:
        """It continues someone known, and need not prove itself again."""
        tracklet.confirmed = True
        tracklet.rate = tracklet.rate_when_seen = max(tracklet.rate, rate)

    def _kept(self, tracklet: Tracklet, stamp: float) -> float:
        return math.exp(-(stamp - tracklet.last_checked) / self.settings.rate_window)

    def _is_real(self, tracklet: Tracklet, age: float) -> bool:
        wait, interval = self.settings.confirm_time, 0.0 if tracklet.is_blob else self.interval
        runs = _HITS_WITHIN / max(interval, 1e-3) - (tracklet.score >= _SURE_SCORE)
        needed = min(1 + max(round(runs), 0), _LEAST_HITS)
        if wait == 0 or needed == 1:
            return True
        if age < wait - 1e-3 or len(tracklet.path) < needed:
            return False
        if not (tracklet.is_blob and (self.settings.check_path or self._has_network)):
            return True
        # A real object neither races nor only trembles on the spot, as leaves and reflections do.
        path, height = np.array(tracklet.path), tracklet.box[3]
        travelled = np.linalg.norm(np.diff(path, axis=0), axis=1).sum() / height
        progress = np.linalg.norm(path[-1] - path[0]) / height
        purposeful = progress >= 0.5 * travelled and progress >= _MIN_SPEED * age
        if self._has_network:
            # The network finds whoever stands still, so a blob that stays put is a ghost or a reflection.
            return purposeful and _LEAST_TRAVEL <= progress <= _MAX_SPEED * age
        # Something that stays for long is there, whatever its path.
        return progress <= _MAX_SPEED * age and (purposeful or age >= 4 * wait)

    def is_over(self, tracklet: Tracklet, frame: Frame, in_view: float, selection: Selection | None) -> bool:
        """Also marks a tracklet as missed when the detector has stopped, and as lost when it has long been missed."""
        patience = max(_SKIPPED_RUNS * self.interval, 1.0 if self.interval else 2.5)
        if tracklet.seen and frame.stamp - tracklet.last_seen > patience:
            tracklet.missed_since = tracklet.last_seen
        missed = tracklet.missed_for(frame.stamp)
        if not tracklet.confirmed:
            return missed > _TENTATIVE_PATIENCE
        # Whoever left the view is expected back only where the camera's pose says where they are.
        outside = (missed > 0.5 and in_view < _GONE_SHARE) or (missed > 0 and _walks_out(tracklet, frame))
        left = outside and not frame.world
        tracklet.lost |= missed > self.settings.follow_time + self.interval or left
        if selection:
            too_long = missed > _SELECTED_PLACE_SECONDS + self.interval
            selection.position_unknown |= tracklet.is_detectable and (too_long or left)
            return False
        return left or missed > max(self.settings.memory * tracklet.rate_when_seen, 1.0)

    def state(
        self, tracklet: Tracklet, frame: Frame, behind: float, in_view: float, selected: bool
    ) -> TrackState | None:
        """None: not to be reported. `behind` is the share of it that is under tracklets that are seen."""
        if tracklet.seen and (frame.images or tracklet.last_seen == frame.stamp):
            return TrackState.CONFIRMED if tracklet.confirmed else TrackState.TENTATIVE
        sure = tracklet.screened or math.sqrt(tracklet.covariance[0, 0]) < _COASTING_DEVIATION * tracklet.box[3]
        shown = in_view > (_POSED_IN_VIEW_SHARE if frame.world else _IN_VIEW_SHARE)
        if not (tracklet.confirmed and sure and shown and tracklet.rate_when_seen > _COASTING_RATE):
            return None
        missed = frame.stamp - tracklet.last_seen if tracklet.seen else tracklet.missed_for(frame.stamp)
        # What no detector knows is missed only when something hides it.
        is_hidden = behind > _HIDDEN_SHARE or tracklet.screened or (selected and not tracklet.is_detectable)
        coast_time = self.settings.follow_time if is_hidden else self.settings.coast_time
        return TrackState.OCCLUDED if missed <= coast_time else None


def _walks_out(tracklet: Tracklet, frame: Frame) -> bool:
    """A box that the border cuts lingers there, and would be given to whoever comes in next."""
    left, _, width, height = tracklet.box.tolist()
    speed = tracklet.velocity[0] / height
    return (left < 0 and speed < -_MIN_SPEED) or (left + width > frame.size[0] and speed > _MIN_SPEED)
