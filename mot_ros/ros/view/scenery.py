"""All in the scene but the people: cameras, the robot, lines and zones, learned paths, and warnings."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from mot_ros.behaviours.zones.instant import Count
from mot_ros.behaviours.zones.rules import Rule
from mot_ros.core.types import Array
from mot_ros.render.image_map import on_map
from mot_ros.render.zones import COLOURS, caption, inward_arrow
from mot_ros.ros.view import shapes
from mot_ros.ros.view.shapes import Shape
from mot_ros.ros.view.stage import Floor, Stage, floor_points, reach_of, rim_of

_STEEL, _WHITE, _ALARM, _AMBER = (0.6, 0.72, 0.85), (0.92, 0.94, 0.96, 1.0), (1.0, 0.25, 0.2), (1.0, 0.7, 0.15, 1.0)
_SOLID = (1.0, 1.0, 1.0)
_PYRAMID = [0, 1, 0, 2, 0, 3, 0, 4, 1, 2, 2, 3, 3, 4, 4, 1]
_NOSE = np.array([[0.3, 0, 0], [-0.2, 0.2, 0], [-0.2, -0.2, 0]])
_WARNING_COLUMNS, _WARNING_ROWS = 64, 8


def rig_shapes(stage: Stage) -> list[Shape]:
    """The cameras with the floor that they see, the robot, and a site's area."""
    result, pen = [], stage.pen
    # Many fields of view overlap, and must not add up to a white floor.
    tint = 0.1 / math.sqrt(max(len(stage.footprints), 1))
    for key, outline in enumerate(stage.footprints):
        closed = np.vstack([outline, outline[:1]]) - (0, 0, 0.01)
        fan = np.stack([np.broadcast_to(closed.mean(axis=0), outline.shape), closed[1:], closed[:-1]], 1).reshape(-1, 3)
        result.append(shapes.sheet("coverage", 2 * key, fan, (*_STEEL, tint)))
        result.append(shapes.line("coverage", 2 * key + 1, closed, 0.7 * pen, (*_STEEL, 5 * tint)))
    for key, (name, camera) in enumerate(stage.cameras.items()):
        assert camera.rotation is not None and camera.position is not None
        rays = camera.to_rays(rim_of(camera.size, 1)) @ camera.rotation
        tips = camera.position + 14 * pen * rays / np.linalg.norm(rays, axis=1, keepdims=True)
        pole = np.array([camera.position, (*camera.position[:2], stage.height)])
        edges = np.vstack([np.vstack([camera.position, tips])[_PYRAMID], pole])
        result.append(shapes.line("cameras", 2 * key, edges, 0.6 * pen, _WHITE, shapes.LINE_LIST))
        if name:
            result.append(
                shapes.text("cameras", 2 * key + 1, name, camera.position + (0, 0, 12 * pen), 8 * pen, _WHITE)
            )
    if robot := stage.robot:
        yaw = math.atan2(robot.rotation[1, 0], robot.rotation[0, 0])
        result.append(Shape("robot", 0, shapes.CYLINDER, (0.7, 0.7, 0.3), _WHITE, robot.position + (0, 0, 0.15)))
        result.append(
            Shape("robot", 1, shapes.TRIANGLES, _SOLID, (0.1, 0.4, 0.9, 1), robot.position + (0, 0, 0.31), yaw, _NOSE)
        )
    if stage.area is not None:
        result.append(
            shapes.line("area", 0, shapes.on_floor(np.vstack([stage.area, stage.area[:1]])), 1.2 * pen, _WHITE)
        )
    return result


def _placed(rule: Rule, points: Array, stage: Stage) -> Array | None:
    """Points in the rule's units, on the floor. None if the floor has no place for them."""
    if rule.in_metres:
        return shapes.on_floor(points, stage.height) if stage.floor is Floor.GROUND else None
    if stage.floor is Floor.MAP:
        return on_map(points, stage.size)
    if stage.floor is Floor.LEVEL or stage.camera is None:
        return None
    return floor_points(stage.camera, points, 2 * reach_of(stage.camera), stage.height)


def rule_shapes(rules: Sequence[Rule], counts: Mapping[str, Count], lit: Collection[str], stage: Stage) -> list[Shape]:
    """Each as a low fence with its counts. Those named in `lit` have just had an event."""
    result, pen = [], stage.pen
    for key, rule in enumerate(rules):
        corners = rule.points if rule.kind == "line" else np.vstack([rule.points, rule.points[:1]])
        if (outline := _placed(rule, corners, stage)) is None:
            continue
        blue, green, red = (each / 255 for each in COLOURS[rule.kind])
        colour, weight = (_ALARM, 2.2) if rule.name in lit else ((red, green, blue), 1.0)
        top = outline + (0, 0, 8 * pen * weight)
        fence = np.stack([outline[:-1], outline[1:], top[1:], outline[:-1], top[1:], top[:-1]], 1).reshape(-1, 3)
        words = caption(rule, counts).replace(f"{rule.name}: ", f"{rule.name}\n", 1)
        # Before it, where there are the fewest people's labels.
        middle, ahead = outline.mean(axis=0), stage.view.ahead
        before = middle + (((outline - middle) @ ahead).min() - 22 * pen) * ahead
        before = before if rule.kind != "line" else outline[(outline @ ahead).argmin()] - 22 * pen * ahead
        result += [
            shapes.line("rules", 3 * key, outline, 1.6 * pen * weight, (*colour, 1.0)),
            shapes.sheet("rules", 3 * key + 1, fence, (*colour, 0.2 * weight)),
            shapes.text("counts", key, words, before, 8 * pen, (*colour, 1.0)),
        ]
        if rule.kind == "line" and (arrow := _placed(rule, inward_arrow(rule), stage)) is not None:
            arrow[1] = arrow[0] + 22 * pen * (arrow[1] - arrow[0]) / max(math.dist(*arrow), 1e-9)
            result.append(
                Shape("rules", 3 * key + 2, shapes.ARROW, (2 * pen, 6 * pen, 0), (*colour, 1.0), points=arrow)
            )
    return result


def field_shapes(field: Any, stage: Stage) -> list[Shape]:
    """A MotionField as short lines that brighten in the direction of travel."""
    rows = np.reshape(field.arrows if stage.floor is Floor.MAP else field.ground_arrows, (-1, 4))
    if stage.floor is Floor.LEVEL or not len(rows):
        return []
    ends = np.stack([rows[:, :2], rows[:, :2] + 0.3 * rows[:, 2:]], axis=1).reshape(-1, 2)
    ends = on_map(ends, stage.size) if stage.floor is Floor.MAP else shapes.on_floor(ends)
    tail, tip = (0.2, 0.3, 0.5, 1.0), (0.6, 0.9, 1.0, 1.0)
    lines = shapes.line("field", 0, ends, 0.5 * stage.pen, tip, shapes.LINE_LIST)
    return [lines._replace(colours=np.tile([tail, tip], (len(rows), 1)))]


def warning_shapes(warning: str, stage: Stage) -> list[Shape]:
    """Above the action, where the first view has room."""
    if warning and stage.on_tf and stage.observer is None and min(stage.size):
        warning += "; if this camera has no TF, leave out fixed_frame"
    rows = [row for each in warning.split("; ") for row in textwrap.wrap(each, _WARNING_COLUMNS)]
    if len(rows) > _WARNING_ROWS:
        rows[_WARNING_ROWS - 1 :] = ["... and more in the log"]
    focus, distance = stage.view.focus, stage.view.distance
    # A follower looks above its focus.
    rise = distance * (0.37 + 0.2 * stage.on_tf) - 6 * stage.pen * len(rows)
    place = focus + rise * stage.view.axes[1]
    return [shapes.text("warnings", 0, "\n".join(rows), place, 9 * stage.pen, _AMBER)] if rows else []
