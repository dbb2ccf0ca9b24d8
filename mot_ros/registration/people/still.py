"""Registration from a still pair: a warm figure's outline is searched for among the visible edges."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.types import Array, Size, size_of
from mot_ros.registration.edges.fields import edge_field, resample
from mot_ros.registration.edges.search import WIDE, distinct
from mot_ros.registration.people.estimate import PARALLAX, WALKING_SUPPORT, fit_people
from mot_ros.registration.people.outline_fit import fit_outlines
from mot_ros.registration.people.outlines import Edges, Outline, Sighting, outlines, warmth
from mot_ros.registration.transform import Registration, apply, disagreement, resizing
from mot_ros.vision.imaging import grey

_STILL_SUPPORT = 0.65
"""The least share of an outline that must fit in one pair. It is high, as any two people have similar outlines."""
_GROUP_SUPPORT = 0.45
"""The same for several people, whose places relative to each other are further evidence."""
_MOST_DIVERGENCE = 0.2
"""Of the wider view, between the centres of the two. Beyond it, a look-alike is likelier than such a rig."""
_PLACEMENTS = 8
"""Door frames and bystanders may outscore the true place before the fine fit."""
_HEIGHT = 48
"""The figure's height in pixels during the search, at which its two legs are still separate."""
_VIEW_RATIOS = np.geomspace(WIDE.view_ratios[0], WIDE.view_ratios[-1], 23)
_ANGLES = (-8.0, 0.0, 8.0)
"""A step of either kind moves the head and the feet by under two of those pixels."""
_MOST_PIXELS = 200_000
"""A figure that needs a larger image to be that tall is too small to settle a transform."""


def _figures(visibles: list[Array], linear_thermals: list[Array]) -> list[tuple[Sighting, Array]]:
    """Each warm figure, largest first within its instant, and that instant's visible image."""
    found = []
    for visible, thermal in zip(visibles, linear_thermals):
        if upright := [each for each in outlines(warmth(thermal)) if each.is_figure]:
            edges = Edges(visible)
            found += [(Sighting(each, edges), visible) for each in upright]
    return found


def register_figures(
    visibles: list[Array], linear_thermals: list[Array], thermals: list[Array], model: str
) -> Registration | None:
    """From the warm figures of still pairs. `linear_thermals` are the `thermals` on a linear scale."""
    found, size = _figures(visibles, linear_thermals), size_of(thermals[0])
    starts = [
        fit_outlines([sighting], start, size, "similarity").matrix
        for sighting, visible in found[:2]
        for start in _placements(sighting.outline, visible, size)
    ]
    least = _GROUP_SUPPORT if len(found) >= 2 * len(visibles) else _STILL_SUPPORT
    fitted = fit_people([each for each, _ in found], starts, list(map(grey, visibles)), thermals, model, least)
    return fitted if fitted and _axes_agree(fitted) else None


def _axes_agree(registration: Registration) -> bool:
    left, middle, right = apply(registration.thermal_to_visible, np.outer((0, 0.5, 1), registration.thermal_size))
    wider = max(right[0] - left[0], registration.visible_size[0])
    return bool(np.linalg.norm(middle - np.array(registration.visible_size) / 2) < _MOST_DIVERGENCE * wider)


def confirms(visibles: list[Array], linear_thermals: list[Array], matrix: Array) -> bool | None:
    """Whether a figure in view lies where `matrix` puts it, but for what parallax and timing explain.

    None: there is nobody.
    """
    found, size = _figures(visibles, linear_thermals), size_of(linear_thermals[0])
    for sighting, visible in found:
        fit = fit_outlines([sighting], matrix, size, "shift")
        if fit.support > WALKING_SUPPORT and disagreement(fit.matrix, matrix, size) < PARALLAX * visible.shape[1]:
            return True
    return False if found else None


def _placements(outline: Outline, visible: Array, thermal_size: Size) -> list[Array]:
    """The distinct similarities that lay `outline` best along the edges of any colour."""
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
    return distinct(found, _PLACEMENTS, visible_size, thermal_size)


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
