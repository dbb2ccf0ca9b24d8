"""Whether someone who was lost can have walked to where a newcomer turned up."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.people.fusion.body import STATE, STATURE, VX, VY, X, Y

_FASTEST = 2.2
"""In m/s: a brisk walk."""
_WAYS = np.array([[0.55, 0.02], [0.45, 0.25]])
"""The share of people who walk on straight and who wander, and the spectral density of their acceleration."""
_STRANGER_AREA, _STRANGER_SPEED = 60.0, 0.9
"""There is one unseen stranger to so many m², with this deviation of their velocity along each axis."""
_LEAST = 0.15
"""The odds of someone who turns up anywhere within reach: corridors and doors lead people where no line does."""


@kernel
def odds_of_walks(came: Array, came_at: Array, left: Array, left_at: Array) -> Array:
    """Newcomers x lost people, each given by a belief and its time: the log odds of that person against a stranger."""
    odds = np.full((len(came), len(left)), -np.inf)
    for row in range(len(came)):
        for column in range(len(left)):
            new, old, away = came[row], left[column], came_at[row] - left_at[column]
            x, y = new[STATE, X] - old[STATE, X], new[STATE, Y] - old[STATE, Y]
            doubt = (old[X, X] + old[Y, Y] + new[X, X] + new[Y, Y]) / 2
            if away <= 0 or math.hypot(x, y) > 0.5 + 3 * math.sqrt(doubt) + _FASTEST * away:
                continue
            # From the mean of both velocities, which is independent of their difference.
            x -= (new[STATE, VX] + old[STATE, VX]) / 2 * away
            y -= (new[STATE, VY] + old[STATE, VY]) / 2 * away
            turned = (new[STATE, VX] - old[STATE, VX]) ** 2 + (new[STATE, VY] - old[STATE, VY]) ** 2
            unsure = (old[VX, VX] + old[VY, VY] + new[VX, VX] + new[VY, VY]) / 2
            usual = _STRANGER_SPEED**2 + unsure / 2
            stranger = math.exp(-min((new[STATE, VX] ** 2 + new[STATE, VY] ** 2) / usual / 2, 2.0)) / usual
            ratio = _LEAST
            for way in range(len(_WAYS)):
                spread = doubt + 0.2**2 + unsure * away**2 / 4 + _WAYS[way, 1] * away**3 / 12
                change = unsure + _WAYS[way, 1] * away
                density = math.exp(-(x * x + y * y) / spread / 2 - turned / change / 2) / (
                    2 * math.pi * spread * change
                )
                ratio += _WAYS[way, 0] * density * _STRANGER_AREA / stranger
            # A floor that is not quite level changes statures from one camera to the next.
            taller = new[STATE, STATURE] - old[STATE, STATURE]
            variance = new[STATURE, STATURE] + old[STATURE, STATURE] + 0.08**2
            odds[row, column] = math.log(ratio) + max(0.3 - taller**2 / variance / 2, -0.7)
    return odds
