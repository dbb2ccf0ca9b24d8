"""Holding a chosen target by its own pixels, wherever detections do not."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Frame, Track
from mot_ros.trackers.life.memory import Memory
from mot_ros.trackers.life.tracklet import Estimate, Tracklet

_AGREEING_IOU = 0.55  # just over what counts as the same box
_TAKEN_IOU = 0.4
"""Pixels that overlap someone else's track by more are as likely theirs."""
_PIXELS_SHARE = 0.5  # pixels and detections are about equally exact
_CHECK_INTERVAL = 0.2  # seconds: about as often as a look
_RESIZED = 1.2
"""A template does not follow a change of size that is larger."""


class SingleObjectTracker(Estimate, Protocol):
    """A single-target tracker."""

    confidence: float
    cameras: Camera

    def step(self, frame: Frame, elapsed: float, camera_motion: Array | None, hidden: bool) -> bool:
        """Returns whether it holds the target."""


SingleObjectFactory: TypeAlias = Callable[
    [Frame, Array, np.random.Generator, Callable[[Callable[[], None]], None]], SingleObjectTracker
]


class SelectionHolder:
    def __init__(self, start: Callable[[Frame, Array], SingleObjectTracker], frame: Frame, box: Array) -> None:
        self._start, self.pixels = start, start(frame, box)
        self.holds = True
        self._checked, self._resembles = frame.stamp, True

    def step(self, frame: Frame, tracklet: Tracklet, elapsed: float, camera_motion: Array | None) -> None:
        self.holds = bool(frame.images) and self.pixels.step(frame, elapsed, camera_motion, tracklet.hidden > 0.3)

    def agrees(self, box: Array) -> bool:
        return self.holds and boxes.iou(self.pixels.box, box)[0, 0] > _AGREEING_IOU

    def learn(self, frame: Frame, box: Array) -> None:
        """A detector clearly shows the target at `box`."""
        self._checked, self._resembles = frame.stamp, True
        if not self.agrees(box) or not 1 / _RESIZED < self.pixels.box[3] / box[3] < _RESIZED:
            self.pixels, self.holds = self._start(frame, box), True

    def refined(self, track: Track, tracklet: Tracklet) -> Track:
        """With what the pixels know: all of it while they alone hold the target, and half beside detections."""
        pixels = self.pixels
        if tracklet.seen and self.holds and (tracklet.is_blob or tracklet.detected_at < tracklet.last_checked):
            track.box, track.velocity, track.covariance = pixels.box.copy(), pixels.velocity.copy(), pixels.covariance
            track.confidence, track.cameras = min(max(pixels.confidence, 0.0), 1.0), pixels.cameras or track.cameras
        elif tracklet.seen and self.agrees(track.box):
            track.box = track.box + _PIXELS_SHARE * (pixels.box - track.box)
        return track

    def vouches(self, frame: Frame, tracklet: Tracklet, live: Sequence[Tracklet], memory: Memory) -> bool:
        """Whether the pixels alone may say that the target is there. For a person, they must still look like them."""
        if not (self.holds and tracklet.is_detectable):
            return self.holds
        others = boxes.stack(each.box for each in live if each is not tracklet and each.seen and not each.is_blob)
        if boxes.iou(self.pixels.box, others).max(initial=0.0) > _TAKEN_IOU:
            return False
        if frame.stamp - self._checked >= _CHECK_INTERVAL:
            self._checked, self._resembles = frame.stamp, memory.resembles(frame, self.pixels.box, tracklet, live)
        return self._resembles
