"""Choosing the transform that people's outlines agree on, or refusing a doubtful one."""

from __future__ import annotations

from mot_ros.core.types import Array, size_of
from mot_ros.registration.edges import blocks
from mot_ros.registration.people.outline_fit import OutlineFit, fit_outlines
from mot_ros.registration.people.outlines import Sighting
from mot_ros.registration.transform import Registration, disagreement

WALKING_SUPPORT = 0.3
"""The least share of outlines that must fit in a video. It is low, as a wrong transform seldom fits many frames."""
PARALLAX = 0.015
"""Of the visible width: more than the usual parallax of people, and less than a row of bricks."""
_MOST_ERROR = 0.005
"""Of the visible width: 3 pixels in 640."""
_RIVAL_SHARE = 0.8
"""A second place that fits this nearly as well is a look-alike, and either may be the one."""
_FREER_GAIN = 1.15
"""An affine transform must fit this much better than a similarity, as more parameters always fit a little better."""
_BLOCK_SIDE, _BLOCK_REACH, _BLOCK_SHARE = 300, 4, 0.35
"""Chance makes about a tenth of the blocks agree. Only when far more do are the edges any evidence."""


def fit_people(
    sightings: list[Sighting],
    starts: list[Array],
    visibles: list[Array],
    thermals: list[Array],
    model: str,
    least: float,
) -> Registration | None:
    """The best of `starts`, fitted to the people and to whatever edges agree. None if it cannot be trusted."""
    if not sightings or not starts:
        return None
    visible_size, thermal_size = size_of(visibles[0]), size_of(thermals[0])
    best, *others = sorted(
        (fit_outlines(sightings, start, thermal_size, "similarity") for start in starts), key=lambda each: -each.support
    )
    rivals = (each for each in others if disagreement(each.matrix, best.matrix, thermal_size) > 0.04 * visible_size[0])
    if best.support < least / 2 or any(each.support > _RIVAL_SHARE * best.support for each in rivals):
        return None
    matches = blocks.match_blocks(visibles, thermals, best.matrix, _BLOCK_SIDE, _BLOCK_REACH)
    helpful = matches.agreeing(best.matrix).sum() > _BLOCK_SHARE * len(matches.thermal)

    def refit(kind: str) -> OutlineFit:
        return fit_outlines(sightings, best.matrix, thermal_size, kind, matches if helpful else None)

    best = refit("similarity" if model == "auto" else model)
    if model == "auto" and least <= WALKING_SUPPORT and (freer := refit("affine")).support > _FREER_GAIN * best.support:
        best = freer
    if best.support < least or not best.error < _MOST_ERROR * visible_size[0]:
        return None
    return Registration(best.matrix, visible_size, thermal_size, quality=best.support)
