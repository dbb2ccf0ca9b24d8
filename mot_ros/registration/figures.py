"""Where the warm figure of a still thermal image may stand in the visible one, by its outline alone."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.types import Array, Size, size_of
from mot_ros.registration.search import WIDE, distinct
from mot_ros.registration.silhouettes import Outline
from mot_ros.registration.structure import edge_field, resample
from mot_ros.registration.transform import resizing

_HEIGHT = 48
"""Pixels that the figure is drawn at: its legs still part."""
_VIEW_RATIOS = np.geomspace(WIDE.view_ratios[0], WIDE.view_ratios[-1], 23)
_ANGLES = (-8.0, 0.0, 8.0)
"""A step of either kind moves the head and the feet by under two of those pixels."""
_MOST_PIXELS = 200_000
"""A figure that needs a larger image to be that tall is too small to settle a transform."""


def placements(outline: Outline, visible: Array, thermal_size: Size, count: int) -> list[Array]:
    """The `count` distinct similarities that lay `outline` best along the edges of any colour."""
    visible_size, centre = size_of(visible), outline.points.mean(axis=0)
    zoom = _HEIGHT / np.ptp(outline.points, axis=0).max()
    templates = [_template(outline, cv2.getRotationMatrix2D(tuple(centre), angle, zoom)) for angle in _ANGLES]
    found = []
    for ratio in _VIEW_RATIOS:
        shrinking = zoom / (ratio * np.sqrt(np.prod(visible_size) / np.prod(thermal_size)))
        size = max(round(visible_size[0] * shrinking), 1), max(round(visible_size[1] * shrinking), 1)
        if size[0] * size[1] > _MOST_PIXELS or min(size) < _HEIGHT / 2:
            continue
        # Either camera may see more of the figure than the other.
        margin = _HEIGHT // 4
        field = cv2.copyMakeBorder(edge_field(resample(visible, size)), *[margin] * 4, cv2.BORDER_CONSTANT)
        for template, matrix in templates:
            if (np.array(template.shape) <= field.shape).all():
                _, score, _, (x, y) = cv2.minMaxLoc(cv2.matchTemplate(field, template, cv2.TM_CCORR))
                shift = np.array([[1, 0, x - margin], [0, 1, y - margin], [0, 0, 1]])
                found.append((score, resizing(size, visible_size) @ shift @ matrix))
    return distinct(found, count, visible_size, thermal_size)


def _template(outline: Outline, turn: Array) -> tuple[Array, Array]:
    """The outline as a field of edge directions, and the transform from thermal pixels to its own."""
    points = outline.points @ turn[:, :2].T + turn[:, 2]
    corner = points.min(axis=0) - 2
    columns, rows = np.rint(points - corner).astype(int).T
    directions = (outline.normals @ turn[:, :2].T @ (1, 1j)) ** 2
    field = np.zeros((rows.max() + 3, columns.max() + 3), np.complex64)
    np.add.at(field, (rows, columns), directions / np.abs(directions))
    matrix = np.vstack([np.column_stack([turn[:, :2], turn[:, 2] - corner]), (0, 0, 1)])
    return cv2.GaussianBlur(field[..., None].view(np.float32), (0, 0), 0.6), matrix
