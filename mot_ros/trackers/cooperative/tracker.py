"""The `cooperative` tracker: a filter for each target, started from a box or from a detection."""

from __future__ import annotations

import math
from dataclasses import dataclass

from mot_ros.core import boxes
from mot_ros.core.types import Array, Detections, Frame
from mot_ros.trackers.base import Target
from mot_ros.trackers.cooperative.filter import CooperativeFilter
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.trackers.following import Follower, FollowingTracker
from mot_ros.vision.camera_motion import CameraMotion

_MAX_HIDDEN_SHARE = 0.3
_LOOK_INTERVAL = 0.2


@dataclass(eq=False, kw_only=True)
class CooperativeTarget(Follower):
    filter: CooperativeFilter


class CooperativeTracker(FollowingTracker[CooperativeTarget]):
    settings: CooperativeSettings
    follows_boxes_unaided = True

    def reset(self) -> None:
        super().reset()
        self._camera_motion = CameraMotion()
        self._resting: set[CooperativeTarget] = set()

    def _start(self, frame: Frame, record: Target) -> CooperativeTarget:
        own = CooperativeFilter(self.settings, frame, record.box, self.rng, self.defer, detected=not record.given)
        target = CooperativeTarget(**vars(record), filter=own)
        target.move_to(own.cloud)
        target.cameras = own.cameras
        return target

    def _predict(
        self, frame: Frame, targets: list[CooperativeTarget], detections: Detections | None, elapsed: float
    ) -> None:
        motion = None
        if self.settings.camera_motion:
            motion = self._camera_motion.estimate(frame, boxes.stack(target.box for target in targets))
        # Templates are costly, and detections place a target well enough between looks. Taking turns evens the load.
        detected = sorted((target for target in targets if not target.given), key=lambda target: target.filter.looked)
        self._resting = set(detected[math.ceil(len(detected) * elapsed / _LOOK_INTERVAL) :])
        for target in targets:
            target.filter.predict(elapsed, motion)
            target.box = target.filter.cloud.box

    def _correct(self, frame: Frame, target: CooperativeTarget, detection: Array | None, elapsed: float) -> bool:
        own, held = target.filter, False
        if target in self._resting:
            own.glance(frame, detection, elapsed)
        elif not own.models:
            own.glance(frame, detection, elapsed)
            self.defer(lambda: own.meet_new_cameras(frame))
        else:
            # A user's box may mean a head or a bag, so no detection of the whole body may reshape it.
            held = own.correct(frame, None if target.given else detection, elapsed, target.hidden > _MAX_HIDDEN_SHARE)
        target.move_to(own.cloud)
        target.confidence, target.cameras = own.confidence, own.cameras & frame.cameras or frame.cameras
        return held
