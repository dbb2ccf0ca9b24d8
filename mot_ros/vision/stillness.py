"""Whether the camera stands still, from its pixels."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.types import Array, Frame
from mot_ros.vision.camera_motion import CameraMotion

_MOVED_SHARE = 0.004
"""Of the image's width: about a pixel of a background model, and more than a mast sways."""
_CHECK_INTERVAL, _KEY_SECONDS = 0.4, 3.0
"""A slow pan shows only against a frame of some seconds ago. An older one would differ in light."""
_FIRST_INTERVAL = 0.06
"""For the first checks: until they are made, a camera that creeps counts as still."""
_SETTLING_SECONDS = 1.0  # a turn that reverses is no stop


class Stillness:
    def __init__(self) -> None:
        self._steps, self._drift = CameraMotion(), CameraMotion()
        self._checked = self._keyed = self._moved = -math.inf
        self._began = math.inf

    def observe(self, frame: Frame, moving: Array) -> None:
        """Fill in `frame.motion` and `frame.camera_moves`, where the camera's pose has not. `moving` is masked."""
        if frame.camera_moves and frame.motion is not None:
            # The pose has said it all, and the frames kept for comparing grow stale meanwhile.
            self._steps, self._drift, self._moved = CameraMotion(), CameraMotion(), frame.stamp
            return
        step = self._steps.estimate(frame, moving)
        if step is not None and frame.motion is None:
            frame.motion = np.vstack([step, (0, 0, 1)])
        self._began = min(self._began, frame.stamp)
        interval = _FIRST_INTERVAL if frame.stamp - self._began < _CHECK_INTERVAL else _CHECK_INTERVAL
        if _is_large(step, frame):
            self._moved = frame.stamp
        elif frame.images and frame.stamp - self._checked >= interval:
            self._checked, stale = frame.stamp, frame.stamp - self._keyed > _KEY_SECONDS or self._moved >= self._keyed
            drifted = _is_large(self._drift.estimate(frame, moving, keep_reference=not stale), frame)
            self._keyed = frame.stamp if stale else self._keyed
            self._moved = frame.stamp if drifted or (self._drift.unrelated and self._steps.unrelated) else self._moved
        # A pose that stands still may be that of a pan-tilt head which nobody publishes.
        frame.camera_moves = bool(frame.camera_moves) or frame.stamp - self._moved < _SETTLING_SECONDS


def _is_large(motion: Array | None, frame: Frame) -> bool:
    if motion is None:
        return False
    corners = np.array([(0, 0, 1), (*frame.size, 1)], float)
    return bool(np.abs(corners @ motion.T - corners[:, :2]).max() > _MOVED_SHARE * frame.size[0])
