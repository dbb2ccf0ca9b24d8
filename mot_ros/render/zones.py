"""Lines, zones and their counts on an image."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping

import cv2
import numpy as np

from mot_ros.behaviours.zones.instant import Count, Event, Instant
from mot_ros.behaviours.zones.rules import Projection, Rule, Rules
from mot_ros.core.types import Array, size_of
from mot_ros.render.tracks import free_corners, label

COLOURS = {"line": (0, 220, 255), "zone": (255, 200, 80), "ignore": (170, 170, 170)}
"""BGR, by the kind of rule."""
_ALARM, _WHITE = (80, 80, 255), (255, 255, 255)


def caption(rule: Rule, counts: Mapping[str, Count]) -> str:
    if rule.kind == "ignore":
        return f"{rule.name}: ignored"
    return f"{rule.name}: {counts[rule.name].text(rule)}" if rule.name in counts else rule.name


def inward_arrow(line: Rule) -> Array:
    """Its tail and tip, in the rule's own units: from the middle of the line to the "in" side."""
    (dx, dy), middle = line.points[1] - line.points[0], line.points.mean(axis=0)
    return np.array([middle, middle + 0.06 * np.array([-dy, dx])])


def paint_rules(image: Array, rules: Rules, counts: Mapping[str, Count], projection: Projection = None) -> Array:
    """Draws on `image`. `projection` is needed for rules in metres."""
    weight, scale = _pen(image)
    corners = [_outline(image, rule, projection, COLOURS[rule.kind], weight) for rule in rules.all]
    shown = [(rule, drawable(caption(rule, counts)), corner) for rule, corner in zip(rules.all, corners) if corner]
    for (rule, text, _), corner in zip(shown, free_corners(image, [each[1:] for each in shown], scale)):
        label(image, text, corner, COLOURS[rule.kind], scale)
    return image


def paint_event(image: Array, event: Event, instant: Instant) -> Array:
    """Marks the rule and the person, and says what happened."""
    weight, scale = _pen(image)
    _outline(image, event.rule, instant.camera, _ALARM, 2 * weight)
    for track in instant.tracks if instant.size else ():
        if track.id == event.id:
            cv2.rectangle(image, track.box.round().astype(int).tolist(), _ALARM, 2 * weight)
    text = f"{event.label or 'track'} {event.id} {event.kind} {event.rule.name} {event.direction}".rstrip()
    label(image, drawable(text), (0, image.shape[0]), _ALARM, 1.5 * scale)
    return image


def paint_grid(image: Array) -> Array:
    """Faint lines at round pixel coordinates, numbered along the top and the sides."""
    (width, height), scale = size_of(image), _pen(image)[1]
    step = next(each for each in (25, 50, 100, 200, 500, 1000) if max(width, height) <= 20 * each)
    lined = image.copy()
    lined[::step], lined[:, ::step] = _WHITE, _WHITE
    cv2.addWeighted(image, 0.6, lined, 0.4, 0, image)
    for x in range(0, width - step // 2, step):
        label(image, str(x), (x, 0), _WHITE, scale)
    for y in range(step, height, step):
        for x in (0, width):
            label(image, str(y), (x, y), _WHITE, scale)
    return image


def _pen(image: Array) -> tuple[int, float]:
    return max(round(image.shape[0] / 500), 1), max(image.shape[0] / 1500, 0.35)


def drawable(text: str) -> str:
    """OpenCV's font has ASCII alone."""
    plain = "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    return plain.encode("ascii", "replace").decode()


def _outline(
    image: Array, rule: Rule, projection: Projection, colour: tuple[int, ...], weight: int
) -> tuple[int, int] | None:
    """Returns its highest point in the image, if it has one."""
    edges = rule.visible_edges(size_of(image), projection)
    if not edges:
        return None
    cv2.polylines(image, np.array(edges, np.int32), False, colour, weight, cv2.LINE_AA)
    if rule.kind == "line" and (abs(arrow := rule.to_pixels(inward_arrow(rule), projection)) < 1e5).all():
        tail, tip = map(tuple, arrow.round().astype(int).tolist())
        cv2.arrowedLine(image, tail, tip, colour, weight, cv2.LINE_AA, tipLength=0.35)
    y, x = min((y, x) for edge in edges for x, y in edge)
    return x, y
