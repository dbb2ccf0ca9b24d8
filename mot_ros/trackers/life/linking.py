"""Linking by place, size and appearance, for a tracker with no way of its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.estimation import assignment
from mot_ros.trackers.life.detection_set import DetectionSet
from mot_ros.trackers.life.tracklet import Tracklet, TrackletT

# Set so that each alone nearly forbids a link: a size's distance, a ratio of ten in height, nothing alike.
_DISTANCE_COST, _RESIZE_COST, _UNLIKE_COST = 8.0, 4.0, 12.0
MAX_LINK_COST = 9.0  # about three deviations, squared
_WEAK_COST = 3.0
"""At a score of 0. A weak box beside a strong one is mostly a part of the same person."""
_REACH, _SPEED = 0.6, 0.95
"""In heights, and heights a second: a brisk walk."""
_LONGEST_WALK = 3.0
"""Seconds. Further off than that, place is no evidence."""


def link_costs(tracklets: Sequence[Tracklet], detected: DetectionSet) -> Array:
    rows = [(*each.box.tolist(), detected.frame.stamp - each.last_seen, not each.confirmed) for each in tracklets]
    likeness = np.array([tracklet.templates.likeness(detected.views, len(detected)) for tracklet in tracklets])
    return _costs(np.array(rows, float), likeness, detected.boxes, detected.scores, detected.strong)


@kernel
def _costs(tracklets: Array, likeness: Array, found: Array, scores: Array, strong: Array) -> Array:
    costs = np.empty_like(likeness)
    for i in range(len(tracklets)):
        left, top, width, height, unseen_for, is_tentative = tracklets[i]
        reach = np.sqrt(width * height) * (1 + unseen_for)
        for j in range(len(found)):
            across, down = (
                found[j, 0] - left + (found[j, 2] - width) / 2,
                found[j, 1] - top + (found[j, 3] - height) / 2,
            )
            costs[i, j] = (
                _DISTANCE_COST * np.hypot(across, down) / reach
                + _RESIZE_COST * abs(np.log(height / found[j, 3]))
                + _UNLIKE_COST * (1 - likeness[i, j])
                + (0.0 if strong[j] else _WEAK_COST * (1 - scores[j]))
                + np.log(1 + unseen_for)
                + is_tentative
            )
    return costs


def continuations(
    stamp: float, missing: Sequence[TrackletT], fresh: Sequence[TrackletT], mismatch: Callable[[], Array]
) -> list[tuple[TrackletT, TrackletT]]:
    """Pairs of a missing tracklet and a newborn one near it. Their `mismatch` must be below 1."""
    before, now = (boxes.centred(boxes.stack(each.box for each in group)) for group in (missing, fresh))
    away = np.array([[stamp - tracklet.last_seen] for tracklet in missing])
    reach = before[:, 3:] * (_REACH + _SPEED * np.minimum(away, _LONGEST_WALK))
    distance = np.linalg.norm(before[:, None, :2] - now[:, :2], axis=2) / reach
    possible = (distance < 1) & (np.abs(np.log(before[:, 3:] / now[:, 3])) < 0.5)
    possible &= np.array(
        [
            [old.last_seen <= new.born and (old.label == new.label or "" in (old.label, new.label)) for new in fresh]
            for old in missing
        ]
    )
    if not possible.any():
        return []
    costs = mismatch()
    pairs = assignment.hungarian(np.where(possible & (costs < 1), costs + 0.5 * distance, np.inf), 1.5)
    return [(missing[row], fresh[column]) for row, column in pairs]
