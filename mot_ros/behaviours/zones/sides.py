"""When someone has really changed sides of a rule, though their box jitters."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array

SIDE, HELD, MARGIN = range(3)
"""The rows of a person's state, which has a column for each rule. The side is 1 inside, -1 outside and 0 while it is
unclear. Held is when they were last seen on that side, and the margin how far past the rule they must now go."""

NARROW, WIDE = 0.1, 0.2
"""Margins in body heights: for someone who walks over, and for someone who wavers on the rule."""
SETTLE = 0.3
"""Seconds on the new side before a crossing is told: a box jumps for a frame or two."""
ABSENCE = 2.0
"""Seconds outside a zone that end a stay."""


def first_state(is_zone: Array) -> Array:
    """Outside every zone, so that whoever appears in one enters it."""
    return np.array([-1.0 * is_zone, np.full(len(is_zone), -np.inf), np.full(len(is_zone), NARROW)])


@kernel
def observe(
    states: Array, rows: Array, depths: Array, heights: Array, last_seen: Array, is_zone: Array, now: float
) -> Array:
    """Updates these `rows` of `states` by their depths at `now`. Returns people x rules: who has changed sides."""
    changed = np.zeros(depths.shape, np.bool_)
    for i in range(len(rows)):
        side, held, margin = states[rows[i], SIDE], states[rows[i], HELD], states[rows[i], MARGIN]
        for rule in range(len(is_zone)):
            depth = depths[i, rule] / heights[i]
            if side[rule] == 0 and abs(depth) > NARROW / 2:
                side[rule] = np.sign(depth)
            past, away_for = -side[rule] * depth, now - held[rule]
            if past <= 0:
                # Whoever comes back without having settled is wavering, until they are well away from the rule.
                if past < -WIDE:
                    margin[rule] = NARROW
                elif held[rule] < last_seen[i]:
                    margin[rule] = WIDE
                held[rule] = now
            elif not is_zone[rule]:
                changed[i, rule] = past > margin[rule] and away_for > SETTLE
            elif side[rule] > 0:
                changed[i, rule] = past > margin[rule] and away_for > ABSENCE
            else:
                # A zone may be too narrow to get far into, or to stay in for long.
                changed[i, rule] = away_for > (SETTLE / 3 if past > margin[rule] else SETTLE)
    return changed
