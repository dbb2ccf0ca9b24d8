"""RViz's markers as plain tuples, and a list of them as the bytes of a MarkerArray.

rclpy takes about a millisecond to build and serialise the markers of one person, so the bytes are packed here.
"""

from __future__ import annotations

import functools
import struct
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.spatial.transform import Rotation

from mot_ros.core.types import NANOSECONDS, Array
from mot_ros.geometry.transforms import Pose
from mot_ros.render.zones import drawable

ARROW, CUBE, SPHERE, CYLINDER, LINE_STRIP, LINE_LIST, SPHERE_LIST, TEXT, TRIANGLES = 0, 1, 2, 3, 4, 5, 7, 9, 11
LIFETIME_SECONDS = 2
"""Longer than the step of the slowest camera. If the tracker dies, its people still go."""

Colour: TypeAlias = tuple[float, float, float, float]
_ADD, _DELETE = 0, 2
_NONE = np.zeros((0, 3))
_SPACE = 0.3
"""Of a text's height. RViz 2's own space is over a metre wide, whatever the height."""


class Shape(NamedTuple):
    """One marker, on a floor with z up. Its points are relative to its position and yaw."""

    ns: str
    id: int
    kind: int
    scale: Sequence[float]
    colour: Colour
    position: Sequence[float] | Array = (0.0, 0.0, 0.0)
    yaw: float = 0.0
    points: Array = _NONE
    colours: Array = _NONE
    """One for each point, or none."""
    text: str = ""


def text(ns: str, key: int, words: str, position: Sequence[float] | Array, height: float, colour: Colour) -> Shape:
    """RViz's font has ASCII alone."""
    words = words if words.isascii() else drawable(words)
    return Shape(ns, key, TEXT, (_SPACE * height, 0, height), colour, position, text=words)


def line(ns: str, key: int, points: Array, width: float, colour: Colour, kind: int = LINE_STRIP) -> Shape:
    return Shape(ns, key, kind, (width, 0, 0), colour, points=points)


def sheet(ns: str, key: int, corners: Array, colour: Colour) -> Shape:
    """Triangles that look the same from every side: RViz does not light those whose corners have colours."""
    return Shape(
        ns, key, TRIANGLES, (1, 1, 1), (1, 1, 1, 1), points=corners, colours=np.tile(colour, (len(corners), 1))
    )


def on_floor(points: Array, height: float = 0.0) -> Array:
    """n x 2 points, or n x 3 whose own height is dropped."""
    return np.column_stack([points[:, :2], np.full(len(points), height)])


def circle(corners: int) -> Array:
    """Closed, with a radius of 1."""
    turns = np.linspace(0, 2 * np.pi, corners + 1)
    return np.column_stack([np.cos(turns), np.sin(turns), np.zeros(corners + 1)])


@functools.lru_cache(maxsize=1024)
def _string(value: str) -> bytes:
    data = value.encode() + b"\0"
    return struct.pack("<I", len(data)) + data + bytes(-len(data) % 4)


_IDENTITY, _BODY = struct.Struct("<3i"), struct.Struct("<10d4f2i4xI")
_NO_TEXTURE = _string("") + bytes(8) + 2 * _string("") + bytes(8)
_NO_MESH = 2 * _string("") + bytes(8)


def marker_array(
    shapes: Sequence[Shape], gone: Sequence[tuple[str, int]], stamp_ns: int, frame: str, floor: Pose
) -> bytes:
    """Little-endian CDR, for Marker as it has been since Humble. `floor` is the floor's pose in `frame`."""
    every = [*shapes, *(Shape(ns, key, ARROW, (0, 0, 0), (0, 0, 0, 0)) for ns, key in gone)]
    header = struct.pack("<iI", *divmod(stamp_ns, NANOSECONDS)) + _string(frame)
    data = bytearray(b"\0\1\0\0" + struct.pack("<I", len(every)))
    if not every:
        return bytes(data)
    turns = Rotation.from_matrix(floor.rotation) * Rotation.from_rotvec(np.outer([s.yaw for s in every], (0, 0, 1)))
    poses = np.hstack([floor.apply(np.array([each.position for each in every])), turns.as_quat()]).tolist()
    for index, (shape, pose) in enumerate(zip(every, poses)):
        action = _ADD if index < len(shapes) else _DELETE
        data += header + _string(shape.ns) + _IDENTITY.pack(shape.id % 2**31, shape.kind, action)
        # Doubles lie at multiples of 8, counted from the end of the first 4 bytes.
        data += bytes((len(data) - 4) % 8)
        data += _BODY.pack(*pose, *shape.scale, *shape.colour, LIFETIME_SECONDS, 0, len(shape.points))
        data += shape.points.astype("<f8", copy=False).tobytes()
        data += struct.pack("<I", len(shape.colours))
        if len(shape.colours):
            data += shape.colours.astype("<f4").tobytes()
        data += _NO_TEXTURE + _string(shape.text) + _NO_MESH
    return bytes(data)
