"""Between rclpy messages and our own types."""

from __future__ import annotations

import array
from typing import Any

import cv2
import numpy as np
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from vision_msgs.msg import Detection2D, Detection2DArray, ObjectHypothesisWithPose

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Detections, Location, Track, TrackState
from mot_ros.geometry.camera import CameraModel
from mot_ros.io import messages
from mot_ros.io.recording import Shot
from mot_ros.msg import Registration as RegistrationMessage
from mot_ros.registration.transform import Registration
from mot_ros.ros.node.base import ros_class

_ENCODINGS = {("uint8", 2): "mono8", ("uint8", 3): "bgr8", ("uint16", 2): "mono16", ("uint16", 3): "bgr16"}


def header_of(shot: Shot) -> Any:
    return messages.header_message(ros_class, shot.stamp_ns, shot.frame_id)


def image_message(image: Array, header: Any) -> Image:
    """Given anything but an `array`, a message that checks its fields looks at every byte in Python."""
    height, width = image.shape[:2]
    general = f"{8 * image.itemsize}{dict(u='U', i='S', f='F')[image.dtype.kind]}C{image.size // (height * width)}"
    data = array.array("B")
    data.frombytes(np.ascontiguousarray(image).data.cast("B"))
    encoding = _ENCODINGS.get((image.dtype.name, image.ndim), general)
    return Image(header=header, height=height, width=width, encoding=encoding, step=len(data) // height, data=data)


def compressed_message(image: Array, header: Any, lossy: bool) -> CompressedImage:
    """JPEG if it may be `lossy` and has 8 bits. Otherwise a format that keeps every bit."""
    exact = "tiff" if image.dtype.kind == "f" else "png"
    form = "jpeg" if lossy and image.dtype.itemsize == 1 else exact
    data = array.array("B", cv2.imencode(f".{form}", image)[1].tobytes())
    return CompressedImage(header=header, format=form, data=data)


def camera_info_message(camera: CameraModel) -> CameraInfo:
    info = CameraInfo(width=camera.size[0], height=camera.size[1], k=camera.matrix.ravel(), r=np.eye(3).ravel())
    info.p = np.column_stack([camera.matrix, np.zeros(3)]).ravel()
    rational = camera.distortion[5:].any()
    info.distortion_model = (
        "equidistant" if camera.lens == "equidistant" else "rational_polynomial" if rational else "plumb_bob"
    )
    # CameraInfo has no Tsai model. To first order, distorting takes the opposite coefficient.
    info.d = (
        [-float(camera.distortion[0]), 0.0, 0.0, 0.0, 0.0]
        if camera.lens == "tsai"
        else camera.distortion[: 8 if rational else 5].tolist()
    )
    return info


def _detection(header: Any, box: Array, score: float, label: str, identity: str = "") -> Detection2D:
    detection, result = Detection2D(header=header, id=identity), ObjectHypothesisWithPose()
    own = detection.bbox
    own.center.position.x, own.center.position.y, own.size_x, own.size_y = boxes.centred(box).tolist()
    result.hypothesis.class_id, result.hypothesis.score = label, float(score)
    detection.results = [result]
    return detection


def detections_message(tracks: list[Track], header: Any) -> Detection2DArray:
    """Tentative tracks are left out, as this message has no field that could mark them."""
    shown = (track for track in tracks if track.state is not TrackState.TENTATIVE)
    found = [_detection(header, each.box, each.confidence, each.label, str(each.id)) for each in shown]
    return Detection2DArray(header=header, detections=found)


def found_message(detections: Detections, header: Any) -> Detection2DArray:
    found = [_detection(header, *each) for each in zip(detections.boxes, detections.scores, detections.labels)]
    return Detection2DArray(header=header, detections=found)


def tracks_from(message: Any) -> list[Track]:
    tracks = []
    for each in message.tracks:
        location = None
        if each.has_position:
            position, velocity = (np.array([v.x, v.y, v.z]) for v in (each.position, each.velocity))
            location = Location(position, velocity, each.position_covariance.reshape(3, 3), each.on_ground)
        tracks.append(
            Track(
                each.id, TrackState(each.state), each.box, each.image_velocity, each.box_covariance.reshape(4, 4),
                each.confidence, each.age, each.class_id, Camera(each.cameras), location,
            )
        )  # fmt: skip
    return tracks


def registration_message(registration: Registration, header: Any) -> RegistrationMessage:
    return RegistrationMessage(
        header=header,
        thermal_to_visible=registration.thermal_to_visible.ravel(),
        time_offset=float(registration.time_offset),
        visible_size=list(registration.visible_size),
        thermal_size=list(registration.thermal_size),
        quality=float(registration.quality),
    )


def registration_from(message: RegistrationMessage) -> Registration:
    visible, thermal = (tuple(size.tolist()) for size in (message.visible_size, message.thermal_size))
    return Registration(message.thermal_to_visible, visible, thermal, message.time_offset, message.quality)
