"""What moves a tracklet besides its filter: the camera's motion and, between detector runs, optical flow."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Frame
from mot_ros.trackers.life.tracklet import Tracklet
from mot_ros.vision import flow

_VELOCITY_SECONDS = 0.25
"""Half a step, so that the sway of walking averages out."""


def camera_motion(frame: Frame, tracklet: Tracklet) -> Array | None:
    """The 2x3 similarity: by the camera's known motion and the tracklet's distance, or else with the background."""
    known = frame.world.shift(tracklet.id, tracklet.box) if frame.world else None
    if known is not None:
        return boxes.motion_between(tracklet.box, known)
    return None if frame.motion is None else _near(frame.motion, tracklet.box)


def _near(homography: Array, box: Array) -> Array:
    """The similarity that stands for `homography` at `box`."""
    if not homography[2, :2].any():
        return homography[:2] / homography[2, 2]
    ends = np.array([(box[0] + box[2] / 2, y, 1) for y in (box[1], box[1] + box[3])]) @ homography.T
    if ends[:, 2].min() < 0.5:
        # Far outside the view, where a turn would take it through infinity.
        return np.eye(2, 3)
    top, bottom = ends[:, :2] / ends[:, 2:]
    sides = box[2:] * math.dist(top, bottom) / box[3]
    return boxes.motion_between(box, boxes.cornered(np.array([*(top + bottom) / 2, *sides])))


class FlowCarrier:
    def __init__(self) -> None:
        self._before: flow.FlowImage | None = None

    def carry(self, frame: Frame, starts: dict[Tracklet, Array], elapsed: float) -> None:
        """Bring each predicted tracklet to where its pixels went from its box in `starts`."""
        before, self._before = self._before, flow.flow_image(frame)
        if before is None or not starts or frame.stamp - before.stamp > elapsed + 1e-6:
            return
        start, expected = boxes.stack(starts.values()), boxes.stack(tracklet.box for tracklet in starts)
        found = flow.follow(before, self._before, start, expected, start[[tracklet.seen for tracklet in starts]])
        for tracklet, box in zip(starts, found):
            if not math.isnan(box[0]):
                bring(tracklet, box, frame.stamp, elapsed)


def bring(tracklet: Tracklet, box: Array, stamp: float, elapsed: float) -> None:
    """Move a predicted tracklet to where its pixels are, and correct its velocity by the miss."""
    rate = (1 - math.exp(-elapsed / _VELOCITY_SECONDS)) / max(elapsed, 1e-6)
    tracklet.carried_at, miss = stamp, box[:2] + box[2:] / 2 - tracklet.box[:2] - tracklet.box[2:] / 2
    tracklet.shift(boxes.motion_between(tracklet.box, box), rate * miss)
