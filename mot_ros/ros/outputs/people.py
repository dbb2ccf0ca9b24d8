"""Tracks in the forms that the rest of a robot reads: 3D detections, poses, a cloud for a costmap, and TF."""

from __future__ import annotations

import array
import math
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Pose, PoseArray
from sensor_msgs.msg import PointCloud2, PointField
from vision_msgs.msg import Detection3D, Detection3DArray, ObjectHypothesisWithPose

from mot_ros.core.types import Array, Location, Track
from mot_ros.geometry.transforms import Link
from mot_ros.io import messages
from mot_ros.ros.node.base import ros_class

_RADIUS = 0.25
"""Of a person with their arms down, in metres."""
_WALKING = 0.3
"""In m/s. Below it the velocity says nothing of where someone faces."""
_UNKNOWN_ANGLE = math.pi**2 / 3
"""The variance of an angle that may be anything."""
_TURNS = np.linspace(0, 2 * np.pi, 32, endpoint=False)
_RINGS = np.array([(_RADIUS * np.cos(turn), _RADIUS * np.sin(turn), z) for z in (0.3, 1.0) for turn in _TURNS])
"""Points 5 cm apart, a costmap's usual cell, at a height for low robots' filters and one for tall ones'."""
_FIELDS = [PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, name in enumerate("xyz")]


class Person(NamedTuple):
    track: Track
    location: Location
    stature: float

    @property
    def up(self) -> Array:
        return np.array([0.0, 0.0, 1.0] if self.location.on_ground else [0.0, -1.0, 0.0])

    @property
    def quaternion(self) -> tuple[float, ...]:
        """z is up, and x is the way that they walk."""
        if not self.location.on_ground:
            return 0.5, -0.5, 0.5, 0.5
        x, y = self.location.velocity[:2].tolist()
        half = math.atan2(y, x) / 2 if math.hypot(x, y) > _WALKING else 0.0
        return 0.0, 0.0, math.sin(half), math.cos(half)

    def pose(self, raised: float = 0.0) -> Pose:
        return Pose(
            position=messages.vector_message(ros_class, "Point", self.location.position + raised * self.up),
            orientation=messages.vector_message(ros_class, "Quaternion", self.quaternion),
        )


def detections_3d(header: Any, people: list[Person]) -> Detection3DArray:
    message = Detection3DArray(header=header)
    for person in people:
        detection, result = Detection3D(header=header, id=str(person.track.id)), ObjectHypothesisWithPose()
        covariance = _UNKNOWN_ANGLE * np.eye(6)
        covariance[:3, :3] = person.location.covariance
        result.hypothesis.class_id, result.hypothesis.score = person.track.label, float(person.track.confidence)
        result.pose.pose, result.pose.covariance = person.pose(), covariance.ravel()
        detection.results, detection.bbox.center = [result], person.pose(person.stature / 2)
        detection.bbox.size = messages.vector_message(ros_class, "Vector3", (2 * _RADIUS, 2 * _RADIUS, person.stature))
        message.detections.append(detection)
    return message


def poses(header: Any, people: list[Person]) -> PoseArray:
    return PoseArray(header=header, poses=[person.pose() for person in people])


def cloud(header: Any, people: list[Person]) -> PointCloud2:
    rings = {True: _RINGS, False: _RINGS[:, [0, 2, 1]] * (1, -1, 1)}
    points = np.array([each.location.position + rings[each.location.on_ground] for each in people], "<f4").reshape(
        -1, 3
    )
    return PointCloud2(
        header=header,
        height=1,
        width=len(points),
        fields=_FIELDS,
        point_step=12,
        row_step=points.nbytes,
        data=array.array("B", points.tobytes()),
        is_dense=True,
    )


def frames(header: Any, people: list[Person], prefix: str) -> Any:
    stamp_ns = messages.nanoseconds(header.stamp)
    links = [
        Link(
            header.frame_id, f"{prefix}person_{each.track.id}", stamp_ns, tuple(each.location.position), each.quaternion
        )
        for each in people
    ]
    return messages.tf_message(ros_class, links)
