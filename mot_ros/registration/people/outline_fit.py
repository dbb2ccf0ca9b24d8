"""Fitting a transform so that thermal outlines lie on visible edges, and judging the result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mot_ros.core.types import Array, Size
from mot_ros.registration.edges.blocks import Matches
from mot_ros.registration.people.outlines import Sighting
from mot_ros.registration.transform import apply

_UNITS = np.eye(9).reshape(9, 3, 3)
_MOTIONS = {
    "shift": _UNITS[[2, 5]],
    "similarity": np.array([_UNITS[2], _UNITS[5], _UNITS[0] + _UNITS[4], _UNITS[3] - _UNITS[1]]),
    "affine": _UNITS[:6],
    "homography": _UNITS[:8],
}
"""The small changes that each model allows."""
_REACHES = (6.0, 4.0, 3.0, 2.0, 1.5, 1.5)
"""How far a point looks for its edge in each round, in tolerances."""
_POINTS_ALIKE = 6
"""About this many neighbours on an outline err together, and count as one."""


@dataclass
class OutlineFit:
    matrix: Array
    support: float
    """The share of the outlines that lies on visible edges, beyond the share that would by chance."""
    error: float
    """The expected error over the thermal view, in visible pixels."""


def _tolerance(matrix: Array) -> float:
    """Half of a thermal pixel, but at least a visible one."""
    return max(float(np.sqrt(abs(np.linalg.det(matrix[:2, :2] / matrix[2, 2])))) / 2, 1.0)


def _placed(sighting: Sighting, matrix: Array) -> tuple[Array, Array]:
    points = apply(matrix, sighting.outline.points)
    normals = sighting.outline.normals @ np.linalg.inv(matrix[:2, :2])
    return points, normals / np.linalg.norm(normals, axis=1, keepdims=True)


def support(sightings: list[Sighting], matrix: Array, dilation: float = 0.0) -> float:
    """The share of outline points on an edge, beyond chance. Chance is measured on the outline drawn a bit wider."""
    tolerance, hits, chances = _tolerance(matrix), [], []
    for each in sightings:
        points, normals = _placed(each, matrix)
        strengths, offsets = each.visible.across(points + dilation * normals, normals, 8 * tolerance)
        # Grain and faint texture give edges everywhere. Only those that rank with the strongest nearby count.
        strong = strengths > 0.3 * strengths.max(axis=1, keepdims=True)
        near = [(strong & (np.abs(offsets / tolerance - out) < 1)).any(axis=1) for out in (0, 3, 5, 7)]
        hits.append(near[0])
        chances.append(np.mean(near[1:], axis=0))
    hit, chance = (float(np.concatenate(each).mean()) for each in (hits, chances))
    return (hit - chance) / (1 - chance + 1e-9)


def _nearest_edges(sighting: Sighting, matrix: Array, dilation: float, reach: float) -> Array:
    """A row for each point that has an edge in reach: its place, its normal, and the distance to that edge."""
    points, normals = _placed(sighting, matrix)
    strengths, offsets = sighting.visible.across(points + dilation * normals, normals, reach)
    best = np.arange(len(points)), (np.sqrt(strengths) * np.exp(-((offsets / reach) ** 2))).argmax(axis=1)
    return np.column_stack([points, normals, offsets[best]])[strengths[best] > 0]


def _block_rows(blocks: Matches, matrix: Array) -> Array:
    """A matched block is worth two points of an outline, one facing each way."""
    agreeing = blocks.agreeing(matrix)
    points = apply(matrix, blocks.thermal[agreeing])
    misses = blocks.visible[agreeing] - points
    return np.vstack([np.column_stack([points, np.tile(way, (len(points), 1)), misses @ way]) for way in np.eye(2)])


def _flow(points: Array, motions: Array) -> Array:
    """Points x 2 x motions: how each point moves under each small change."""
    moved = np.einsum("mij,nj->nim", motions, np.column_stack([points, np.ones(len(points))]))
    return moved[:, :2] - points[..., None] * moved[:, 2:]


def fit_outlines(
    sightings: list[Sighting], matrix: Array, thermal_size: Size, model: str, blocks: Matches | None = None
) -> OutlineFit:
    """Robust least squares on the distances across the outlines, and on the `blocks` of edges that agree.

    A warm body blooms, and hair is cold, so a common dilation of the outlines is fitted too, apart from the scale.
    """
    motions, tolerance, dilation = _MOTIONS[model], _tolerance(matrix), 0.0
    view = apply(matrix, np.array([(x, y) for x in (0.2, 0.5, 0.8) for y in (0.2, 0.5, 0.8)]) * thermal_size)
    radius = float(view.std(axis=0).mean())
    centring = np.array([[1, 0, -view[4, 0]], [0, 1, -view[4, 1]], [0, 0, radius]]) / radius
    for reach in np.array(_REACHES) * tolerance:
        rows = np.vstack([_nearest_edges(each, matrix, dilation, reach) for each in sightings])
        if (outline_rows := len(rows)) < 20:
            return OutlineFit(matrix, 0.0, np.inf)
        if blocks is not None:
            rows = np.vstack([rows, _block_rows(blocks, matrix)])
        slopes = np.einsum("ni,nim->nm", rows[:, 2:4], _flow(apply(centring, rows[:, :2]), motions))
        design = np.column_stack([slopes, np.arange(len(rows)) < outline_rows])
        misses = rows[:, 4]
        for _ in range(3):
            weights = 1 / (1 + (3 * misses / reach) ** 2) ** 2
            information = (design.T * weights) @ design + 1e-3 * np.eye(design.shape[1])
            step = np.linalg.solve(information, (design.T * weights) @ rows[:, 4])
            misses = rows[:, 4] - design @ step
        change = np.eye(3) + np.tensordot(step[:-1] / radius, motions, 1)
        if np.abs(change - np.eye(3)).max() > 0.5:
            return OutlineFit(matrix, 0.0, np.inf)
        matrix = np.linalg.inv(centring) @ change @ centring @ matrix
        dilation = float(np.clip(dilation + step[-1], -2 * tolerance, 2 * tolerance))
    covariance = _POINTS_ALIKE * np.average(misses**2, weights=weights) * np.linalg.inv(information)[:-1, :-1]
    flow = _flow(apply(centring, view), motions)
    error = float(np.sqrt(np.einsum("nim,mk,nik->n", flow, covariance, flow)).mean())
    return OutlineFit(matrix / matrix[2, 2], support(sightings, matrix, dilation), error)
