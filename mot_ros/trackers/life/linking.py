"""Linking by place, size and looks, for a tracker with no way of its own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array
from mot_ros.trackers.life.detection_set import DetectionSet
from mot_ros.trackers.life.tracklet import Tracklet

# Set so that each alone nearly forbids a link: a size's distance, a ratio of ten in height, nothing alike.
_DISTANCE_COST, _RESIZE_COST, _UNLIKE_COST = 8.0, 4.0, 12.0
MAX_LINK_COST = 9.0  # about three deviations, squared
_WEAK_COST = 3.0
"""At a score of 0. A weak box beside a strong one is mostly a part of the same person."""


def link_costs(tracklets: Sequence[Tracklet], detected: DetectionSet) -> Array:
    expected, found = boxes.centred(boxes.stack(tracklet.box for tracklet in tracklets)), boxes.centred(detected.boxes)
    widening = np.array([1 + detected.frame.stamp - tracklet.last_seen for tracklet in tracklets])
    reach = (np.sqrt(expected[:, 2] * expected[:, 3]) * widening)[:, None]
    distance = np.linalg.norm(expected[:, None, :2] - found[:, :2], axis=2) / reach
    sizes = np.abs(np.log(expected[:, 3:] / found[:, 3]))
    unlike = 1 - np.array([tracklet.gallery.likeness(detected.views, len(detected)) for tracklet in tracklets])
    costs = _DISTANCE_COST * distance + _RESIZE_COST * sizes + _UNLIKE_COST * unlike
    costs += _WEAK_COST * (1 - detected.scores) * ~detected.strong
    return costs + np.log(widening)[:, None] + np.array([[not tracklet.confirmed] for tracklet in tracklets])
