"""How a standing person looks to a camera on any mount.

A body is a row of x, y and z of the feet, stature and width, in metres. Its edges are left, top, right and bottom on
the plane z = 1 of the optical frame, where the lens has been undone.
"""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.placement import Placement

TOE_REACH = 0.15
"""A box ends at the nearer foot, which is about this many metres before the body."""
_BELOW, _ABOVE = 0.01, 0.035
"""In statures: the room that a detector leaves below the feet, and above the head with its hair and hats."""
_PERSON = np.array([[-_BELOW, 0, -TOE_REACH], [1 + _ABOVE, 0, 0], [0.1, -0.35, 0], [0.1, 0.35, 0]], float)
"""Toe, crown and ankles: up in statures, sideways in widths, and away in metres."""
_SHOULDERS = 0.75
"""In statures. They are a ball as wide as the body, which is all that a camera overhead sees."""
_BLOCK = np.array([[up, side, away] for up in (0, 1) for side, away in ((0, 1), (-0.5, 0), (0.5, 0))], float)
"""The same for a thing, from the middle of its near side. The last column is in its depths."""
_NEAREST = 0.05
"""In metres: keeps what is beside the camera from dividing by zero."""
_STEP = 1e-4
"""In metres, for Jacobians: far below any curvature, and far above rounding."""
_NUDGES = _STEP * np.eye(6, 5, -1)
_BORDER_SHARE = 0.008
"""Detectors end a box a few pixels short of the border that cuts it."""
_WIDEST = 2.0
"""How far beyond the image, on the plane z = 1, a box is still placed. The projection has a pole further out."""
OUTWARD = np.array([-1.0, -1, 1, 1])


class View:
    def __init__(self, camera: CameraModel, placement: Placement, by_feet: bool = False) -> None:
        """With `by_feet`, a person stands at the middle of their box's lower edge, as the benchmarks define it."""
        self.camera, self.placement, self.by_feet = camera, placement, by_feet
        self.pose, self.up = placement.camera, placement.ground.rotation[:, 2]
        self.focal = camera.matrix.diagonal()[:2]
        self._optical_up = self.up @ self.pose.rotation
        self._mean_focal = float(self.focal[0] + self.focal[1]) / 2

    def optical(self, points: Array) -> Array:
        return (points - self.pose.position) @ self.pose.rotation

    def middles(self, bodies: Array) -> Array:
        """In the optical frame."""
        return self.optical(bodies[..., :3] + bodies[..., 3:4] / 2 * self.up)

    def linearised(self, bodies: Array, depths: Array | None = None) -> tuple[Array, Array]:
        """The edges, and their 4x5 Jacobians. A body that has a depth is a block, and not a person."""
        reaches = np.zeros(6 * len(bodies)) if depths is None else depths.repeat(6)
        nudged = bodies[:, None] + _NUDGES
        nudged[..., :3] = self.optical(nudged[..., :3])
        edges = _edges(nudged.reshape(-1, 5), self._optical_up, reaches, self.by_feet).reshape(-1, 6, 4)
        return edges[:, 0], (edges[:, 1:] - edges[:, :1]).transpose(0, 2, 1) / _STEP

    def measure(self, boxes: Array) -> tuple[Array, Array]:
        """The edges of boxes in pixels, and which of them are the image's border rather than the person's."""
        pixels, cut = _rims(np.array(boxes, float, order="C"), *map(float, self.camera.size))
        if self.by_feet:
            pixels[::2, 1] = pixels[3::4, 1].repeat(2)
        return self.camera.to_rays(pixels).reshape(-1, 12).take([0, 4, 6, 10], axis=1), cut

    def anchors(self, bodies: Array) -> tuple[Array, Array]:
        """The pixel of each body's middle, and the pixels to a metre there. Both are finite behind the camera too."""
        flat, depths = _flattened(self.middles(bodies), max(self.camera.size) / self._mean_focal / 2 + _WIDEST)
        return self.camera.from_plane(flat), self._mean_focal / depths


def warm_up() -> None:
    """Compile the kernels, or load them, before the first frame needs them."""
    _edges(np.ones((1, 5)), np.ones(3), np.ones(1), True)
    _rims(np.ones((1, 4)), 1.0, 1.0)
    _flattened(np.ones((1, 3)), 1.0)


@kernel
def _edges(bodies: Array, up: Array, depths: Array, by_feet: bool) -> Array:
    """The feet and `up` are in the optical frame."""
    edges = np.empty((len(bodies), 4))
    for i in range(len(bodies)):
        x, y, z, stature, width = bodies[i, 0], bodies[i, 1], bodies[i, 2], bodies[i, 3], bodies[i, 4]
        rise = x * up[0] + y * up[1] + z * up[2]
        ax, ay, az = x - rise * up[0], y - rise * up[1], z - rise * up[2]
        distance = max(math.sqrt(ax * ax + ay * ay + az * az), _NEAREST)
        sx, sy, sz = ay * up[2] - az * up[1], az * up[0] - ax * up[2], ax * up[1] - ay * up[0]
        left, top, right, bottom = np.inf, np.inf, -np.inf, -np.inf
        outline, reach = _BLOCK if depths[i] else _PERSON, depths[i] or 1.0
        if by_feet and not depths[i]:
            depth, high = max(z, _NEAREST), (1 + _ABOVE) * stature
            u, crown = x / depth, (y + high * up[1]) / max(z + high * up[2], _NEAREST)
            across = width / 2 / depth * math.sqrt(1 + u * u)
            edges[i, 0], edges[i, 1], edges[i, 2], edges[i, 3] = u - across, crown, u + across, y / depth
            continue
        if not depths[i]:
            high = _SHOULDERS * stature
            depth = max(z + high * up[2], _NEAREST)
            u, v, radius = (x + high * up[0]) / depth, (y + high * up[1]) / depth, width / 2 / depth
            across, down = radius * math.sqrt(1 + u * u), radius * math.sqrt(1 + v * v)
            left, top, right, bottom = u - across, v - down, u + across, v + down
        for j in range(len(outline)):
            high, aside = outline[j, 0] * stature, outline[j, 1] * width / distance
            away = outline[j, 2] * reach / distance
            depth = max(z + high * up[2] + aside * sz + away * az, _NEAREST)
            u = (x + high * up[0] + aside * sx + away * ax) / depth
            v = (y + high * up[1] + aside * sy + away * ay) / depth
            left, top, right, bottom = min(left, u), min(top, v), max(right, u), max(bottom, v)
        edges[i, 0], edges[i, 1], edges[i, 2], edges[i, 3] = left, top, right, bottom
    return edges


@kernel
def _rims(boxes: Array, width: float, height: float) -> tuple[Array, Array]:
    """The middle of each edge within the image, four rows to a box, and which edges lie on its border."""
    pixels, cut = np.empty((4 * len(boxes), 2)), np.empty((len(boxes), 4), np.bool_)
    margin = 1 + _BORDER_SHARE * min(width, height)
    for i in range(len(boxes)):
        for axis in range(2):
            side = height if axis else width
            low, high = min(max(boxes[i, axis], 0.0), side), min(max(boxes[i, axis] + boxes[i, axis + 2], 0.0), side)
            for edge in range(4):
                pixels[4 * i + edge, axis] = (low + high) / 2
            pixels[4 * i + axis, axis], pixels[4 * i + axis + 2, axis] = low, high
            cut[i, axis], cut[i, axis + 2] = low <= margin, high >= side - margin
    return pixels, cut


@kernel
def _flattened(points: Array, reach: float) -> tuple[Array, Array]:
    """On the plane z = 1, and the depths. What lies further out than `reach`, or behind, is held at that rim."""
    flat, depths = np.empty((len(points), 2)), np.empty(len(points))
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        aside = math.sqrt(x * x + y * y)
        depths[i] = max(z, math.sqrt((aside * aside + z * z) / (1 + reach * reach)), _NEAREST)
        divisor = z if z >= depths[i] else max(aside, 1e-9) / reach
        flat[i, 0], flat[i, 1] = x / divisor, y / divisor
    return flat, depths
