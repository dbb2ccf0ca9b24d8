"""A fixed camera's lens and pose, from points on the floor and, where those leave the lens open, from people."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from scipy.optimize import least_squares

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array, Size
from mot_ros.geometry.camera import CameraModel, pinhole
from mot_ros.io.text import read_table
from mot_ros.people.fusion import body

_CLICK_ERROR, _TAPE_ERROR = 0.0015, 0.02
"""The deviation of a pixel, in image diagonals, and of a place on the floor, in metres."""
_LENS_PRIOR = np.array([0.7, 0.15, 0.02, 0.02])
"""Deviations of the log focal length about a usual one, of k1, and of the centre in image widths."""
_FOCAL_STARTS = (0.5, 0.9, 2.0)
"""In image widths. The middle one is the usual."""
_OPEN_FOCAL = 0.08
"""A focal length with a larger relative deviation is not settled."""
_MISFIT = 16.0
"""Leaving out a good point does not lower the sum of squares by this much."""
_HIGHEST, _LOWEST = 100.0, 0.05
_THINNEST = 0.02
"""Points that are spread less than this share of their length are on one line."""
_STATURE_ERROR = 0.03
"""Of the mean stature of those in the footage, as a share."""


class Points(NamedTuple):
    pixels: Array
    floor: Array
    """x, y and a z of 0."""
    lines: Array

    def without(self, index: int) -> Points:
        return Points(*(np.delete(each, index, axis=0) for each in self))


@dataclass
class Fit:
    camera: CameraModel
    squares: float
    """The sum of the squared residuals, each in its own deviations."""
    focal_doubt: float

    @property
    def is_open(self) -> bool:
        return self.focal_doubt > _OPEN_FOCAL

    def errors(self, points: Points) -> Array:
        """How far from its place on the floor each pixel lands, in metres."""
        return np.nan_to_num(np.linalg.norm(self.camera.to_ground(points.pixels) - points.floor, axis=1), nan=np.inf)


def read_points(path: str | Path, size: Size) -> Points:
    rows, lines = read_table(path, "u,v,x,y", least=4)
    for row, line in zip(rows, lines):
        if not (np.abs(row) < 1e8).all():
            raise InputError(f"{path} line {line}: a point must be four finite numbers")
        if (row[:2] < -1).any() or (row[:2] > size).any():
            raise InputError(
                f"{path} line {line}: pixel {row[0]:g},{row[1]:g} is outside the {size[0]}x{size[1]} image; "
                "a row is u,v,x,y, with the pixel first"
            )
    if (count := len(np.unique(rows[:, 2:], axis=0))) < 4:
        raise InputError(f"{path} has {count} different points on the floor: give at least four")
    for spread in (rows[:, :2], rows[:, 2:]):
        # One typing error may lie so far out that all else looks like a line, so directions are compared.
        offsets = spread - np.median(spread, axis=0)
        lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
        offsets = offsets / np.maximum(lengths / (2 * np.median(lengths) + 1e-9), 1)
        length, width = np.linalg.svd(offsets - offsets.mean(axis=0), compute_uv=False)
        if width <= _THINNEST * length:
            raise InputError(f"{path}: the points are on one line; spread them over the floor, as corners of a square")
    return Points(rows[:, :2], np.column_stack([rows[:, 2:], np.zeros(len(rows))]), np.array(lines))


def calibrate(points: Points, size: Size, lens: CameraModel | None = None) -> Fit:
    """Refuses points that cannot all be right, and names the cause."""
    found = _fit(points, size, lens)
    if found.squares > _MISFIT:
        _blame_a_point(found, points, size, lens)
    assert found.camera.position is not None
    height = found.camera.position[2]
    if height < 0:
        raise InputError(
            "the floor is mirrored, which puts the camera below it: seen from above, y must point to the left of x. "
            "Swap x and y, or change the sign of one"
        )
    if not _LOWEST < height < _HIGHEST:
        raise InputError(
            f"the camera would be {height:.4g} m high: give x and y in metres, not in millimetres or centimetres"
        )
    return found


def _blame_a_point(found: Fit, points: Points, size: Size, lens: CameraModel | None) -> None:
    count = len(points.lines)
    others = [_fit(points.without(index), size, lens) for index in range(count if count > 4 else 0)]
    squares = np.array([each.squares for each in others])
    allowed = _MISFIT + 4 * (count - 4)
    if others and squares.min() < min(allowed, found.squares - _MISFIT, found.squares / 3):
        best, *rivals = (each for each in squares.argsort() if squares[each] < squares.min() + 2)
        x, y, _ = others[best].camera.to_ground(points.pixels[best][None])[0]
        where = f": they put its pixel at {x:.2f},{y:.2f}" if math.isfinite(x) else ""
        unless = f"; if it is right, check line {' and '.join(str(points.lines[each]) for each in rivals)}"
        raise InputError(
            f"the point on line {points.lines[best]} does not fit the others{where}. "
            f"Mend it or leave it out{unless if rivals else ''}"
        )
    if found.squares > 4 * allowed:
        raise InputError(
            "the points do not fit one flat floor: one or more are mistyped or swapped. "
            + ("With five or more, a single wrong one is named" if count == 4 else "Check each, and the lens")
        )


def with_people(found: Fit, points: Points, people: Array, stature: float) -> Fit:
    """`people` are boxes of whole people, whose usual stature settles how far the camera is from the floor."""
    return _fit(points, found.camera.size, None, people, stature)


def statures(camera: CameraModel, people: Array) -> Array:
    """How tall the person of each box is, standing on the floor."""
    rows = body.measure(camera, people, 1.7)[:, : body.PRIOR]
    unknown = rows[..., [body.X, body.Y, body.STATURE]]
    values = rows[..., body.VALUE] - rows[..., body.WIDTH] * body.USUAL_WIDTH
    return (np.linalg.pinv(unknown[:, : body.BREADTH]) @ values[:, : body.BREADTH, None])[:, 2, 0]


def _fit(
    points: Points, size: Size, lens: CameraModel | None, people: Array | None = None, stature: float = 1.7
) -> Fit:
    """The unknowns are the rotation, the translation and, with no `lens`, the four numbers of `_LENS_PRIOR`."""
    middle = np.median(points.floor, axis=0)
    floor = points.floor - middle

    def camera_of(values: Array) -> CameraModel:
        own, rotation = lens or _lens(size, values[6:]), cv2.Rodrigues(values[:3])[0]
        return dataclasses.replace(own, rotation=rotation, position=middle - rotation.T @ values[3:6])

    def residuals(values: Array, deviations: Array) -> Array:
        camera = camera_of(values)
        parts = [((camera.to_pixels(points.floor) - points.pixels) / deviations).ravel()]
        if lens is None:
            parts.append(values[6:] / _LENS_PRIOR)
        if people is not None:
            parts.append(np.array([(np.median(statures(camera, people)) / stature - 1) / _STATURE_ERROR]))
        return np.nan_to_num(np.concatenate(parts)).clip(-1e6, 1e6)

    fits = []
    for start in (
        [np.zeros(0)] if lens else [np.array([math.log(each / _FOCAL_STARTS[1]), 0, 0, 0]) for each in _FOCAL_STARTS]
    ):
        own = lens or _lens(size, start)
        rays = np.ascontiguousarray(own.to_rays(points.pixels)[:, :2])
        try:
            _, turn, shift = cv2.solvePnP(floor, rays, np.eye(3), np.zeros(4), flags=cv2.SOLVEPNP_SQPNP)
            values = np.concatenate([turn.ravel(), shift.ravel(), start])
        except (cv2.error, AttributeError):
            continue
        for _ in range(2):
            depths = np.abs(floor @ cv2.Rodrigues(values[:3])[0][2] + values[5])[:, None]
            taped = _TAPE_ERROR * camera_of(values).matrix[0, 0] / np.maximum(depths, 1.0)
            deviations = np.hypot(_CLICK_ERROR * math.hypot(*size), taped)
            solved = least_squares(residuals, values, x_scale="jac", max_nfev=40, args=(deviations,))
            values = solved.x
        doubt = 0.0 if lens else math.sqrt(np.linalg.pinv(solved.jac.T @ solved.jac)[6, 6])
        fits.append(Fit(camera_of(values), 2 * solved.cost, doubt))
    return min(fits, key=lambda each: each.squares, default=Fit(lens or _lens(size, np.zeros(4)), math.inf, math.inf))


def _lens(size: Size, values: Array) -> CameraModel:
    width = max(size)
    focal, (x, y) = (
        _FOCAL_STARTS[1] * width * math.exp(np.clip(values[0], -5, 5)),
        np.divide(size, 2) + width * values[2:],
    )
    # Real lenses flatten out towards the rim. With k1 alone the model would fold back inside a wide picture.
    return pinhole(size, [[focal, 0, x], [0, focal, y], [0, 0, 1]], [values[1], 0.5 * min(values[1], 0) ** 2])
