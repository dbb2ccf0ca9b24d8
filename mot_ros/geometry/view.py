"""How a standing person looks to a camera on any mount.

A body is a row of x, y and z of the feet, stature and width, in metres. Its edges are left, top, right and bottom on
the plane z = 1 of the optical frame, where the lens has been undone.
"""

from __future__ import annotations

import numpy as np

from mot_ros.core.types import Array
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.placement import Placement

TOE_REACH = 0.15
"""A box ends at the nearer foot, which is about this many metres before the body."""
_MARGIN = 0.025
"""In statures: a detector leaves a little room above the head and below the feet."""
_OUTLINE = np.array(
    [[-_MARGIN, 0, -TOE_REACH], [1 + _MARGIN, 0, 0], [0.1, -0.35, 0], [0.1, 0.35, 0], [0.75, -0.5, 0], [0.75, 0.5, 0]],
    float,
)
"""Toe, crown, ankles and shoulders: up in statures, sideways in widths, and away in metres."""
_NEAREST = 0.05
_STEP = 1e-4
_BORDER_SHARE = 0.008
"""Detectors end a box a few pixels short of the border that cuts it."""
_WIDEST = 2.0
"""How far beyond the image, on the plane z = 1, a box is still placed. The projection has a pole further out."""
OUTWARD = np.array([-1.0, -1, 1, 1])


class View:
    def __init__(self, camera: CameraModel, placement: Placement) -> None:
        self.camera, self.placement = camera, placement
        self.pose, self.up = placement.camera, placement.ground.rotation[:, 2]
        self.focal = camera.matrix.diagonal()[:2]

    def optical(self, points: Array) -> Array:
        return (points - self.pose.position) @ self.pose.rotation

    def middles(self, bodies: Array) -> Array:
        """In the optical frame."""
        return self.optical(bodies[..., :3] + bodies[..., 3:4] / 2 * self.up)

    def edges(self, bodies: Array) -> Array:
        feet, up = self.optical(bodies[..., :3]), self.up @ self.pose.rotation
        away = feet - (feet @ up)[..., None] * up
        away /= np.maximum(np.linalg.norm(away, axis=-1, keepdims=True), _NEAREST)
        sideways = away @ np.array([[0, up[2], -up[1]], [-up[2], 0, up[0]], [up[1], -up[0], 0]])
        axes = np.stack([bodies[..., 3:4] * up, bodies[..., 4:5] * sideways, away], axis=-2)
        points = feet[..., None, :] + _OUTLINE @ axes
        flat = points[..., :2] / np.maximum(points[..., 2:], _NEAREST)
        return np.concatenate([flat.min(axis=-2), flat.max(axis=-2)], axis=-1)

    def linearised(self, bodies: Array) -> tuple[Array, Array]:
        """The edges, and their 4x5 Jacobians."""
        nudged = self.edges(bodies[:, None] + _STEP * np.eye(6, 5, -1))
        return nudged[:, 0], (nudged[:, 1:] - nudged[:, :1]).transpose(0, 2, 1) / _STEP

    def measure(self, boxes: Array) -> tuple[Array, Array]:
        """The edges of boxes in pixels, and which of them are the image's border rather than the person's."""
        size = np.array(self.camera.size, float)
        corners = np.clip(np.hstack([boxes[:, :2], boxes[:, :2] + boxes[:, 2:]]), 0, np.tile(size, 2))
        margin = 1 + _BORDER_SHARE * size.min()
        cut = np.hstack([corners[:, :2] <= margin, corners[:, 2:] >= size - margin])
        pixels = np.repeat((corners[:, None, :2] + corners[:, None, 2:]) / 2, 4, axis=1)
        pixels[:, range(4), [0, 1, 0, 1]] = corners
        rays = self.camera.to_rays(pixels.reshape(-1, 2)).reshape(-1, 4, 3)
        return rays[:, range(4), [0, 1, 0, 1]], cut

    def anchors(self, bodies: Array) -> tuple[Array, Array]:
        """The pixel of each body's middle, and the pixels to a metre there. Both are finite behind the camera too."""
        middles = self.middles(bodies)
        borders = np.array(self.camera.size) / self.focal
        depths = np.maximum(middles[:, 2], np.linalg.norm(middles, axis=1) / (borders.max() / 2 + _WIDEST))
        depths = np.maximum(depths, _NEAREST)
        flat = middles[:, :2] / depths[:, None]
        # Straight behind the camera is not the middle of the image.
        behind = middles[:, 2] < depths
        flat[behind] *= (borders.max() / 2 + _WIDEST) / np.linalg.norm(flat[behind] + 1e-9, axis=1, keepdims=True)
        return self.camera.from_plane(flat), self.focal.mean() / depths
