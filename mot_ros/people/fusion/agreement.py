"""Whether a camera shows people where the others do. One that was knocked, or whose clock is far off, does not."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.people.fusion.visibility import UNTRIED

_SECONDS = 3.0
"""How long evidence is remembered."""
_DOUBT = 2.0
"""So many seconds of someone's being found are assumed, so that a moment's bad luck names no camera."""
_IN_THE_CLEAR = 0.55
"""The least chance of a detection at which a miss counts."""
_SPARE_METRES, _SPARE_SHARE = 2.0, 0.2
"""A box that is nobody's is taken for a missed person's, within this distance plus this share of their range."""
DISTRUSTED, _TRUSTED_AGAIN = 0.5, 0.2
"""Of `Agreement.misplaced`."""
_DOUBTFUL, KNOCKED = 0.35, 0.55
"""Of `Agreement.just_now`. It takes two people to pass the second."""


class Agreement:
    """A miss alone proves nothing, as there may be a wall. It counts when the camera also has a box to spare."""

    def __init__(self) -> None:
        self.disagrees = False
        """It has done so for seconds."""
        self.just_knocked = False
        """It has just begun to, and is left out before it can drag anyone away."""
        self.just_now = 0.0
        """As `misplaced`, of its last run alone."""
        self._found = self._misplaced = 0.0

    @property
    def trusted(self) -> bool:
        return not (self.disagrees or self.just_knocked)

    @property
    def doubtful(self) -> bool:
        """Its spare boxes may be the people whom it missed, and are no reason for a new id."""
        return max(self.just_now, self.misplaced) > _DOUBTFUL

    @property
    def misplaced(self) -> float:
        """The share of the other cameras' people whom it has lately put somewhere else."""
        return self._misplaced / (self._misplaced + self._found + _DOUBT)

    def observe(
        self, places: Array, weights: Array, chances: Array, found: Array, spare_places: Array, seconds: float
    ) -> None:
        """People whom no other camera holds have no weight. `places` and `spare_places` are relative to the camera."""
        agreed, misplaced, tested = _tally(places, weights, np.array(chances), found, spare_places, UNTRIED)
        # A mere doubt fades by itself, but a camera that disagrees must be seen to agree again.
        kept = math.exp(-seconds / _SECONDS) if tested or not self.disagrees else 1.0
        self._found = kept * self._found + seconds * agreed
        self._misplaced = kept * self._misplaced + seconds * misplaced
        self.just_now = misplaced / (misplaced + agreed + 1)
        self.disagrees &= self.misplaced > _TRUSTED_AGAIN
        self.just_knocked &= self.doubtful


@kernel
def _tally(
    places: Array, weights: Array, chances: Array, found: Array, spare_places: Array, untried: float
) -> tuple[float, float, bool]:
    """The weight of those who were found and of those who were put elsewhere, and whether anyone was in the clear."""
    agreed, misplaced, tested = 0.0, 0.0, False
    for person in range(len(places)):
        if weights[person] > 0 and chances[person] > _IN_THE_CLEAR:
            x, y = places[person]
            # Where it has found people before, there is no wall.
            elsewhere, reach = chances[person] > untried + 0.02, _SPARE_METRES + _SPARE_SHARE * math.hypot(x, y)
            for stray in spare_places:
                elsewhere |= math.hypot(stray[0] - x, stray[1] - y) < reach
            agreed += weights[person] * found[person]
            misplaced += weights[person] * (elsewhere and not found[person])
            tested = True
    return agreed, min(misplaced, len(spare_places)), tested
