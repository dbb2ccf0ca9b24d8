"""The `cooperative` tracker: a filter for each detected target. `pixels` has the finer one of a chosen target."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Frame
from mot_ros.trackers.base import Tracker
from mot_ros.trackers.cooperative.filter import CooperativeFilter
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.trackers.life.look import Sighting
from mot_ros.trackers.life.target import Target

_MAX_HIDDEN_SHARE = 0.3  # any more, and a neighbour is learned
_LOOK_INTERVAL = 0.2  # templates are costly, and detections hold the place meanwhile


@dataclass(eq=False, kw_only=True)
class CooperativeTarget(Target):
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


class CooperativeTracker(Tracker[CooperativeTarget]):
    settings: CooperativeSettings

    def reset(self) -> None:
        super().reset()
        self._resting: set[CooperativeTarget] = set()

    def _start(self, frame: Frame, record: Target) -> CooperativeTarget:
        own = CooperativeFilter(self.settings, frame, record.box, self.rng, self.defer, detected=True)
        target = CooperativeTarget(**vars(record), filter=own)
        target.move_to(own.cloud)
        target.cameras = own.cameras
        return target

    def _predict(self, frame: Frame, targets: list[CooperativeTarget], elapsed: float) -> None:
        # Templates are costly, and detections place a target well enough between looks. Taking turns evens the load.
        detected = sorted(targets, key=lambda target: target.filter.looked)
        self._resting = set(detected[math.ceil(len(detected) * elapsed / _LOOK_INTERVAL) :])
        for target in targets:
            if (motion := target.camera_motion) is not None:
                # Or the same zoom would be asked for again in each frame, and scatter the particles without bound.
                target.filter.cloud.resize(*target.filter.cloud.state[2:] * math.hypot(*motion[0, :2]))
            target.filter.predict(elapsed, motion)
            target.box, target.camera_motion = target.filter.cloud.box, None

    def _correct(self, frame: Frame, target: CooperativeTarget, sighting: Sighting | None, elapsed: float) -> None:
        detection = sighting.box if sighting else None
        own = target.filter
        if detection is not None and (stale := target.staleness(frame.stamp, elapsed)):
            nearer = target.box + stale * (detection - target.box)
            target.shift(boxes.motion_between(target.box, nearer), np.zeros(2))
            own.cloud.resize(*nearer[2:] / 2)
        if target in self._resting or (detection is None and target.carried_at == frame.stamp):
            own.glance(frame, detection, elapsed)
        elif not own.models:
            own.glance(frame, detection, elapsed)
            self.defer(lambda: own.meet_new_cameras(frame))
        else:
            own.correct(frame, detection, elapsed, target.hidden > _MAX_HIDDEN_SHARE)
        target.move_to(own.cloud)
        target.confidence, target.cameras = own.confidence, own.cameras & frame.cameras or frame.cameras
