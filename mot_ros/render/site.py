"""A site's cameras side by side, and the floor's grid on one camera's picture."""

from __future__ import annotations

import math
from collections.abc import Mapping

import cv2
import numpy as np

from mot_ros.core.types import Array
from mot_ros.geometry.camera import CameraModel
from mot_ros.render.tracks import label

_POST = 1.7
"""In metres: about as tall as the people in the picture, to compare with them."""


def beside(pictures: Mapping[str, Array | None], plan: Array) -> Array:
    """The cameras in a grid of 4:3 tiles, with `plan` to their right. A camera with no picture yet stays dark."""
    rows = math.ceil(math.sqrt(len(pictures)))
    height = len(plan) // rows
    width = 2 * round(height * 2 / 3)
    grid = np.full((len(plan), width * math.ceil(len(pictures) / rows), 3), 30, np.uint8)
    for index, (name, picture) in enumerate(pictures.items()):
        column, row = divmod(index, rows)
        tile = grid[row * height : (row + 1) * height, column * width : (column + 1) * width]
        if picture is not None:
            scale = min(width / picture.shape[1], height / picture.shape[0])
            across, down = (max(int(scale * each), 1) for each in picture.shape[1::-1])
            left, top = (width - across) // 2, (height - down) // 2
            tile[top : top + down, left : left + across] = cv2.resize(
                picture, (across, down), interpolation=cv2.INTER_AREA
            )
        label(tile, name, (0, 0), (225, 225, 225), 0.5)
    return np.hstack([grid, plan])


def paint_floor(image: Array, camera: CameraModel, pixels: Array, floor: Array, lines: Array) -> Array:
    """The floor's grid about the measured points. Each has a ring at its pixel, a dot at its place, and a post."""
    weight, span = max(round(len(image) / 700), 1), float(np.ptp(floor, axis=0).max())
    step = next(each for each in (0.25, 0.5, 1, 2, 5, 10, 20, 50, span) if each >= span / 25)

    def trace(points: Array, colour: tuple[int, int, int]) -> None:
        assert camera.rotation is not None and camera.position is not None
        optical = (points - camera.position) @ camera.rotation.T
        optical = optical[optical[:, 2] > 0.1]
        placed = camera.from_plane(optical[:, :2] / optical[:, 2:]).clip(-1e5, 1e5)
        cv2.polylines(image, [placed.round().astype(np.int32)], False, colour, weight, cv2.LINE_AA)

    low, high = np.floor((floor.min(axis=0) - span / 4) / step), np.ceil((floor.max(axis=0) + span / 4) / step)
    for axis, colour in enumerate(((90, 230, 90), (80, 200, 255))):
        for value in np.arange(low[axis], high[axis] + 1):
            ends = np.array([low, high]) * (1, 1, 0)
            ends[:, axis] = value
            trace(step * np.linspace(ends[0], ends[1], 100), colour)
    for pixel, place, landed, line in zip(pixels, floor, camera.to_pixels(floor), lines):
        trace(np.array([place, place + (0, 0, _POST)]), (255, 255, 255))
        u, v = pixel.round().astype(int).tolist()
        cv2.circle(image, (u, v), 6 * weight, (255, 80, 255), weight, cv2.LINE_AA)
        cv2.circle(image, landed.round().astype(int).tolist(), 2 * weight, (0, 0, 255), cv2.FILLED, cv2.LINE_AA)
        text = f"line {line}: {place[0]:g}, {place[1]:g}"
        label(image, text, (u + 8 * weight, v + 20 * weight), (255, 255, 255), 0.4 * weight)
    label(image, f"grid {step:g} m, posts {_POST:g} m", (0, 0), (255, 255, 255), 0.5 * weight)
    return image
