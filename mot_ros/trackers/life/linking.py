"""Linking by place, size and looks, for a tracker with no way of its own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array
from mot_ros.trackers.life.look import Look
from mot_ros.trackers.life.target import Target

# Set so that each alone nearly forbids a link: a size's distance, a ratio of ten in height, nothing alike.
_DISTANCE_COST, _RESIZE_COST, _UNLIKE_COST = 8.0, 4.0, 12.0
MAX_LINK_COST = 9.0  # about three deviations, squared
_WEAK_COST = 3.0
"""At a score of 0. A weak box beside a strong one is mostly a part of the same person."""


def link_costs(targets: Sequence[Target], look: Look) -> Array:
    expected, found = boxes.centred(boxes.stack(target.box for target in targets)), boxes.centred(look.boxes)
    widening = np.array([1 + look.frame.stamp - target.last_seen for target in targets])
    reach = (np.sqrt(expected[:, 2] * expected[:, 3]) * widening)[:, None]
    distance = np.linalg.norm(expected[:, None, :2] - found[:, :2], axis=2) / reach
    sizes = np.abs(np.log(expected[:, 3:] / found[:, 3]))
    unlike = 1 - np.array([target.gallery.likeness(look.views, len(look)) for target in targets])
    costs = _DISTANCE_COST * distance + _RESIZE_COST * sizes + _UNLIKE_COST * unlike
    costs += _WEAK_COST * (1 - look.scores) * ~look.strong
    return costs + np.log(widening)[:, None] + np.array([[not target.confirmed] for target in targets])
