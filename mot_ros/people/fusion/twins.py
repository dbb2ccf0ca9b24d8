"""Noticing that two estimates are one person. Left alone, they would share that person's boxes between them."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.people.fusion.body import STATE
from mot_ros.people.fusion.likelihood import NONE

REACH = np.array([0.35, 1.2, 1.5])
"""In metres: nearer than two bodies can be, and how far cameras may disagree on someone known and on a newcomer."""
_HIDDEN = 0.5


@kernel
def twins(beliefs: Array, odds: Array, named: Array, groups: Array, sight: Array, reach: Array) -> Array:
    """For each person: whether they are inside someone likelier, and whether their boxes may be that person's.

    Two people give two boxes in some camera. One person on whom the cameras disagree gives a box in each.
    """
    found = np.zeros((2, len(odds)), np.bool_)
    for one in range(len(odds)):
        for other in range(one):
            x, y = beliefs[one, STATE, 0] - beliefs[other, STATE, 0], beliefs[one, STATE, 1] - beliefs[other, STATE, 1]
            if x * x + y * y > reach[2] ** 2:
                continue
            weaker, stronger = (one, other) if odds[one] <= odds[other] else (other, one)
            found[0, weaker] |= x * x + y * y < reach[0] ** 2
            shared = weaker_seen = stronger_seen = unexplained = False
            for frame in range(groups.shape[1]):
                has_weaker, has_stronger = groups[weaker, frame] != NONE, groups[stronger, frame] != NONE
                shared |= has_weaker and has_stronger
                weaker_seen, stronger_seen = weaker_seen or has_weaker, stronger_seen or has_stronger
                if has_weaker != has_stronger:
                    missed = stronger if has_weaker else weaker
                    unexplained |= sight[missed, frame, 1] > 0.5 and sight[missed, frame, 2] < _HIDDEN
            if not shared and weaker_seen:
                if named[weaker]:
                    found[1, weaker] |= stronger_seen and unexplained and x * x + y * y < reach[1] ** 2
                else:
                    found[1, weaker] |= stronger_seen or unexplained
    return found
