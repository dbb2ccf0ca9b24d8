"""The last few views of a tracklet, for a tracker that has no model of its own to match detections by."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.types import Array, Camera
from mot_ros.vision import appearance

SAME_LIKENESS = 0.8
"""The least cosine between two views of one object."""
_VIEWS, _INTERVAL = 12, 0.3  # a few seconds of different poses
_CLEAR_SHARE = 0.15  # any more, and a neighbour's colours get in


class Templates:
    def __init__(self) -> None:
        self.views: dict[Camera, Array] = {}
        self._stamp = -math.inf

    def learn(self, stamp: float, views: dict[Camera, Array], hidden: float) -> None:
        due = stamp - self._stamp >= _INTERVAL and hidden < _CLEAR_SHARE
        for camera, view in views.items():
            if due or camera not in self.views:
                self.views[camera] = np.concatenate([self.views.get(camera, view[None][:0])[1 - _VIEWS :], view[None]])
                self._stamp = stamp

    def likeness(self, views: dict[Camera, Array], count: int) -> Array:
        """The cosine of each of `count` views to the nearest kept one, averaged over the cameras that know both."""
        known = [
            appearance.best_cosines(each, self.views[camera]) for camera, each in views.items() if camera in self.views
        ]
        return sum(known[1:], known[0]) / len(known) if known else np.full(count, SAME_LIKENESS)
