"""Between ROS messages and our types. The same code serves rclpy's classes in a node and rosbags' classes in a bag."""

from __future__ import annotations

import array
import functools
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import NANOSECONDS, Array, Detections, Size, Track
from mot_ros.geometry.scan import Scan
from mot_ros.geometry.transforms import Link

IMAGE, COMPRESSED_IMAGE = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
IMAGE_TYPES = (IMAGE, COMPRESSED_IMAGE)
FFMPEG_PACKET = "ffmpeg_image_transport_msgs/msg/FFMPEGPacket"
_FOXGLOVE_FIELDS = "builtin_interfaces/Time timestamp, string frame_id, uint8[] data, string format"
PACKET_FIELDS = {
    FFMPEG_PACKET: "std_msgs/Header header, int32 width, int32 height, string encoding, uint64 pts, uint8 flags, "
    "bool is_bigendian, uint8[] data",
    "foxglove_msgs/msg/CompressedVideo": _FOXGLOVE_FIELDS,
    "foxglove_msgs/msg/CompressedImage": _FOXGLOVE_FIELDS,
}
CAMERA_TYPES = (*IMAGE_TYPES, *PACKET_FIELDS)
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
LASER_SCAN = "sensor_msgs/msg/LaserScan"
TF = "tf2_msgs/msg/TFMessage"
DETECTIONS = "vision_msgs/msg/Detection2DArray"
TRACK_ARRAY = "mot_ros/msg/TrackArray"
REGISTRATION = "mot_ros/msg/Registration"
FALLBACK_FRAME = "camera"
_IMAGE_FIELDS = {
    "std_msgs/msg/Header": "builtin_interfaces/Time stamp, string frame_id",
    IMAGE: "std_msgs/Header header, uint32 height, uint32 width, string encoding, uint8 is_bigendian, uint32 step, "
    "uint8[] data",
    COMPRESSED_IMAGE: "std_msgs/Header header, string format, uint8[] data",
}
_TF_FIELDS = {
    TF: "geometry_msgs/TransformStamped[] transforms",
    "tf/msg/tfMessage": "geometry_msgs/TransformStamped[] transforms",
}
_DETECTION_FIELDS = {
    DETECTIONS: "std_msgs/Header header, Detection2D[] detections",
    "vision_msgs/msg/Detection2D": "std_msgs/Header header, ObjectHypothesisWithPose[] results, BoundingBox2D bbox, "
    "string id",
    "vision_msgs/msg/ObjectHypothesisWithPose": "ObjectHypothesis hypothesis, geometry_msgs/PoseWithCovariance pose",
    "vision_msgs/msg/ObjectHypothesis": "string class_id, float64 score",
    "vision_msgs/msg/BoundingBox2D": "Pose2D center, float64 size_x, float64 size_y",
    "vision_msgs/msg/Pose2D": "Point2D position, float64 theta",
    "vision_msgs/msg/Point2D": "float64 x, float64 y",
}
"""vision_msgs 4, as every distribution from Humble on has it. ROS 1's has other fields."""
TF_TYPES = tuple(_TF_FIELDS)

Classes: TypeAlias = Callable[[str], Any]
"""Gives the class of a message type's name."""


@functools.cache
def typestore(ros1: bool = False) -> Any:
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    return _with_types(store, _TF_FIELDS | PACKET_FIELDS | ({} if ros1 else _DETECTION_FIELDS))


def _with_types(store: Any, types: dict[str, str]) -> Any:
    from rosbags.typesys import get_types_from_msg

    for name, fields in types.items():
        if name not in store.types:
            store.register(get_types_from_msg(fields.replace(", ", "\n"), name))
    return store


@functools.cache
def image_typestore() -> Any:
    """The two image types alone, which load far sooner than a whole distribution's."""
    from rosbags.typesys import Stores, get_typestore

    return _with_types(get_typestore(Stores.EMPTY), _IMAGE_FIELDS)


@functools.cache
def typestore_with_ours() -> Any:
    from rosbags.typesys import get_types_from_msg

    # Installs carry a copy of msg/ inside the package. A checkout has it at its root.
    package = Path(__file__).parent.parent
    folder = package / "definitions" if (package / "definitions").is_dir() else package.parent / "msg"
    for path in folder.glob("*.msg"):
        typestore().register(get_types_from_msg(path.read_text(), f"mot_ros/msg/{path.stem}"))
    return typestore()


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec) * NANOSECONDS + int(stamp.nanosec)


def header_of(message: Any) -> Any:
    """Foxglove's messages have a header's two fields, and no header."""
    return getattr(message, "header", None) or SimpleNamespace(stamp=message.timestamp, frame_id=message.frame_id)


def time_message(classes: Classes, stamp_ns: int) -> Any:
    return classes("builtin_interfaces/msg/Time")(sec=stamp_ns // NANOSECONDS, nanosec=stamp_ns % NANOSECONDS)


def header_message(classes: Classes, stamp_ns: int, frame_id: str) -> Any:
    return classes("std_msgs/msg/Header")(stamp=time_message(classes, stamp_ns), frame_id=frame_id)


def vector_message(classes: Classes, kind: str, values: Any) -> Any:
    """A geometry_msgs Point, Vector3 or Quaternion."""
    return classes(f"geometry_msgs/msg/{kind}")(**dict(zip("xyzw", map(float, values))))


def links_from(message: Any, static: bool) -> list[Link]:
    links = []
    for each in message.transforms:
        shift, turn = each.transform.translation, each.transform.rotation
        pose = (shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w)
        links.append(Link(each.header.frame_id, each.child_frame_id, nanoseconds(each.header.stamp), *pose, static))
    return links


def tf_message(classes: Classes, links: list[Link]) -> Any:
    transforms = [
        classes("geometry_msgs/msg/TransformStamped")(
            header=header_message(classes, link.stamp_ns, link.parent),
            child_frame_id=link.child,
            transform=classes("geometry_msgs/msg/Transform")(
                translation=vector_message(classes, "Vector3", link.translation),
                rotation=vector_message(classes, "Quaternion", link.quaternion),
            ),
        )
        for link in links
    ]
    return classes(TF)(transforms=transforms)


def scan_message(classes: Classes, scan: Scan) -> Any:
    steps = len(scan.angles) - 1
    return classes(LASER_SCAN)(
        header=header_message(classes, scan.stamp_ns - round(scan.sweep / 2 * NANOSECONDS), scan.frame_id),
        angle_min=float(scan.angles[0]),
        angle_max=float(scan.angles[-1]),
        angle_increment=float(scan.angles[-1] - scan.angles[0]) / steps,
        time_increment=scan.sweep / steps,
        scan_time=abs(scan.sweep),
        range_min=0.0,
        range_max=float(scan.reach),
        ranges=_float32s(classes, np.nan_to_num(scan.ranges, nan=np.inf)),
        intensities=_float32s(classes, np.zeros(0)),
    )


def _float32s(classes: Classes, values: Array) -> Any:
    """rosbags takes only NumPy's arrays, and rclpy only Python's."""
    values = values.astype(np.float32)
    return values if hasattr(classes(LASER_SCAN), "__msgtype__") else array.array("f", values.tobytes())


def detections_from(message: Any) -> Detections:
    centred, scores, labels = [], [], []
    for detection in message.detections:
        box = detection.bbox
        best = max((result.hypothesis for result in detection.results), key=lambda each: each.score, default=None)
        centred.append(np.array([box.center.position.x, box.center.position.y, box.size_x, box.size_y]))
        scores.append(best.score if best else 1.0)
        labels.append(best.class_id if best else "")
    return Detections(boxes.cornered(boxes.stack(centred)), np.array(scores), labels)


def tracks_message(classes: Classes, header: Any, tracks: list[Track], size: Size, ground_frame: str) -> Any:
    frames = {True: ground_frame, False: header.frame_id or FALLBACK_FRAME}
    return classes(TRACK_ARRAY)(
        header=header,
        image_width=size[0],
        image_height=size[1],
        tracks=[_track_message(classes, track, frames) for track in tracks],
    )


def _track_message(classes: Classes, track: Track, frames: dict[bool, str]) -> Any:
    location = track.location
    return classes("mot_ros/msg/Track")(
        id=track.id,
        state=int(track.state),
        class_id=track.label,
        confidence=float(track.confidence),
        age=float(track.age),
        box=track.box,
        image_velocity=track.velocity,
        box_covariance=track.covariance.ravel(),
        cameras=int(track.cameras),
        has_position=location is not None,
        on_ground=location is not None and location.on_ground,
        position_frame_id=frames[location.on_ground] if location else "",
        position=vector_message(classes, "Point", location.position if location else (0, 0, 0)),
        velocity=vector_message(classes, "Vector3", location.velocity if location else (0, 0, 0)),
        position_covariance=location.covariance.ravel() if location else np.zeros(9),
    )
