"""Tracks as RViz markers: people standing on the ground, with trails, velocities, uncertainty and what comes next."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mot_ros.core import boxes
from mot_ros.core.types import NANOSECONDS, Array, Track, TrackState
from mot_ros.geometry.placement import OPTICAL_IN_BODY
from mot_ros.io import messages
from mot_ros.render.plan import ellipse_of
from mot_ros.render.tracks import Trails, colour_of
from mot_ros.ros.node.base import ros_class
from mot_ros.ros.settings import NodeSettings

_MAP_WIDTH = 10.0
"""In metres: what RViz's first view takes in."""
_LIFETIME_SECONDS = 2
"""Longer than the step of the slowest camera."""
_FORESIGHT = np.arange(1, 9) / 4
"""The seconds ahead at which a path is dotted: people keep their course for about two."""


def _points(rows: Any) -> list[Any]:
    return [messages.vector_message(ros_class, "Point", row) for row in rows]


class MarkerMaker:
    def __init__(self, settings: NodeSettings) -> None:
        self._frame, self._height = settings.draw.marker_frame, settings.geometry.person_height
        self._ground_frame, self._is_placed = settings.geometry.position_frame, bool(settings.geometry.fixed_frame)
        if self._is_placed:
            self._frame = self._ground_frame
        self._trails = Trails(settings.draw.trail_time)
        self._field_sent = 0.0
        self._shown: set[tuple[str, int]] = set()

    def markers(self, message: Any, tracks: list[Track], field: Any, target: int = 0) -> MarkerArray:
        """With no geometry at all, the image itself is laid on the ground as a map, _MAP_WIDTH wide."""
        shown = [track for track in tracks if track.state is not TrackState.TENTATIVE]
        located = [track for track in shown if track.location]
        # In a robot's world, someone with no place must not be drawn at a made-up one.
        shown = located if self._is_placed else shown
        own_frame = next((each.position_frame_id for each in message.tracks if each.has_position), "")
        frame = self._frame or own_frame or message.header.frame_id or messages.FALLBACK_FRAME
        header = messages.header_message(ros_class, messages.nanoseconds(message.header.stamp), frame)
        size = np.array([message.image_width, message.image_height], float)
        poses = {track.id: self._pose(track, size) for track in located or shown}
        self._trails.extend(
            messages.nanoseconds(header.stamp) / NANOSECONDS, {key: pose[0] for key, pose in poses.items()}
        )
        markers = [marker for track in located or shown for marker in self._person(header, track, *poses[track.id])]
        if target in poses:
            feet, _, up = poses[target]
            arrow = _points([feet + 1.75 * self._height * up, feet + 1.35 * self._height * up])
            markers.append(
                _marker(
                    header,
                    "target",
                    0,
                    Marker.ARROW,
                    (0.15, 0.4, 0.3),
                    (0, 0, 0),
                    points=arrow,
                    color=ColorRGBA(r=1.0, g=0.85, b=0.0, a=1.0),
                )
            )
        keys = {(marker.ns, marker.id) for marker in markers}
        # The field is large and changes seldom, so it is only sent often enough to outlive its lifetime.
        arrows = () if field is None else field.ground_arrows if self._is_placed else field.arrows
        if len(arrows) and time.monotonic() - self._field_sent > _LIFETIME_SECONDS / 2:
            markers.append(self._field(header, field, size))
            self._field_sent = time.monotonic()
        markers += [
            Marker(header=header, ns=ns, id=key, action=Marker.DELETE) for ns, key in sorted(self._shown - keys)
        ]
        self._shown = keys
        return MarkerArray(markers=markers)

    def _pose(self, track: Track, size: Array) -> tuple[Array, Array, Array]:
        """The feet, the velocity, and which way is up."""
        location, up = track.location, np.array([0.0, 0.0, 1.0])
        if location is None:
            return _on_map(boxes.feet(track.box) - size / 2, size), _on_map(track.velocity, size), 0.5 * up
        if location.on_ground:
            return location.position, location.velocity, up
        if self._frame:
            return OPTICAL_IN_BODY @ location.position, OPTICAL_IN_BODY @ location.velocity, up
        return location.position, location.velocity, OPTICAL_IN_BODY.T @ up

    def _person(self, header: Any, track: Track, feet: Array, velocity: Array, up: Array) -> list[Marker]:
        red, green, blue = colour_of(track.id)
        colour = ColorRGBA(r=red, g=green, b=blue, a=1.0 if track.state is TrackState.CONFIRMED else 0.4)
        tall = self._height * float(np.linalg.norm(up))

        def marker(ns: str, kind: int, scale: Any, place: Any = (0, 0, 0), **fields: Any) -> Marker:
            return _marker(header, ns, track.id % 2**31, kind, scale, place, color=colour, **fields)

        body = marker(
            "bodies", Marker.CYLINDER, (0.25 * tall, 0.25 * tall, 0.82 * tall), feet + 0.41 * self._height * up
        )
        if up[2] == 0:
            body.pose.orientation.x = body.pose.orientation.w = 0.5**0.5
        result = [
            body,
            marker("heads", Marker.SPHERE, [0.16 * tall] * 3, feet + 0.92 * self._height * up),
            marker(
                "labels",
                Marker.TEXT_VIEW_FACING,
                (0, 0, 0.25 * tall),
                feet + 1.2 * self._height * up,
                text=str(track.id),
            ),
        ]
        trail = self._trails.of(track.id)[::-3]
        if len(trail) > 1:
            result.append(marker("trails", Marker.LINE_STRIP, (0.04, 0, 0), points=_points(trail)))
        if np.linalg.norm(velocity) > 0.1:
            result.append(marker("velocities", Marker.ARROW, (0.06, 0.16, 0), points=_points([feet, feet + velocity])))
            if track.location:
                ahead = _points(feet + np.outer(_FORESIGHT, velocity))
                result.append(marker("predictions", Marker.SPHERE_LIST, (0.1, 0.1, 0.1), points=ahead))
        if track.location and track.location.on_ground:
            outline = feet + np.pad(ellipse_of(track.location.covariance), ((0, 0), (0, 1)))
            result.append(marker("uncertainty", Marker.LINE_STRIP, (0.03, 0, 0), points=_points(outline)))
        return result

    def _field(self, header: Any, field: Any, size: Array) -> Marker:
        """Short lines that brighten in the direction of travel."""
        if len(field.ground_arrows):
            rows = np.reshape(field.ground_arrows, (-1, 4))
            starts, steps = (np.column_stack([part, np.zeros(len(rows))]) for part in (rows[:, :2], rows[:, 2:]))
            header = type(header)(stamp=header.stamp, frame_id=self._frame or self._ground_frame)
        else:
            rows = np.reshape(field.arrows, (-1, 4))
            starts, steps = _on_map(rows[:, :2] - size / 2, size), _on_map(rows[:, 2:], size)
        ends = np.stack([starts, starts + 0.3 * steps], axis=1).reshape(-1, 3)
        tail, tip = ColorRGBA(r=0.2, g=0.3, b=0.5, a=1.0), ColorRGBA(r=0.6, g=0.9, b=1.0, a=1.0)
        colours = [tail, tip] * len(rows)
        return _marker(
            header,
            "field",
            0,
            Marker.LINE_LIST,
            (0.02, 0, 0),
            (0, 0, 0),
            points=_points(ends),
            color=tip,
            colors=colours,
        )


def _marker(header: Any, ns: str, key: int, kind: int, scale: Any, place: Any, **fields: Any) -> Marker:
    marker = Marker(
        header=header, ns=ns, id=key, type=kind, scale=messages.vector_message(ros_class, "Vector3", scale), **fields
    )
    marker.pose.position = _points([place])[0]
    # If the tracker dies, its people still go.
    marker.lifetime.sec = _LIFETIME_SECONDS
    return marker


def _on_map(pixels: Array, size: Array) -> Array:
    """Up in the image is x, and left is y."""
    return (
        np.concatenate([-pixels[..., ::-1], np.zeros((*pixels.shape[:-1], 1))], axis=-1) * _MAP_WIDTH / max(size[0], 1)
    )
