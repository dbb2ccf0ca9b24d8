"""The `cooperative` tracker: a filter for each object. A selected one also has a finer one: `single_object`."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Frame
from mot_ros.trackers.base import Tracker
from mot_ros.trackers.cooperative.filter import CooperativeFilter
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.trackers.life.detection_set import Match
from mot_ros.trackers.life.tracklet import Tracklet

_MAX_HIDDEN_SHARE = 0.3  # any more, and a neighbour is learned
_TEMPLATE_INTERVAL = 0.2  # templates are costly, and detections hold the place meanwhile


@dataclass(eq=False, kw_only=True)
class CooperativeTracklet(Tracklet):
    filter: CooperativeFilter
    camera_motion: Array | None = None

    def shift(self, motion: Array, push: Array | None = None) -> None:
        if push is None:
            self.camera_motion = motion
        else:
            cloud = self.filter.cloud
            cloud.follow_camera(motion)
            cloud.resize(*cloud.state[2:] * motion[0, 0])
            cloud.velocity += push
        super().shift(motion, push)


class CooperativeTracker(Tracker[CooperativeTracklet]):
    settings: CooperativeSettings

    def reset(self) -> None:
        super().reset()
        self._resting: set[CooperativeTracklet] = set()

    def _start(self, frame: Frame, record: Tracklet) -> CooperativeTracklet:
        own = CooperativeFilter(self.settings, frame, record.box, self.rng, self.defer)
        tracklet = CooperativeTracklet(**vars(record), filter=own)
        tracklet.move_to(own.cloud)
        tracklet.cameras = own.cameras
        return tracklet

    def _predict(self, frame: Frame, tracklets: list[CooperativeTracklet], elapsed: float) -> None:
        # Templates are costly, and detections place a target well enough meanwhile. Taking turns evens the load.
        detected = sorted(tracklets, key=lambda tracklet: tracklet.filter.consulted_at)
        self._resting = set(detected[math.ceil(len(detected) * elapsed / _TEMPLATE_INTERVAL) :])
        for tracklet in tracklets:
            if (motion := tracklet.camera_motion) is not None:
                # Or the same zoom would be asked for again in each frame, and scatter the particles without bound.
                tracklet.filter.cloud.resize(*tracklet.filter.cloud.state[2:] * math.hypot(*motion[0, :2]))
                tracklet.filter.cloud.follow_camera(motion)
            tracklet.filter.cloud.predict(min(elapsed, 1.0), hidden=not tracklet.filter.cameras)
            tracklet.box, tracklet.camera_motion = tracklet.filter.cloud.box, None

    def _correct(self, frame: Frame, tracklet: CooperativeTracklet, match: Match | None, elapsed: float) -> None:
        detection = match.box if match else None
        own = tracklet.filter
        if detection is not None and (stale := tracklet.staleness(frame.stamp, elapsed)):
            nearer = tracklet.box + stale * (detection - tracklet.box)
            tracklet.shift(boxes.motion_between(tracklet.box, nearer), np.zeros(2))
            own.cloud.resize(*nearer[2:] / 2)
        # A selected target has a finer filter of its own, which has already consulted the images.
        rests = tracklet in self._resting or tracklet in self._selections
        if rests or (detection is None and tracklet.carried_at == frame.stamp):
            own.correct_by_detection(frame, detection, elapsed)
        else:
            own.correct(frame, detection, elapsed, tracklet.hidden > _MAX_HIDDEN_SHARE)
        tracklet.move_to(own.cloud)
        tracklet.confidence, tracklet.cameras = own.confidence, own.cameras & frame.cameras or frame.cameras
