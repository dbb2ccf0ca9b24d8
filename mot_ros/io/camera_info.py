"""A camera's `camera_info` as it changes, so that each frame gets the newest good one."""

from __future__ import annotations

import collections
from typing import Any

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS
from mot_ros.geometry.camera import from_camera_info
from mot_ros.io.messages import nanoseconds

_OFF_CENTRE = 0.2
"""Of the image's side. A calibration at half the resolution is off by 0.25, and a real lens by under 0.1."""
_AHEAD_NS = 5 * NANOSECONDS
"""A message stamped this far after a frame is on another clock, and not meant for a later frame."""

IGNORED_INFO = Notice(
    "a camera_info is ignored, and the last good one is kept: {error}",
    "The driver lost its calibration, or two cameras publish on one topic",
    "Check the driver",
    passing=True,
)
ODD_INFO = Notice(
    "camera_info may be another camera's, and positions wrong: {error}",
    "The calibration was made at another resolution, or the image is cropped",
    "Calibrate this camera mode",
)


class CameraInfos:
    """One thread may add while another asks."""

    def __init__(self, notices: Notices, rectified: bool = False) -> None:
        self._notices, self.rectified = notices, rectified
        self._changes: collections.deque[Any] = collections.deque(maxlen=300)
        self._fields: tuple[Any, ...] = ()
        self._has_plausible = False
        self.error = ""
        """Why the newest message cannot be used. Empty once there has been a good one."""

    def add(self, info: Any) -> None:
        # On some distributions two messages are "equal" when their arrays share any one element.
        arrays = [np.asarray(getattr(info, name if hasattr(info, name) else name.upper())).tobytes() for name in "kdp"]
        shape = info.width, info.height, info.binning_x, info.binning_y, info.roi
        fields = (*arrays, *shape, info.distortion_model, info.header.frame_id)
        if fields == self._fields:
            return
        self._fields = fields
        try:
            camera = from_camera_info(info, self.rectified)
            (x, y), (width, height), odd = camera.matrix[:2, 2], camera.size, ""
            if max(abs(x / width - 0.5), abs(y / height - 0.5)) > _OFF_CENTRE and not info.roi.width:
                odd = f"its centre ({x:.0f}, {y:.0f}) is far from that of its {width}x{height} image"
            if odd and self._has_plausible:
                raise InputError(odd)
        except InputError as error:
            if self._changes:
                self._notices.say(IGNORED_INFO, error=error)
            else:
                self.error = str(error)
            return
        self._notices.set(ODD_INFO, bool(odd), error=odd)
        self._has_plausible, self.error = not odd, ""
        self._changes.append(info)

    def at(self, stamp_ns: int | None = None) -> Any:
        """The one for a frame of that stamp, or else the newest, or None. It is the same object until it changes."""
        changes = list(self._changes)
        for info in reversed(changes):
            if stamp_ns is None or not 0 < nanoseconds(info.header.stamp) - stamp_ns < _AHEAD_NS:
                return info
        return changes[0] if changes else None
