"""A tracklet that the user has selected: a single-object tracker holds it wherever detections do not."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Frame, Track
from mot_ros.trackers.life.tracklet import Estimate, Tracklet

_AGREEING_IOU = 0.55  # just over what counts as the same box
_TAKEN_IOU = 0.4
"""A box that overlaps someone else's tracklet by more is as likely theirs."""
_OWN_SHARE = 0.5  # the single-object tracker and the detector are about equally exact
_CHECK_INTERVAL = 0.2  # seconds: about as often as the detector runs
_RESIZED = 1.2
"""A template does not follow a larger change of size."""


class SingleObjectTracker(Estimate, Protocol):
    confidence: float
    cameras: Camera

    def step(self, frame: Frame, elapsed: float, camera_motion: Array | None, hidden: bool) -> bool:
        """Returns whether it holds the object."""


SingleObjectFactory: TypeAlias = Callable[
    [Frame, Array, np.random.Generator, Callable[[Callable[[], None]], None]], SingleObjectTracker
]


class Selection:
    def __init__(self, tracklet: Tracklet, create: Callable[[Frame, Array], SingleObjectTracker]) -> None:
        self._tracklet, self._create = tracklet, create
        self.tracker: SingleObjectTracker | None = None
        """None until a frame has shown the object."""
        self.holds = False
        self.position_unknown = False
        """Unmatched for so long that whoever turns up in its place must be recognised by appearance."""
        self._checked, self._resembles = -math.inf, True
        tracklet.confirmed, tracklet.rate, tracklet.rate_when_seen = True, 1.0, 1.0

    def start(self, frame: Frame, box: Array) -> None:
        self.tracker, self.holds = self._create(frame, box), True
        self._checked, self._resembles = frame.stamp, True

    def step(self, frame: Frame, elapsed: float, camera_motion: Array | None) -> None:
        if self.tracker:
            hidden = self._tracklet.hidden > 0.3
            self.holds = bool(frame.images) and self.tracker.step(frame, elapsed, camera_motion, hidden)

    def confirm(self, frame: Frame, box: Array) -> None:
        """A detection clearly shows the object at `box`."""
        self._checked, self._resembles = frame.stamp, True
        if self.tracker and not (self._agrees(box) and 1 / _RESIZED < self.tracker.box[3] / box[3] < _RESIZED):
            self.start(frame, box)

    def refine(self, track: Track) -> None:
        """Report the single-object tracker's box while it alone holds the object, and half of it beside detections."""
        own, tracklet = self.tracker, self._tracklet
        if not (own and tracklet.seen and self.holds):
            return
        if tracklet.is_blob or tracklet.detected_at < tracklet.last_checked:
            track.box, track.velocity, track.covariance = own.box.copy(), own.velocity.copy(), own.covariance
            track.confidence, track.cameras = min(max(own.confidence, 0.0), 1.0), own.cameras or track.cameras
        elif self._agrees(track.box):
            track.box = track.box + _OWN_SHARE * (own.box - track.box)

    def vouches(self, stamp: float, others: Array, resembles: Callable[[Array], bool]) -> bool:
        """Whether it may say, with no detection, that the object is there. A person must still look like themselves."""
        if not (self.tracker and self.holds and self._tracklet.is_detectable):
            return self.holds
        if boxes.iou(self.tracker.box, others).max(initial=0.0) > _TAKEN_IOU:
            return False
        if stamp - self._checked >= _CHECK_INTERVAL:
            self._checked, self._resembles = stamp, resembles(self.tracker.box)
        return self._resembles

    def _agrees(self, box: Array) -> bool:
        return self.tracker is not None and self.holds and boxes.iou(self.tracker.box, box)[0, 0] > _AGREEING_IOU
