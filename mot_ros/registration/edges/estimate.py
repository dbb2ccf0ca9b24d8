"""Choosing the transform that the edges agree on, or refusing a doubtful one."""

from __future__ import annotations

import dataclasses

import numpy as np

from mot_ros.core.limits import check_image_size
from mot_ros.core.types import Array, size_of
from mot_ros.registration.edges import blocks, search
from mot_ros.registration.edges.blocks import MIN_QUALITY
from mot_ros.registration.edges.fields import is_blank
from mot_ros.registration.transform import Registration, RegistrationRefused, disagreement

_CANDIDATES = 6
"""Results of the search that are refined. On real pairs, the right one is among the best six."""
_COARSE_SIDE, _FINE_SIDE = 170, 300
"""Pixels that the shared view is judged at, and fitted at."""
_REACH = 7
"""A block's search radius in pixels. It covers a step of the global search, and 1 block in 30 agrees by chance."""
_MIN_AGREEING = 14
"""Blocks overlap, so this is only about four separate places."""
_MIN_SPREAD = 0.07
"""Of the view. Evidence in a narrower strip leaves scale and rotation open."""
RIVAL_SHARE = 0.75
"""A second transform with this share of the best one's support could as well be the truth."""
AMPLE_QUALITY = 0.5
"""Above this quality, the result from edges is not checked against people's outlines."""


def register_frames(visibles: list[Array], thermals: list[Array], model: str = "auto") -> Registration:
    """Align grey images that show the same instants, pooling the evidence of all of them."""
    visible_size, thermal_size = size_of(visibles[0]), size_of(thermals[0])
    check_image_size(*visible_size, smallest=32)
    check_image_size(*thermal_size, smallest=32)
    # The search costs most, and needs less evidence than the final check does.
    starts = search.candidates(visibles[:2], thermals[:2], _CANDIDATES)
    ranked = sorted((_fit_similarity(visibles, thermals, start) for start in starts), key=lambda each: -each[0])
    support, matrix = ranked[0]
    rivals = [other for other, each in ranked if disagreement(each, matrix, thermal_size) > 0.04 * visible_size[0]]
    for reach in (6, 4):
        matches = blocks.match_blocks(visibles, thermals, matrix, _FINE_SIDE, reach)
        matrix = _fit_best_model(matches, matrix, model)
    matches = blocks.match_blocks(visibles, thermals, matrix, _COARSE_SIDE, _REACH)
    agreeing = matches.agreeing(matrix)
    quality = float(agreeing.sum() / max(len(agreeing), 1))
    if quality < MIN_QUALITY or agreeing.sum() < _MIN_AGREEING:
        reason = f"only {agreeing.sum()} of {len(agreeing)} blocks of the two images agree on one transform"
    elif np.linalg.svd(np.cov((matches.thermal[agreeing] / thermal_size).T), compute_uv=False)[1] < _MIN_SPREAD**2:
        reason = "the structure that both cameras see lies in one small part of the view"
    elif quality < AMPLE_QUALITY and all(map(is_blank, thermals)):
        reason = "the thermal camera sees hardly any edges"
    elif rivals and rivals[0] > RIVAL_SHARE * support:
        reason = "two different transforms fit about as well, as happens with a repeating pattern"
    else:
        return Registration(matrix, visible_size, thermal_size, quality=quality)
    raise RegistrationRefused(
        f"registration refused: {reason}; "
        "show both cameras more shared edges, or someone who walks about, or give control points"
    )


def refine(visibles: list[Array], thermals: list[Array], registration: Registration, model: str) -> Registration:
    """Refine an accepted registration with further evidence."""
    matches = blocks.match_blocks(visibles, thermals, registration.thermal_to_visible, _FINE_SIDE, 4)
    matrix = _fit_best_model(matches, registration.thermal_to_visible, model)
    return dataclasses.replace(registration, thermal_to_visible=matrix)


def agreement(visibles: list[Array], thermals: list[Array], matrix: Array) -> float:
    """The share of blocks that agree with `matrix`: the quality figure of a registration."""
    agreeing = blocks.match_blocks(visibles, thermals, matrix, _COARSE_SIDE, _REACH).agreeing(matrix)
    return float(agreeing.sum() / max(len(agreeing), 1))


def _fit_similarity(visibles: list[Array], thermals: list[Array], matrix: Array) -> tuple[int, Array]:
    for _ in range(2):
        matches = blocks.match_blocks(visibles, thermals, matrix, _COARSE_SIDE, _REACH)
        matrix = blocks.fit_matches(matches, matrix, "similarity")
    return int(matches.agreeing(matrix).sum()), matrix


def _fit_best_model(matches: blocks.Matches, matrix: Array, model: str) -> Array:
    """With "auto", a freer model is taken only when clearly more blocks agree with it."""
    if model != "auto":
        return blocks.fit_matches(matches, matrix, model)
    best = blocks.fit_matches(matches, matrix, "similarity")
    for freer in ("affine", "homography"):
        other = blocks.fit_matches(matches, best, freer)
        if matches.agreeing(other).sum() > 1.15 * matches.agreeing(best).sum() + 3:
            best = other
    return best
