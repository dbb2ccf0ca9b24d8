"""A camera's `observations`: the message, both ways."""

from __future__ import annotations

import array
import dataclasses
import functools
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mot_ros.core import boxes, limits
from mot_ros.core.errors import InputError
from mot_ros.core.types import NANOSECONDS, Appearance, Camera, Detections, ObservedTracklet, Size, Track, TrackState
from mot_ros.geometry.camera import CameraModel, pinhole
from mot_ros.identity.signature import SIZES
from mot_ros.io import messages
from mot_ros.msg import Observations as ObservationsMessage
from mot_ros.msg import ObservedTracklet as TrackletMessage
from mot_ros.people.observations import Observations
from mot_ros.ros.node.base import ros_class

_SIGNATURES = {Camera.VISIBLE: "visible_signature", Camera.THERMAL: "thermal_signature"}
_NO_MOTION, _NO_COVARIANCE = np.zeros(2), np.zeros((4, 4))


def observations_message(header: Any, seen: Observations, run_id: int, pose_frame: str) -> ObservationsMessage:
    message = ObservationsMessage(header=header, run_id=run_id, image_width=seen.size[0], image_height=seen.size[1])
    message.tracklets = [_tracklet_message(each) for each in seen.tracklets]
    if (found := seen.detections) is not None and not found.movers_only:
        message.detector_ran, message.detection_class_ids = True, found.labels
        message.detections = array.array("f", np.column_stack([found.boxes, found.scores]).ravel().tolist())
    if camera := seen.camera:
        message.k, message.distortion_model = camera.matrix.ravel(), camera.lens
        message.d = array.array("d", np.trim_zeros(camera.distortion, "b").tolist())
        if camera.rotation is not None:
            turn = Rotation.from_matrix(camera.rotation.T).as_quat()
            message.pose_frame_id = pose_frame
            message.pose.position = messages.vector_message(ros_class, "Point", camera.position)
            message.pose.orientation = messages.vector_message(ros_class, "Quaternion", turn)
    return message


def _tracklet_message(tracklet: ObservedTracklet) -> TrackletMessage:
    track = tracklet.track
    message = TrackletMessage(
        id=track.id,
        state=int(track.state),
        class_id=track.label,
        confidence=float(track.confidence),
        box=track.box.astype(np.float32),
        reported=bool(tracklet.reported),
        unseen_for=float(tracklet.unseen_for),
    )
    if tracklet.detection is not None:
        message.detection = array.array("f", tracklet.detection.tolist())
    for camera, signature in tracklet.appearance.signatures.items() if tracklet.appearance else ():
        levels = np.rint(255 / max(signature.max(), 1e-9) * signature).astype(np.uint8)
        setattr(message, _SIGNATURES[camera], array.array("B", levels.tobytes()))
    return message


def observations_from(message: ObservationsMessage, frame: str) -> Observations:
    """The camera keeps its pose only if that is in `frame`."""
    stamp, size = messages.nanoseconds(message.header.stamp) / NANOSECONDS, (message.image_width, message.image_height)
    found = None
    if message.detector_ran:
        rows = np.array(message.detections, float)
        if len(rows) % 5 or len(message.detection_class_ids) not in (0, len(rows) // 5):
            raise InputError("its observations must have five numbers and one class for each detection")
        rows = rows.reshape(-1, 5)
        found = Detections(rows[:, :4], rows[:, 4], list(message.detection_class_ids))
        usable = np.flatnonzero(boxes.usable(found.boxes, size) & np.isfinite(found.scores))
        found = found.select(usable[: limits.MAX_DETECTIONS])
    camera = _lens(size, tuple(message.k), tuple(message.d), message.distortion_model) if message.k[0] else None
    if camera and message.pose_frame_id.lstrip("/") == frame:
        place, turn = message.pose.position, message.pose.orientation
        pose = np.array([place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w])
        if not (np.isfinite(pose).all() and pose[3:].any()):
            raise InputError("its observations have a pose that is not a number")
        camera = dataclasses.replace(camera, rotation=Rotation.from_quat(pose[3:]).as_matrix().T, position=pose[:3])
    return Observations(stamp, size, [_tracklet_from(each, stamp) for each in message.tracklets], found, camera)


@functools.lru_cache(256)
def _lens(size: Size, matrix: tuple[float, ...], distortion: tuple[float, ...], model: str) -> CameraModel:
    lens = pinhole(size, matrix, distortion, "" if model == "tsai" else model)
    return dataclasses.replace(lens, lens=model) if model == "tsai" else lens


def _tracklet_from(message: TrackletMessage, stamp: float) -> ObservedTracklet:
    signatures = {}
    for camera, field in _SIGNATURES.items():
        if len(levels := getattr(message, field)) == SIZES[camera] and any(levels):
            signature = np.frombuffer(levels, np.uint8).astype(np.float32)
            signatures[camera] = signature / np.linalg.norm(signature)
    box, state = np.array(message.box, float), TrackState(min(message.state, TrackState.OCCLUDED))
    return ObservedTracklet(
        Track(message.id, state, box, _NO_MOTION, _NO_COVARIANCE, message.confidence, 0.0, message.class_id),
        message.reported,
        message.unseen_for,
        np.array(message.detection, float) if len(message.detection) == 4 else None,
        Appearance(stamp, signatures) if signatures else None,
    )
