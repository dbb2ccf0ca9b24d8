"""Tracks as figures that walk, with their labels, trails and what comes next; and the target among them."""

from __future__ import annotations

import itertools
import math

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, TargetState, TargetStatus, Track, TrackState, may_be_person
from mot_ros.geometry.placement import OPTICAL_IN_BODY
from mot_ros.people.metres.sizes import priors_for
from mot_ros.render.image_map import on_map
from mot_ros.render.tracks import Trails, colour_of
from mot_ros.ros.outputs.people import WALKING_SPEED
from mot_ros.ros.view import figure, shapes
from mot_ros.ros.view.shapes import Colour, Shape
from mot_ros.ros.view.stage import Floor, Stage

_PREDICTION_TIMES = np.arange(1, 9)[:, None] / 4
"""The seconds ahead at which a path is dotted: people keep their course for about two."""
_GAIT_HZ = 0.9
_MAP_SCALE = 0.6
"""Of a figure on the map, where a metre means nothing."""
_DETAILED = 12
"""The most people whose range and speed are written out."""
_DETAILS_SIZE = 0.1, 0.03
"""The angles, across and up, that this text takes."""
_ELLIPSE = math.sqrt(5.991) * shapes.circle(20)
"""Holds 95% of a unit Gaussian."""
_RING = shapes.circle(32)
_GOLD, _GHOST = (1.0, 0.85, 0.0, 1.0), (1.0, 1.0, 1.0, 0.6)


class PeopleShapes:
    def __init__(self, person_height: float, trail_seconds: float, flatten: bool) -> None:
        """With `flatten`, optical positions are put on the floor: the camera's tilt is unknown, so heights are too."""
        self._height, self._flatten, self._trails = person_height, flatten, Trails(trail_seconds)
        self._headings: dict[int, float] = {}
        self._last_seen: tuple[int, Array, float] | None = None
        """The target's id, feet and heading."""

    def of(self, tracks: list[Track], stamp: float, stage: Stage, target: TargetStatus | None) -> list[Shape]:
        # On a floor in metres, someone with no position is not drawn.
        shown = [t for t in tracks if t.state is not TrackState.TENTATIVE and (t.location or stage.floor is Floor.MAP)]
        motions = np.array([self._motion(each, stage) for each in shown]).reshape(-1, 2, 3)
        finite = np.isfinite(motions).all(axis=(1, 2))
        shown, (feet, velocities) = list(itertools.compress(shown, finite)), motions[finite].swapaxes(0, 1)
        places = {track.id: place for track, place in zip(shown, feet)}
        self._trails.extend(stamp, places)
        self._headings = {
            track.id: math.atan2(y, x) if math.hypot(x, y) > WALKING_SPEED else self._headings.get(track.id, math.pi)
            for track, (x, y, _) in zip(shown, velocities.tolist())
        }
        tall, pens = self._height * (_MAP_SCALE if stage.floor is Floor.MAP else 1), stage.pens(feet).tolist()
        along, across, _ = stage.view.ahead.tolist()
        result, details = [], _details(shown, feet, velocities, stage, target.id if target else 0)
        ahead, ellipses = velocities[:, None] * _PREDICTION_TIMES, _ellipses(shown)
        for index, (track, (x, y, z), velocity) in enumerate(zip(shown, feet.tolist(), velocities.tolist())):
            key, place, pen = track.id, (x, y, z), pens[index]
            # Paler than in the picture, as the floor is dark.
            red, green, blue = ((each + 0.25) / 1.2 for each in colour_of(key))
            colour = red, green, blue, 1.0 if track.state is TrackState.CONFIRMED else 0.4
            walks = math.hypot(*velocity) > WALKING_SPEED
            step = int((stamp * _GAIT_HZ + key % 10 / 10) * figure.STEPS) % figure.STEPS if walks else 0
            body, top = _body(key, track.label, place, self._headings[key], tall, step, colour)
            pale = (red + 0.3) / 1.3, (green + 0.3) / 1.3, (blue + 0.3) / 1.3, 1.0
            name = str(key) if may_be_person(track.label) else f"{key} {track.label[:20]}"
            # The id stands behind the details as well as above them, so that they do not overlap in a top view.
            above = x + 8 * pen * along, y + 8 * pen * across, z + top + pen * (15 if details[index] else 6)
            result += [*body, shapes.text("labels", key, name, above, 15 * pen, pale)]
            if details[index]:
                result.append(shapes.text("details", key, details[index], (x, y, z + top + 6 * pen), 8 * pen, pale))
            if len(trail := self._trails.of(key, 12)) > 1:
                result.append(shapes.line("trails", key, trail, 1.3 * pen, colour))
            if walks:
                arrow = np.array([place, (x + velocity[0], y + velocity[1], z + velocity[2])])
                result.append(Shape("velocities", key, shapes.ARROW, (2 * pen, 5 * pen, 0), colour, points=arrow))
            if walks and track.location:
                dots = (2.2 * pen,) * 3
                result.append(Shape("predictions", key, shapes.SPHERE_LIST, dots, colour, place, 0, ahead[index]))
            if track.location and track.location.on_ground:
                faint, outline = (red, green, blue, 0.6), ellipses[index]
                result.append(Shape("uncertainty", key, shapes.LINE_STRIP, (0.7 * pen, 0, 0), faint, place, 0, outline))
        return result + (self._target(target, places.get(target.id), stage, tall) if target else [])

    def _motion(self, track: Track, stage: Stage) -> tuple[Array, Array]:
        """The feet and their velocity."""
        if (location := track.location) is None:
            feet = boxes.feet(track.box)
            now, soon = on_map(np.array([feet, feet + track.velocity]), stage.size)
            return now, soon - now
        if location.on_ground:
            return location.position, location.velocity
        place, velocity = OPTICAL_IN_BODY @ location.position, OPTICAL_IN_BODY @ location.velocity
        return (place * (1, 1, 0), velocity * (1, 1, 0)) if self._flatten else (place + (0, 0, self._height), velocity)

    def _target(self, target: TargetStatus, feet: Array | None, stage: Stage, tall: float) -> list[Shape]:
        """A ring, a pointer and a line from the robot; and while it is not seen, a ghost where it last was."""
        result: list[Shape] = []
        is_seen = target.state is TargetState.SEEN
        if feet is not None and (is_seen or not self._last_seen or self._last_seen[0] != target.id):
            self._last_seen = target.id, feet, self._headings[target.id]
        if not self._last_seen or self._last_seen[0] != target.id:
            return []
        _, last, heading = self._last_seen
        pen = float(stage.pens((last if feet is None else feet)[None])[0])
        if not is_seen:
            (body, head), _ = _body(0, "", tuple(last), heading, tall, 0, _GHOST)
            result = [body._replace(ns="ghost"), head._replace(ns="ghost_head")]
        if feet is None:
            words = f"{target.id} {target.state.name.lower()} for {target.unseen_for:.0f}s"
            result.append(shapes.text("target", 3, words, last + (0, 0, tall + 12 * pen), 10 * pen, _GOLD))
        feet, colour = last if feet is None else feet, _GOLD if is_seen else (*_GOLD[:3], 0.5)
        pointer = feet + np.outer([tall + 46 * pen, tall + 32 * pen], (0, 0, 1))
        result.append(Shape("target", 0, shapes.ARROW, (3 * pen, 9 * pen, 8 * pen), colour, points=pointer))
        result.append(shapes.line("target", 1, feet + 0.36 * tall * _RING + (0, 0, 0.02), 2.5 * pen, colour))
        if stage.robot:
            result.append(shapes.line("target", 2, np.array([feet, stage.robot.position]), 1.5 * pen, colour))
        return result


def _details(shown: list[Track], feet: Array, velocities: Array, stage: Stage, target: int) -> list[str]:
    """The range and the speed of the target, and of the nearest for whom the first view has room."""
    observer, details, seen = stage.observer, [""] * len(shown), stage.view.seen(feet)
    ranges = np.linalg.norm((feet - (stage.view.focus if observer is None else observer))[:, :2], axis=1).tolist()
    on_screen = (seen[:, :2] / np.maximum(seen[:, 2:], 1)).tolist()
    taken: list[list[float]] = []
    for index in sorted(range(len(shown)), key=lambda index: (shown[index].id != target, ranges[index])):
        across, up = on_screen[index]
        is_free = all(abs(across - x) > _DETAILS_SIZE[0] or abs(up - y) > _DETAILS_SIZE[1] for x, y in taken)
        if shown[index].location and is_free:
            metres = "" if observer is None else f"{ranges[index]:.1f}m "
            details[index] = f"{metres}{math.hypot(*velocities[index]):.1f}m/s"
            taken.append(on_screen[index])
        if len(taken) == _DETAILED:
            break
    return details


def _body(
    key: int, label: str, feet: tuple[float, ...], heading: float, tall: float, step: int, colour: Colour
) -> tuple[list[Shape], float]:
    """A figure, or a block for a thing; and its height."""
    x, y, z = feet
    if not may_be_person(label):
        usual = priors_for(label, tall)[0]
        size = usual.length, usual.breadth, usual.height
        return [Shape("bodies", key, shapes.CUBE, size, colour, (x, y, z + size[2] / 2), heading)], size[2]
    return [
        Shape(
            "bodies", key, shapes.TRIANGLES, (tall,) * 3, colour, (x, y, z + tall / 2), heading, figure.posture(step)
        ),
        Shape(
            "heads", key, shapes.SPHERE, (figure.HEAD_SIZE * tall,) * 3, colour, (x, y, z + figure.HEAD_HEIGHT * tall)
        ),
    ], tall


def _ellipses(tracks: list[Track]) -> Array:
    """The outline of each position's uncertainty, about its feet."""
    spreads = np.array([each.location.covariance[:2, :2] if each.location else np.eye(2) for each in tracks])
    variances, axes = np.linalg.eigh(np.nan_to_num(spreads.reshape(-1, 2, 2), posinf=0, neginf=0))
    outlines = _ELLIPSE[:, :2] * np.sqrt(np.maximum(variances, 0))[:, None] @ axes.swapaxes(1, 2)
    return np.pad(outlines, ((0, 0), (0, 0), (0, 1)))
