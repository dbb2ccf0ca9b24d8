"""A standing body, and what a box says about it.

Each edge of a box spans a plane through the camera, and the body touches that plane. That is linear in the body's
place and size for any lens and mount, so the filter needs no linearisation however far someone has moved.
"""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.geometry.camera import CameraModel

X, Y, VX, VY, STATURE, WIDTH, STATE = range(7)
"""A person's state, in metres and seconds, and its length."""
MIDDLE, HEAD, FEET, BREADTH, PRIOR = range(5)
"""The rows of a box: four measurements, and what is known of it beforehand."""
GAIN = 0
"""The one column of that last row: minus the log density of false boxes like it."""
VALUE, UPWARD, VARIANCE, COLUMNS = range(STATE, STATE + 4)
"""A measurement is a row: its coefficients on the state, its value, the z of its plane's normal, and its variance.
A variance of 0 marks the image's border."""
RINGS = np.array([[-0.01, 0.0, 0.15], [0.75, 0.5, 0.0], [1.03, 0.0, 0.05]])
"""Feet, shoulders and crown: the height in statures, and the radius in widths plus metres."""
USUAL_WIDTH = 0.55
_DEVIATIONS = np.array([0.065, 0.035, 0.055, 0.085])
"""In metres, of each measurement: what posture and stride do to a box."""
_POSTURE = 0.1
"""In metres: more than a stride moves the head."""
_ANGLE_ERROR = 0.005
"""In radians: what an ordinary calibration leaves."""
_PIXEL_ERROR = 1.5
_BORDER_SHARE = 0.012
"""Detectors end a box a few pixels short of the border that cuts it."""
_ALONG = np.array([[0, 0.7], [0, 0.3], [0.3, 0], [0.7, 0], [1, 0.3], [1, 0.7], [0.7, 1], [0.3, 1]])
"""Two points on each of the left, top, right and bottom edges, clockwise."""


def measure(camera: CameraModel, boxes: Array, stature: float, delay: float = 0.0, turn: Array | None = None) -> Array:
    """The rows of each box, seen `delay` seconds before the time of the state. `turn` corrects the aim."""
    assert camera.rotation is not None and camera.position is not None
    pixels, cut = _edge_points(boxes, *map(float, camera.size))
    rays = camera.to_rays(pixels) @ (camera.rotation if turn is None else camera.rotation @ turn.T)
    angle_error = math.hypot(_ANGLE_ERROR, _PIXEL_ERROR / camera.matrix[0, 0])
    position = np.array(camera.position, float)
    return _rows(rays.reshape(-1, 4, 2, 3), cut, position, stature, delay, _DEVIATIONS, angle_error)


@kernel
def places(boxes: Array, birth_prior: Array) -> Array:
    """Where someone would stand to give each box. `birth_prior` is a belief, of which only the size is used."""
    found = np.zeros((len(boxes), 2))
    for box in range(len(boxes)):
        xx, xy, yy, x, y = 1e-12, 0.0, 1e-12, 0.0, 0.0
        for row in boxes[box, :PRIOR]:
            variance, value = row[VARIANCE], row[VALUE]
            for i in (STATURE, WIDTH):
                variance, value = variance + row[i] ** 2 * birth_prior[i, i], value - row[i] * birth_prior[STATE, i]
            # A border that cuts a box is a poor guess at its edge, but for someone very near there is no other.
            weight = 1 / variance if row[VARIANCE] > 0 else 0.04
            xx, xy, yy = xx + weight * row[X] ** 2, xy + weight * row[X] * row[Y], yy + weight * row[Y] ** 2
            x, y = x + weight * row[X] * value, y + weight * row[Y] * value
        determinant = max(xx * yy - xy * xy, 1e-24)
        found[box, 0], found[box, 1] = (yy * x - xy * y) / determinant, (xx * y - xy * x) / determinant
    return found


@kernel
def _edge_points(boxes: Array, width: float, height: float) -> tuple[Array, Array]:
    """Eight pixels for each box, and which of its edges lie on the image's border."""
    pixels, cut = np.zeros((8 * len(boxes), 2)), np.zeros((len(boxes), 4), np.bool_)
    margin = 1 + _BORDER_SHARE * min(width, height)
    for box in range(len(boxes)):
        for axis, side in enumerate((width, height)):
            low, high = max(boxes[box, axis], 0.0), min(boxes[box, axis] + boxes[box, axis + 2], side)
            cut[box, axis], cut[box, axis + 2] = low <= margin, high >= side - margin
            for point in range(8):
                pixels[8 * box + point, axis] = low + _ALONG[point, axis] * (high - low)
    return pixels, cut


@kernel
def _touching(rays: Array, camera: Array, stature: float, delay: float, row: Array) -> None:
    """Fill `row` for one edge, so that a positive residual is a box that reaches beyond the body."""
    a, b = rays[0], rays[1]
    x, y, z = b[1] * a[2] - b[2] * a[1], b[2] * a[0] - b[0] * a[2], b[0] * a[1] - b[1] * a[0]
    length = max(math.sqrt(x * x + y * y + z * z), 1e-12)
    x, y, z = x / length, y / length, z / length
    level, ring, reach = math.sqrt(x * x + y * y), 0, -np.inf
    for each in range(len(RINGS)):
        own = z * RINGS[each, 0] * stature + level * (RINGS[each, 1] * USUAL_WIDTH + RINGS[each, 2])
        if own > reach:
            ring, reach = each, own
    row[X], row[Y], row[VX], row[VY] = x, y, -delay * x, -delay * y
    row[STATURE], row[WIDTH] = z * RINGS[ring, 0], level * RINGS[ring, 1]
    row[VALUE] = x * camera[0] + y * camera[1] + z * camera[2] - level * RINGS[ring, 2]
    row[UPWARD] = z


@kernel
def _rows(
    rays: Array, cut: Array, camera: Array, stature: float, delay: float, deviations: Array, angle_error: float
) -> Array:
    rows, edges = np.zeros((len(rays), PRIOR + 1, COLUMNS)), np.zeros((4, COLUMNS))
    for box in range(len(rays)):
        # The feet are at the edge that faces down, also for a camera on its side.
        feet, lowest = 0, np.inf
        for edge in range(4):
            _touching(rays[box, edge], camera, stature, delay, edges[edge])
            if edges[edge, UPWARD] < lowest:
                feet, lowest = edge, edges[edge, UPWARD]
        left, head, right = (feet + 1) % 4, (feet + 2) % 4, (feet + 3) % 4
        spread = 0.0
        for axis in range(3):
            spread += (rays[box, feet, 0, axis] - rays[box, head, 1, axis]) ** 2
        distance = stature / max(math.sqrt(spread), 0.01)
        # An old frame says less about now, as people change their pace.
        shared = (angle_error * distance) ** 2 + 0.3 * abs(delay) ** 3
        whole = not (cut[box, left] or cut[box, right])
        inner, outer = (right, left) if cut[box, left] else (left, right)
        for column in range(VARIANCE):
            one, other = edges[inner, column], edges[outer, column]
            rows[box, MIDDLE, column] = (one - other) / 2 if whole else one
            rows[box, BREADTH, column] = one + other if whole else other
            rows[box, HEAD, column], rows[box, FEET, column] = edges[head, column], edges[feet, column]
        rows[box, MIDDLE, VARIANCE] = deviations[MIDDLE] ** 2 * (1 if whole else 2) + shared
        rows[box, HEAD, VARIANCE] = 0.0 if cut[box, head] else deviations[HEAD] ** 2 + shared
        rows[box, FEET, VARIANCE] = 0.0 if cut[box, feet] else deviations[FEET] ** 2 + shared
        rows[box, BREADTH, VARIANCE] = deviations[BREADTH] ** 2 + shared if whole else 0.0
    return rows


@kernel
def allow_for_posture(beliefs: Array, groups: Array, boxes: Array, weight: float) -> None:
    """Doubt the size of anyone whose boxes are all too tall or too short: they sat down, or were seen in part."""
    for person in range(len(groups)):
        lowest, highest = np.inf, -np.inf
        for box in groups[person]:
            if box >= 0 and boxes[box, HEAD, VARIANCE] > 0:
                residual = boxes[box, HEAD, VALUE]
                for i in range(STATE):
                    residual -= boxes[box, HEAD, i] * beliefs[person, STATE, i]
                lowest, highest = min(lowest, residual), max(highest, residual)
        misfit = max(lowest, -highest)
        if _POSTURE < misfit < np.inf:
            beliefs[person, STATURE, STATURE] += weight * min(misfit, 0.5) ** 2 / 4
            beliefs[person, WIDTH, WIDTH] += weight * min(misfit, 0.5) ** 2 / 16


@kernel
def _length(x: float, y: float) -> float:
    """Several times as fast as `math.hypot`."""
    return math.sqrt(x * x + y * y)


@kernel
def project(states: Array, rotation: Array, camera: Array) -> Array:
    """Each body's left, top, right and bottom on the plane z = 1, and its distance. Infinite: it is not in front."""
    outlines = np.zeros((len(states), 5))
    for person in range(len(states)):
        x, y = states[person, X] - camera[0], states[person, Y] - camera[1]
        left, top, right, bottom, distance = np.inf, np.inf, -np.inf, -np.inf, math.sqrt(x * x + y * y)
        for ring in range(len(RINGS)):
            z = RINGS[ring, 0] * states[person, STATURE] - camera[2]
            depth = rotation[2, 0] * x + rotation[2, 1] * y + rotation[2, 2] * z
            if depth < 0.2:
                distance = np.inf
                break
            u = (rotation[0, 0] * x + rotation[0, 1] * y + rotation[0, 2] * z) / depth
            v = (rotation[1, 0] * x + rotation[1, 1] * y + rotation[1, 2] * z) / depth
            radius = (RINGS[ring, 1] * states[person, WIDTH] + RINGS[ring, 2]) / depth
            across = radius * _length(rotation[0, 0] - u * rotation[2, 0], rotation[0, 1] - u * rotation[2, 1])
            down = radius * _length(rotation[1, 0] - v * rotation[2, 0], rotation[1, 1] - v * rotation[2, 1])
            left, right = min(left, u - across), max(right, u + across)
            top, bottom = min(top, v - down), max(bottom, v + down)
        outlines[person, 0], outlines[person, 1], outlines[person, 2] = left, top, right
        outlines[person, 3], outlines[person, 4] = bottom, distance
    return outlines
