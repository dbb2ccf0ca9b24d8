"""Lines, zones and ignored areas, and where a point lies with respect to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import cv2
import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import PERSON, Array, Size, may_be_person
from mot_ros.geometry.camera import CameraModel

Projection: TypeAlias = CameraModel | Callable[[Array], Array] | None
"""What takes metres on the ground to pixels: a camera, or a function of n x 2 points."""

DOWN = (0, 1), (1, 0), (0, -1), (-1, 0)
"""From head to feet in a picture that needs 0 to 3 clockwise quarter turns to be upright."""
_RIM = 0.01
"""Of the picture's size. A rule that is clicked this near the edge is meant to reach it."""
_STEPS = 32
"""Pieces that an edge in metres is projected in, as a lens bends it and part of it may be behind the camera."""


@dataclass(frozen=True, eq=False)
class Rule:
    kind: str
    """`line`, `zone` or `ignore`."""
    name: str
    points: Array
    """A polygon's corners, or a line's ends, ordered so that (-dy, dx) points to its "in" side."""
    in_metres: bool = False
    dwell: float | None = None
    classes: frozenset[str] = frozenset()
    """In lower case. Empty: people."""
    hours: tuple[tuple[int, int], ...] = ()
    """From and until, in seconds after midnight. Empty: always."""

    def __str__(self) -> str:
        return f"{self.kind} '{self.name}'"

    @property
    def edges(self) -> Array:
        """n x 2 x 2: the start and the end of each."""
        return np.stack([self.points, np.roll(self.points, -1, 0)], 1)[: 1 if self.kind == "line" else None]

    def counts_class(self, label: str) -> bool:
        """A track with no class counts everywhere. One with only a number counts unless the rule lists classes."""
        label = label.strip().casefold()
        if not label or label in self.classes:
            return True
        return may_be_person(label) and (not self.classes or (PERSON in self.classes and not label.isdecimal()))

    def is_on(self, second_of_day: float) -> bool:
        spans = self.hours
        return not spans or any(a <= second_of_day < b if a < b else not b <= second_of_day < a for a, b in spans)

    def passed_at(self, start: Sequence[float], end: Sequence[float], size: Size | None) -> float | None:
        """At what share of a step this line is met. None if the step goes round its end."""
        (ax, ay), (bx, by) = self.points.tolist()
        dx, dy = bx - ax, by - ay
        before, after = (abs(dx * (y - ay) - dy * (x - ax)) for x, y in (start, end))
        share = before / (before + after) if before else 0.0
        point = [first + share * (second - first) for first, second in zip(start, end)]
        # Feet that the picture cuts off cross a line that is drawn to its edge.
        shown = [min(max(value, _RIM * side), (1 - _RIM) * side) for value, side in zip(point, size)] if size else point
        meets = any(0 <= dx * (x - ax) + dy * (y - ay) <= dx * dx + dy * dy for x, y in (point, shown))
        return share if meets else None

    def to_pixels(self, points: Array, projection: Projection) -> Array:
        """NaN where a point in metres has no place in the picture's plane."""
        if not self.in_metres:
            return points
        if callable(projection):
            return projection(points)
        if projection is None or projection.rotation is None:
            return np.full(points.shape, np.nan)
        optical = (np.column_stack([points, np.zeros(len(points))]) - projection.position) @ projection.rotation.T
        pixels = projection.from_plane(optical[:, :2] / np.maximum(optical[:, 2:], 0.1))
        return np.where(optical[:, 2:] > 0.1, pixels, np.nan)

    def visible_edges(self, size: Size, projection: Projection) -> list[tuple[Sequence[int], Sequence[int]]]:
        """The pieces of its outline that lie in the picture, in whole pixels."""
        steps = _STEPS if self.in_metres else 1
        along = np.linspace(self.edges[:, 0], self.edges[:, 1], steps + 1, axis=1)
        pixels = self.to_pixels(along.reshape(-1, 2), projection).reshape(along.shape)
        pieces = np.concatenate([pixels[:, :-1], pixels[:, 1:]], 2).reshape(-1, 4)
        pieces = pieces[np.isfinite(pieces).all(axis=1)].clip(-1e8, 1e8).round().astype(int)
        clipped = (cv2.clipLine((0, 0, *size), (x, y), (u, v)) for x, y, u, v in pieces.tolist())
        return [(start, end) for inside, start, end in clipped if inside]

    def is_in_view(self, size: Size, camera: CameraModel | None) -> bool:
        if self.visible_edges(size, camera):
            return True
        # With no edge in the picture, a polygon holds either all of it or none.
        point = np.array([[size[0] / 2, size[1] - 1.0]])
        point = camera.to_ground(point)[:, :2] if self.in_metres and camera else point
        return self.kind != "line" and bool(Shapes([self]).signed_distances(point)[0, 0] > 0)


class Shapes:
    """Rules packed for measuring many points against all of them at once."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self._edges = np.concatenate([np.zeros((0, 4)), *(rule.edges.reshape(-1, 4) for rule in rules)])
        self._starts = np.cumsum([0, *(len(rule.edges) for rule in rules)])

    def signed_distances(self, points: Array, size: Size | None = None) -> Array:
        """Points x rules: the distance from the line or the polygon's outline, positive inside and negative outside.

        A line is endless here. With `size`, feet that the picture cuts off stand in the polygon at its edge.
        """
        points = np.array(points, float, order="C").reshape(-1, 2)
        width, height = size or (0, 0)
        return _signed_distances(points, float(width), float(height), self._edges, self._starts)


@kernel
def _signed_distances(points: Array, width: float, height: float, edges: Array, starts: Array) -> Array:
    """Points are the inner loop, which the compiler then vectorises."""
    result = np.empty((len(points), len(starts) - 1))
    xs, ys = points[:, 0].copy(), points[:, 1].copy()
    for i in range(len(points) if width else 0):
        xs[i] = min(max(xs[i], _RIM * width), (1 - _RIM) * width)
        ys[i] = min(max(ys[i], _RIM * height), (1 - _RIM) * height)
    nearest, signs = np.empty(len(points)), np.empty(len(points))
    for rule in range(len(starts) - 1):
        if starts[rule + 1] - starts[rule] == 1:
            ax, ay, bx, by = edges[starts[rule]]
            length = np.hypot(bx - ax, by - ay)
            for i in range(len(points)):
                result[i, rule] = ((bx - ax) * (points[i, 1] - ay) - (by - ay) * (points[i, 0] - ax)) / length
            continue
        nearest[:], signs[:] = np.inf, -1.0
        for edge in range(starts[rule], starts[rule + 1]):
            ax, ay, bx, by = edges[edge]
            dx, dy = bx - ax, by - ay
            for i in range(len(points)):
                x, y = xs[i] - ax, ys[i] - ay
                share = min(max((x * dx + y * dy) / (dx * dx + dy * dy), 0.0), 1.0)
                nearest[i] = min(nearest[i], (x - share * dx) ** 2 + (y - share * dy) ** 2)
                # A ray to the right of a point inside meets an odd number of edges.
                meets = ((ay > ys[i]) != (by > ys[i])) & ((x * dy < y * dx) == (dy > 0))
                signs[i] = -signs[i] if meets else signs[i]
        for i in range(len(points)):
            result[i, rule] = signs[i] * np.sqrt(nearest[i])
    return result


class Rules:
    """What a zones file holds."""

    def __init__(self, rules: Sequence[Rule] = (), path: str = "") -> None:
        self.all, self.path = list(rules), path
        self.counted = [rule for rule in rules if rule.kind != "ignore"]
        self.ignore = [rule for rule in rules if rule.kind == "ignore"]
        self._in_pixels = Shapes([rule for rule in self.ignore if not rule.in_metres])
        self._in_metres = Shapes([rule for rule in self.ignore if rule.in_metres])

    def wanted_classes(self, listed: str) -> str:
        """A detector's comma-separated classes, and those that the rules name. Empty means all, and stays so."""
        named = {name for rule in self.counted for name in rule.classes if name.isdecimal() or not may_be_person(name)}
        return listed and ",".join([listed, *sorted(named - set(listed.split(",")))])

    def ignored(self, found: Array, size: Size, camera: CameraModel | None = None, quarter_turns: int = 0) -> Array:
        """Which boxes have their feet in an ignored area. `camera` is needed for areas in metres."""
        body = found[:, 2:] * DOWN[quarter_turns % 4]
        feet = found[:, :2] + (found[:, 2:] + body) / 2
        # The box of a figure on a poster often ends a little below the poster, so its shins and middle do as well.
        at_feet, at_shins, at_middle = (
            self._in_pixels.signed_distances(feet - share * body, size) >= 0 for share in (0, 0.1, 0.5)
        )
        result = (at_feet | (at_shins & at_middle)).any(axis=1)
        if camera and camera.knows_ground and any(rule.in_metres for rule in self.ignore):
            result |= self.ignored_points(camera.to_ground(feet)[:, :2])
        return result

    def ignored_points(self, metres: Array) -> Array:
        """Which of n x 2 places on the ground are in an ignored area."""
        return (self._in_metres.signed_distances(metres) > 0).any(axis=1)
