"""A finer search, for a pair whose shared edges are too faint for any one block to match, as at night.

Glare and dead areas are masked, and the evidence of all that is left is summed and set against chance.
"""

from __future__ import annotations

import cv2
import numpy as np
from scipy import fft, optimize

from mot_ros.core.types import Array, size_of
from mot_ros.registration.edges import blocks, search
from mot_ros.registration.edges.estimate import RIVAL_SHARE
from mot_ros.registration.edges.fields import Masks, glare, is_blank, textured
from mot_ros.registration.transform import Registration, disagreement

_ROUNDS = ((24, 200), (5, 300))
"""How many candidates are tuned, and at what side: the finer the detail, the further the truth stands above chance."""
_LEAST_SIGNIFICANCE = 7.0
"""In deviations of chance. The best of the millions of wrong transforms that are tried reaches 5 to 6."""
_LEAST_CONFIRMATION = 4.5
"""Checking one known transform needs less evidence than choosing among millions."""
_PEAK_RADIUS = 5
"""Pixels over which the true peak of the correlation falls off."""
_MOST_IN_A_THIRD = 0.85
"""Of the evidence, in any vertical third of the view. More means one person, which `people/` judges more strictly."""


def register_faint(visible: Array, thermal: Array) -> Registration | None:
    """A similarity between two grey images, or None if none stands clear of chance and of its rivals."""
    if is_blank(thermal):
        return None
    usable = _usable(visible, thermal)
    (significance, matrix), *others = _ranked(visible, thermal, usable)
    sizes = size_of(visible), size_of(thermal)
    rivals = [score for score, each in others if disagreement(each, matrix, sizes[1]) > 0.04 * sizes[0][0]]
    fixed, moving, _ = _fields(visible, thermal, usable, matrix, _ROUNDS[0][1])
    # A repeating pattern also fits one period aside, where the search may have kept no candidate.
    shifts = _at_every_shift(fixed, moving)
    aside = np.roll(shifts, (_PEAK_RADIUS, _PEAK_RADIUS), (0, 1))
    aside[: 2 * _PEAK_RADIUS + 1, : 2 * _PEAK_RADIUS + 1] = 0
    if (
        significance < max(_LEAST_SIGNIFICANCE, max(rivals, default=0) / RIVAL_SHARE)
        or not _is_spread(fixed, moving)
        or aside.max() > RIVAL_SHARE * shifts[0, 0]
    ):
        return None
    # On the blocks' scale, this is as weak as a registration can be.
    return Registration(matrix, *sizes, quality=blocks.MIN_QUALITY)


def confirms(visible: Array, thermal: Array, matrix: Array) -> bool:
    fixed, moving, _ = _fields(visible, thermal, _usable(visible, thermal), matrix, _ROUNDS[0][1])
    shifts = _at_every_shift(fixed, moving)
    return bool(shifts[0, 0] > _LEAST_CONFIRMATION * shifts.std()) and _is_spread(fixed, moving)


def _is_spread(fixed: Array, moving: Array) -> bool:
    columns = (fixed * moving).sum(axis=(0, 2))
    return bool(np.convolve(columns, np.ones(len(columns) // 3 + 1)).max() < _MOST_IN_A_THIRD * columns.sum())


def _usable(visible: Array, thermal: Array) -> tuple[Array, Array]:
    return textured(visible) * (1 - glare(visible)), textured(thermal)


def _ranked(visible: Array, thermal: Array, usable: Masks) -> list[tuple[float, Array]]:
    found = [(0.0, each) for each in search.candidates([visible], [thermal], _ROUNDS[0][0], search.CLOSE, usable)]
    for count, side in _ROUNDS:
        tuned = [(score, *_tune(visible, thermal, usable, matrix, side)) for score, matrix in found[:count]]
        found = sorted(((old + new / len(_ROUNDS), matrix) for old, new, matrix in tuned), key=lambda each: -each[0])
    return found


def _fields(visible: Array, thermal: Array, usable: Masks, matrix: Array, side: int) -> tuple[Array, Array, Array]:
    canvas, size = blocks.common_view(matrix, size_of(visible), size_of(thermal), side)
    fixed = blocks.field_on_canvas([visible], canvas, size, usable[0])[0]
    return fixed, blocks.field_on_canvas([thermal], canvas @ matrix, size, usable[1])[0], canvas


def _tune(visible: Array, thermal: Array, usable: Masks, matrix: Array, side: int) -> tuple[float, Array]:
    """The similarity near `matrix` under which the fields correlate best, and that correlation's significance."""
    fixed, moving, canvas = _fields(visible, thermal, usable, matrix, side)
    size = size_of(fixed)
    centre = np.array(size) / 2

    def nudge(step: Array) -> Array:
        """Each of the four moves the view's edge by a pixel."""
        zoom, turn = step[2:] / (side / 2)
        linear = np.array([[1 + zoom, -turn], [turn, 1 + zoom]])
        return np.column_stack([linear, centre + step[:2] - linear @ centre])

    best = optimize.minimize(
        lambda step: -np.vdot(fixed, cv2.warpAffine(moving, nudge(step), size)),
        np.zeros(4),
        method="Nelder-Mead",
        options={"initial_simplex": 1.5 * np.eye(5, 4) - 0.3, "xatol": 0.3, "fatol": np.inf, "maxfev": 60},
    )
    chance = _at_every_shift(fixed, moving).std() + 1e-9
    return float(-best.fun / chance), np.linalg.inv(canvas) @ np.vstack([nudge(best.x), (0, 0, 1)]) @ canvas @ matrix


def _at_every_shift(fixed: Array, moving: Array) -> Array:
    shape = [fft.next_fast_len(side) for side in fixed.shape[:2]]
    first, second = (fft.fft2(each.view(np.complex64)[..., 0], shape) for each in (fixed, moving))
    return fft.ifft2(first * second.conj()).real
