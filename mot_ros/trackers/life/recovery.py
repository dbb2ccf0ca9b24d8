"""A newcomer who turns up near where a track went missing may be that track."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array
from mot_ros.estimation import assignment
from mot_ros.trackers.life.tracklet import TrackletT

_REACH, _SPEED = 0.6, 0.95
"""In heights, and heights a second: a brisk walk."""
_LONGEST_WALK = 3.0
"""Seconds. Further off than that, place is no evidence."""


def nearby_returns(
    stamp: float, missing: Sequence[TrackletT], fresh: Sequence[TrackletT], mismatch: Callable[[], Array]
) -> list[tuple[TrackletT, TrackletT]]:
    """Pairs of old and new. Where `mismatch`, missing x fresh, is below 1 the two may be the same."""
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
