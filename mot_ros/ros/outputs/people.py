"""Tracks in the forms that the rest of a robot reads: 3D detections, poses, a cloud for a costmap, and TF."""

from __future__ import annotations

import array
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseArray
from sensor_msgs.msg import PointCloud2, PointField
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3D, Detection3DArray, ObjectHypothesisWithPose

from mot_ros.core.types import Array, Location, Track, TrackState, may_be_person
from mot_ros.geometry.transforms import Link
from mot_ros.io import messages
from mot_ros.ros.node.base import ManagedNode, ros_class

_PERSON_WIDTH = 0.5
"""With the arms down, in metres. A person's box is wider than that, as it holds their stride."""
_WALKING = 0.3
"""In m/s. Below it the velocity says nothing of where someone faces."""
_UNKNOWN_ANGLE = math.pi**2 / 3
"""The variance of an angle that may be anything."""
_CELL, _MOST_POINTS = 0.05, 600
"""Points lie a costmap's usual cell apart, up to so many in a ring."""
_RING_HEIGHTS = (0.3, 1.0)
"""One for low robots' height filters, and one for tall ones'."""
_FIELDS = [PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, name in enumerate("xyz")]

Placed = tuple[Track, Location, Array]
"""With its width and height."""


class PeopleTopics:
    def __init__(self, node: ManagedNode) -> None:
        self._node = node
        self._tf: Any = None
        self._outputs = [
            (node.create_publisher(Detection3DArray, "tracks_3d", 10), detections_3d),
            (node.create_publisher(PoseArray, "people", 10), poses),
            (node.create_publisher(PointCloud2, "obstacles", 10), cloud),
        ]

    def publish(self, header: Any, tracks: list[Track], position_frame: str) -> None:
        """An empty message says that nobody is there, so do not call this while places are unknown."""
        node, header = self._node, type(header)(stamp=header.stamp, frame_id=position_frame)
        placed = [
            (track, track.location, _extent(track, node.settings.geometry.person_height))
            for track in tracks
            if track.location and track.state is not TrackState.TENTATIVE
        ]
        for publisher, make in self._outputs:
            if publisher.get_subscription_count():
                publisher.publish(make(header, placed))
        if node.settings.geometry.person_frames:
            self._tf = self._tf or node.create_publisher(TFMessage, "/tf", 100)
            prefix, stamp_ns = (node.get_namespace().strip("/") + "/").lstrip("/"), messages.nanoseconds(header.stamp)
            links = [
                Link(position_frame, f"{prefix}person_{track.id}", stamp_ns, tuple(where.position), _quaternion(where))
                for track, where, _ in placed
                if may_be_person(track.label)
            ]
            if links:
                self._tf.publish(messages.tf_message(ros_class, links))


def _extent(track: Track, person_height: float) -> Array:
    measured = track.location.extent if track.location else None
    width, height = (_PERSON_WIDTH, person_height) if measured is None else measured
    is_upright_person = may_be_person(track.label) and width < 0.7 * height
    return np.array([min(width, _PERSON_WIDTH) if is_upright_person else width, height])


def _quaternion(location: Location) -> tuple[float, ...]:
    """z is up, and x is the way that they walk."""
    if not location.on_ground:
        return 0.5, -0.5, 0.5, 0.5
    x, y = location.velocity[:2].tolist()
    half = math.atan2(y, x) / 2 if math.hypot(x, y) > _WALKING else 0.0
    return 0.0, 0.0, math.sin(half), math.cos(half)


def _upright(points: Array, location: Location) -> Array:
    """From offsets with z up to points in the frame of `location`."""
    return location.position + (points if location.on_ground else points[..., [0, 2, 1]] * (1, -1, 1))


def pose_of(location: Location, raised: float = 0.0) -> Pose:
    return Pose(
        position=messages.vector_message(ros_class, "Point", _upright(np.array([0, 0, raised]), location)),
        orientation=messages.vector_message(ros_class, "Quaternion", _quaternion(location)),
    )


def detections_3d(header: Any, placed: list[Placed]) -> Detection3DArray:
    message = Detection3DArray(header=header)
    for track, location, (width, height) in placed:
        detection, result = Detection3D(header=header, id=str(track.id)), ObjectHypothesisWithPose()
        covariance = _UNKNOWN_ANGLE * np.eye(6)
        covariance[:3, :3] = location.covariance
        result.hypothesis.class_id, result.hypothesis.score = track.label, float(track.confidence)
        result.pose.pose, result.pose.covariance = pose_of(location), covariance.ravel()
        detection.results, detection.bbox.center = [result], pose_of(location, height / 2)
        detection.bbox.size = messages.vector_message(ros_class, "Vector3", (width, width, height))
        message.detections.append(detection)
    return message


def poses(header: Any, placed: list[Placed]) -> PoseArray:
    return PoseArray(header=header, poses=[pose_of(where) for track, where, _ in placed if may_be_person(track.label)])


def cloud(header: Any, placed: list[Placed]) -> PointCloud2:
    rings = [np.zeros((0, 3))]
    for _, location, (width, height) in placed:
        turns = np.linspace(0, 2 * np.pi, min(max(math.ceil(np.pi * width / _CELL), 32), _MOST_POINTS), endpoint=False)
        ring = width / 2 * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
        rings += [_upright(ring + (0, 0, min(z, height)), location) for z in _RING_HEIGHTS]
    points = np.concatenate(rings).astype("<f4")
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
