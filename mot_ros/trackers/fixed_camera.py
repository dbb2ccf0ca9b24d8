"""What the two fixed-camera trackers share: the foreground, the size of people, and noticing a camera that moves."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.notices import Notice
from mot_ros.core.types import Array, Camera, Detections, Foreground, Frame
from mot_ros.trackers.following import FollowerT, FollowingTracker
from mot_ros.vision.camera_motion import CameraMotion
from mot_ros.vision.foreground import moving_shares

_CHECK_INTERVAL = 0.4
_MOVING_SHARE = 0.006
_MOVING_CHECKS = 3
_LASTING_SECONDS = 3.0
_SEEN_SHARE = 0.1

MOVES = Notice(
    "the camera is moving, and this tracker needs a fixed one: use tracker sparse, with a detector", "x", "y"
)


class FixedCameraTracker(FollowingTracker[FollowerT]):
    def reset(self) -> None:
        super().reset()
        self.foreground: Foreground | None = None
        self._camera_motion = CameraMotion()
        self._checked = -math.inf
        self._unrest = 0

    def _step(self, frame: Frame, detections: Detections | None, elapsed: float) -> None:
        self.foreground = detections.foreground if detections is not None else None
        if detections is not None and detections.foreground is None:
            self.context.person_size.learn(detections.boxes[detections.scores >= self.settings.high_score], frame.size)
        if frame.stamp - self._checked >= _CHECK_INTERVAL:
            self._check_camera(frame)
        super()._step(frame, detections, elapsed)

    def _check_camera(self, frame: Frame) -> None:
        self._checked = frame.stamp
        # A moving camera sows false tracks everywhere, which must not hide the very background that shows it.
        lasting = [each.box for each in self.targets if each.seen and frame.stamp - each.born > _LASTING_SECONDS]
        motion = self._camera_motion.estimate(frame, boxes.stack(lasting))
        corners = np.array([(0, 0, 1), (*frame.size, 1)], float)
        moved = motion is not None and np.abs(corners @ motion.T - corners[:, :2]).max() > _MOVING_SHARE * frame.size[0]
        self._unrest = min(self._unrest + 1, 2 * _MOVING_CHECKS) if moved else max(self._unrest - 1, 0)
        if self._unrest >= _MOVING_CHECKS:
            self.context.notices.say(MOVES)
        elif self._unrest == 0:
            self.context.notices.clear(MOVES)

    def cameras_on(self, frame: Frame, box: Array) -> Camera:
        """The cameras that see something move in `box`; with no foreground, those that cover it."""
        if self.foreground is None or len(frame.images) == 1:
            return frame.cameras_over(box)
        visible, thermal, _ = moving_shares(self.foreground, box)
        return Camera((visible > _SEEN_SHARE) + 2 * (thermal > _SEEN_SHARE))
