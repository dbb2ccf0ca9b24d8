"""Transforms from pairs of points."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array, Size
from mot_ros.io.text import read_table
from mot_ros.registration.transform import Registration, apply

LEAST_POINTS = {"similarity": 3, "affine": 3, "homography": 4}
_MIN_THICKNESS = 0.01
"""Of the points' length. Across a thinner strip, a pixel's slip grows a hundredfold."""
_MAX_RESIDUAL = 0.02
"""Of the diagonal: more than a careless click, so a pair is mixed up."""


def fit(thermal: Array, visible: Array, model: str) -> Array:
    """The least-squares 3x3 transform. NaN where the points do not determine one."""
    if model == "homography":
        matrix = cv2.findHomography(thermal, visible)[0]
        return np.full((3, 3), np.nan) if matrix is None else matrix
    if model == "affine":
        rows = np.linalg.lstsq(np.column_stack([thermal, np.ones(len(thermal))]), visible, rcond=None)[0].T
        return np.vstack([rows, (0, 0, 1)])
    # A similarity is a line fitted to complex numbers.
    design = np.column_stack([thermal @ (1, 1j), np.ones(len(thermal))])
    turn, shift = np.linalg.lstsq(design, visible @ (1, 1j), rcond=None)[0]
    return np.array([[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag], [0, 0, 1]])


def read_points(path: str | Path) -> tuple[Array, Array]:
    """The visible and the thermal points of a control-point file."""
    rows, lines = read_table(path, "visible_x,visible_y,thermal_x,thermal_y", least=4)
    bad = ~np.isfinite(rows[:, :4]).all(axis=1)
    if bad.any():
        raise InputError(f"{path} line {lines[bad.argmax()]}: a control point must be four finite numbers")
    return rows[:, :2], rows[:, 2:4]


def register_points(
    visible: Array, thermal: Array, visible_size: Size, thermal_size: Size, model: str = "affine"
) -> tuple[Registration, float]:
    """The registration, and its root-mean-square residual in visible pixels."""
    least = LEAST_POINTS[model]
    if len(visible) < least:
        raise InputError(f"{len(visible)} control points are too few for the {model} model: give at least {least}")
    for name, points, size in (("visible", visible, visible_size), ("thermal", thermal, thermal_size)):
        if (points < -1).any() or (points > size).any():
            raise InputError(f"a control point lies outside the {name} image: the visible x and y come first in a row")
        # A homography needs four points with no three in line, so it must survive the loss of any one.
        subsets = [np.delete(points, i, axis=0) for i in range(len(points))] if model == "homography" else [points]
        if any(map(_collinear, subsets)):
            raise InputError(f"the {name} control points are collinear: add one that is well off their line")
    matrix = fit(thermal, visible, model)
    residual = float(np.sqrt(((apply(matrix, thermal) - visible) ** 2).sum(axis=1).mean()))
    limit = _MAX_RESIDUAL * float(np.hypot(*visible_size))
    if not residual < limit:
        raise InputError(f"the control points miss the best {model} fit by {residual:.1f} px: check each pair")
    return Registration(matrix, visible_size, thermal_size, quality=1 - residual / limit), residual


def _collinear(points: Array) -> bool:
    length, thickness = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(thickness <= _MIN_THICKNESS * length)
