"""Registration from people, for scenes in which they are all that both cameras see."""

from __future__ import annotations

import numpy as np

from mot_ros.core.types import Array, size_of
from mot_ros.registration import figures, refine
from mot_ros.registration.outline_fit import OutlineFit, fit_outlines
from mot_ros.registration.silhouettes import Edges, Sighting, outlines, warmth
from mot_ros.registration.transform import Registration, apply, disagreement
from mot_ros.vision.imaging import grey

_STILL_SUPPORT = 0.65
"""One instant must fit closely, as any two people are much alike."""
_GROUP_SUPPORT = 0.45
"""Several people also stand in a pattern, which strangers do not."""
WALKING_SUPPORT = 0.3
"""Many instants may fit loosely, as chance does not follow a walk."""
PARALLAX = 0.015
"""Of the visible width: more than the distance of people usually shifts them, and less than a row of bricks."""
_MOST_DOUBT = 0.005
"""Of the visible width: 3 pixels in 640."""
_RIVAL_SHARE = 0.8
"""A second place that fits this nearly as well is a look-alike, and either may be the one."""
_MOST_SQUINT = 0.2
"""Of the wider view, between the centres of the two. Beyond it, a look-alike is likelier than such a rig."""
_PLACEMENTS = 8
"""Door frames and bystanders may outscore the true place before the fine fit."""
_FREER_GAIN = 1.15
"""More parameters always fit a little better."""
_BLOCK_SIDE, _BLOCK_REACH, _BLOCK_SHARE = 300, 4, 0.35
"""Chance makes about a tenth of the blocks agree. Only when far more do are the edges any evidence."""


def _figures(visibles: list[Array], warmths: list[Array]) -> list[tuple[Sighting, Array]]:
    """Each warm figure, largest first within its instant, and that instant's visible image."""
    found = []
    for visible, thermal in zip(visibles, warmths):
        if upright := [each for each in outlines(warmth(thermal)) if each.is_figure]:
            edges = Edges(visible)
            found += [(Sighting(each, edges), visible) for each in upright]
    return found


def register_figures(
    visibles: list[Array], warmths: list[Array], thermals: list[Array], model: str
) -> Registration | None:
    """From the warm figures of still pairs. `warmths` are the `thermals` on a linear scale."""
    found, size = _figures(visibles, warmths), size_of(thermals[0])
    starts = [
        fit_outlines([sighting], start, size, "similarity").matrix
        for sighting, visible in found[:2]
        for start in figures.placements(sighting.outline, visible, size, _PLACEMENTS)
    ]
    least = _GROUP_SUPPORT if len(found) >= 2 * len(visibles) else _STILL_SUPPORT
    settled = settle([each for each, _ in found], starts, list(map(grey, visibles)), thermals, model, least)
    return settled if settled and _looks_one_way(settled) else None


def _looks_one_way(registration: Registration) -> bool:
    left, middle, right = apply(registration.thermal_to_visible, np.outer((0, 0.5, 1), registration.thermal_size))
    wider = max(right[0] - left[0], registration.visible_size[0])
    return bool(np.linalg.norm(middle - np.array(registration.visible_size) / 2) < _MOST_SQUINT * wider)


def settle(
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
    blocks = refine.match_blocks(visibles, thermals, best.matrix, _BLOCK_SIDE, _BLOCK_REACH)
    helpful = blocks.agreeing(best.matrix).sum() > _BLOCK_SHARE * len(blocks.thermal)

    def refit(kind: str) -> OutlineFit:
        return fit_outlines(sightings, best.matrix, thermal_size, kind, blocks if helpful else None)

    best = refit("similarity" if model == "auto" else model)
    if model == "auto" and least <= WALKING_SUPPORT and (freer := refit("affine")).support > _FREER_GAIN * best.support:
        best = freer
    if best.support < least or not best.doubt < _MOST_DOUBT * visible_size[0]:
        return None
    return Registration(best.matrix, visible_size, thermal_size, quality=best.support)


def bear_out(visibles: list[Array], warmths: list[Array], matrix: Array) -> bool | None:
    """Whether a figure in view lies where `matrix` puts it, but for what parallax and timing explain.

    None: there is nobody.
    """
    found, size = _figures(visibles, warmths), size_of(warmths[0])
    for sighting, visible in found:
        fit = fit_outlines([sighting], matrix, size, "shift")
        if fit.support > WALKING_SUPPORT and disagreement(fit.matrix, matrix, size) < PARALLAX * visible.shape[1]:
            return True
    return False if found else None
