"""Walking behind a fixed obstacle that the prior knows."""

from __future__ import annotations

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array
from mot_ros.trackers.motion_prior.prior import MotionPrior

_PACE_SECONDS = 2.0  # a few whole steps, and the one into hiding
_WHOLE_SHARE = 0.85  # of their usual area: a box varies less than this with the stride
_SCREENED_SHARE = 0.2  # more than one column of the points that the prior tries


class Approach:
    """Someone's last sightings. An obstacle's edge cuts their box short, and so seems to stop them."""

    def __init__(self) -> None:
        self._sightings: list[tuple[float, Array]] = []

    def note(self, stamp: float, box: Array) -> None:
        self._sightings = [*(each for each in self._sightings if stamp - each[0] < _PACE_SECONDS), (stamp, box)]

    def behind(self, stamp: float, prior: MotionPrior) -> tuple[Array, Array] | None:
        """Their box and velocity, if at the pace of their whole sightings they are now behind an obstacle."""
        if not self._sightings or stamp - self._sightings[-1][0] > _PACE_SECONDS / 2:
            return None
        stamps, seen = map(np.array, zip(*self._sightings))
        whole = boxes.areas(seen) >= _WHOLE_SHARE * np.median(boxes.areas(seen))
        if len(set(stamps[whole])) < 2:
            return None
        velocity, centre = np.polyfit(stamps[whole] - stamp, boxes.centred(seen[whole])[:, :2], 1)
        box = boxes.cornered(np.array([*centre, *np.median(seen[whole, 2:], axis=0)]))
        return (box, velocity) if prior.screened(box) > _SCREENED_SHARE else None
