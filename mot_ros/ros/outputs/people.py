"""Tracks in the forms that the rest of a robot reads: 3D detections, poses, a cloud for a costmap, and TF."""

from __future__ import annotations

import array
import math
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Pose, PoseArray
from sensor_msgs.msg import PointCloud2, PointField
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3D, Detection3DArray, ObjectHypothesisWithPose

from mot_ros.core.types import Array, Location, Track, TrackState, may_be_person
from mot_ros.geometry.placement import OPTICAL_IN_BODY
from mot_ros.geometry.transforms import Link
from mot_ros.io import messages
from mot_ros.ros.node.base import ManagedNode, ros_class

_PERSON_WIDTH = 0.5
"""With the arms down, in metres. A person's box is wider than that, as it holds their stride."""
WALKING_SPEED = 0.3
"""In m/s. Below it the velocity says nothing of where someone faces."""
_UNKNOWN_ANGLE = math.pi**2 / 3
"""The variance of an angle that may be anything."""
_CELL, _MOST_POINTS = 0.05, 600
"""Points lie a costmap's usual cell apart, up to so many in a ring."""
_RING_HEIGHTS = (0.3, 1.0)
"""One for low robots' height filters, and one for tall ones'."""
_FIELDS = [PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, name in enumerate("xyz")]


class _Block(NamedTuple):
    """A track's box in metres. Its centre is on the floor."""

    track: Track
    location: Location
    centre: Array
    size: Array
    """Along the heading, across it, and up."""
    heading: float


class PeopleTopics:
    def __init__(self, node: ManagedNode) -> None:
        self._node = node
        self._tf: Any = None
        self._outputs = [
            (node.create_publisher(Detection3DArray, "tracks_3d", 10), _detections_3d),
            (node.create_publisher(PoseArray, "people", 10), _poses),
            (node.create_publisher(PointCloud2, "obstacles", 10), _cloud),
        ]

    def configure(self, person_frames: bool) -> None:
        """Listeners take a moment to discover a publisher, so it is made before the first frame."""
        if person_frames and not self._tf:
            self._tf = self._node.create_publisher(TFMessage, "/tf", 100)

    def publish(self, header: Any, tracks: list[Track], position_frame: str) -> None:
        """An empty message says that nobody is there, so do not call this while places are unknown."""
        node, header = self._node, type(header)(stamp=header.stamp, frame_id=position_frame)
        height = node.settings.geometry.person_height
        placed = [
            _block(each, each.location, height)
            for each in tracks
            if each.location and each.state is not TrackState.TENTATIVE
        ]
        for publisher, make in self._outputs:
            if publisher.get_subscription_count():
                publisher.publish(make(header, placed))
        if node.settings.geometry.person_frames:
            prefix, stamp_ns = (node.get_namespace().strip("/") + "/").lstrip("/"), messages.nanoseconds(header.stamp)
            people = [each for each in placed if may_be_person(each.track.label)]
            links = [
                Link(position_frame, f"{prefix}person_{track.id}", stamp_ns, tuple(at.position), _quaternion(at, yaw))
                for track, at, _, _, yaw in people
            ]
            if links:
                self._tf.publish(messages.tf_message(ros_class, links))


def _block(track: Track, location: Location, person_height: float) -> _Block:
    width, height = (_PERSON_WIDTH, person_height) if location.extent is None else location.extent
    if location.behind is None:
        size = np.array([_PERSON_WIDTH, _PERSON_WIDTH, height])
        return _Block(track, location, location.position, size, _walking_heading(location))
    x, y, _ = _to_frame(location).T @ location.behind
    size = np.array([math.hypot(x, y), width, height])
    return _Block(track, location, location.position + location.behind / 2, size, math.atan2(y, x))


def _to_frame(location: Location) -> Array:
    """From x forward and z up to the frame of `location`."""
    return np.eye(3) if location.on_ground else OPTICAL_IN_BODY.T


def _walking_heading(location: Location) -> float:
    x, y = location.velocity[:2].tolist()
    return math.atan2(y, x) if location.on_ground and math.hypot(x, y) > WALKING_SPEED else 0.0


def _quaternion(location: Location, heading: float) -> tuple[float, ...]:
    """z is up, and x is the heading."""
    sine, cosine = math.sin(heading / 2), math.cos(heading / 2)
    if location.on_ground:
        return 0.0, 0.0, sine, cosine
    return (cosine - sine) / 2, -(cosine + sine) / 2, (cosine + sine) / 2, (cosine - sine) / 2


def _pose(point: Array, quaternion: tuple[float, ...]) -> Pose:
    return Pose(
        position=messages.vector_message(ros_class, "Point", point),
        orientation=messages.vector_message(ros_class, "Quaternion", quaternion),
    )


def pose_of(location: Location) -> Pose:
    return _pose(location.position, _quaternion(location, _walking_heading(location)))


def _detections_3d(header: Any, placed: list[_Block]) -> Detection3DArray:
    message = Detection3DArray(header=header)
    for track, location, centre, size, heading in placed:
        detection, result = Detection3D(header=header, id=str(track.id)), ObjectHypothesisWithPose()
        covariance = _UNKNOWN_ANGLE * np.eye(6)
        covariance[:3, :3] = location.covariance
        result.hypothesis.class_id, result.hypothesis.score = track.label, float(track.confidence)
        result.pose.pose, result.pose.covariance = pose_of(location), covariance.ravel()
        detection.results, detection.bbox.size = [result], messages.vector_message(ros_class, "Vector3", size)
        detection.bbox.center = _pose(centre + _to_frame(location)[:, 2] * size[2] / 2, _quaternion(location, heading))
        message.detections.append(detection)
    return message


def _poses(header: Any, placed: list[_Block]) -> PoseArray:
    return PoseArray(
        header=header, poses=[pose_of(each.location) for each in placed if may_be_person(each.track.label)]
    )


def _cloud(header: Any, placed: list[_Block]) -> PointCloud2:
    """A circle round a person, and a rectangle round a thing."""
    rings = [np.zeros((0, 3))]
    for _, location, centre, size, heading in placed:
        count = min(max(math.ceil(np.pi * size[:2].max() / _CELL), 32), _MOST_POINTS)
        ring = np.exp(2j * np.pi * np.arange(count) / count)
        ring /= 1 if location.behind is None else np.maximum(abs(ring.real), abs(ring.imag))
        ring = (ring.real * size[0] + 1j * ring.imag * size[1]) / 2 * np.exp(1j * heading)
        for height in _RING_HEIGHTS:
            upright = np.column_stack([ring.real, ring.imag, np.full(count, min(height, size[2]))])
            rings.append(centre + upright @ _to_frame(location).T)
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
