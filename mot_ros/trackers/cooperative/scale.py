"""A target's change of size, from its match at three scales."""

from __future__ import annotations

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array
from mot_ros.trackers.cooperative import features

SCALE_STEP = 1.06  # the least change of size that these few cells can tell
_MARGIN = 1.3  # takes in the edge between the target and its background
_CELLS = 80  # enough for a head, a trunk and legs
_FIRST_SHARE = 0.2  # of the first view is kept, against a slow shrinking or swelling


class ScaleModel:
    """The target's cells with a little of its surroundings, in one camera."""

    def __init__(self, image: Array, state: Array) -> None:
        aspect = np.clip(state[2] / state[3], 1 / 6, 6)
        self._cells = max(round((_CELLS * aspect) ** 0.5), 3), max(round((_CELLS / aspect) ** 0.5), 3)
        self._first = self._describe(image, state, 1.0)
        self._known = self._first.copy()

    def _describe(self, image: Array, state: Array, zoom: float) -> Array:
        region = boxes.cornered(state * (1, 1, 2 * _MARGIN * zoom, 2 * _MARGIN * zoom))
        cells = features.describe(image, region, self._cells)[0].ravel()
        return cells / (np.linalg.norm(cells) + np.float32(1e-6))

    def compare(self, image: Array, state: Array, rate: float) -> Array:
        """The match at a size that is one `SCALE_STEP` smaller, the same, and one larger. It learns at `rate`."""
        views = np.array([self._describe(image, state, SCALE_STEP**power) for power in (-1, 0, 1)])
        matches = views @ (self._known + _FIRST_SHARE * self._first)
        self._known += np.float32(rate) * (views[1] - self._known)
        return matches


def growth(matches: Array) -> float:
    """The factor of size at the top of a parabola through `ScaleModel.compare`'s matches, one step at most."""
    smaller, same, larger = matches.tolist()
    return SCALE_STEP ** min(max((larger - smaller) / (2 * max(2 * same - smaller - larger, 0.01)), -1), 1)
