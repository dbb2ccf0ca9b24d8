"""The camera, pose and depth that a Python program gives to `Pipeline.process`, in the forms that the steps take."""

from __future__ import annotations

from typing import Any

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array, Camera, Size
from mot_ros.geometry.camera import CameraModel, from_camera_info, pinhole
from mot_ros.geometry.placement import Placement
from mot_ros.geometry.transforms import Pose
from mot_ros.io.recording import Shot


def camera_model(camera: Any, size: Size) -> CameraModel:
    if isinstance(camera, CameraModel):
        return camera
    if hasattr(camera, "distortion_model"):
        return from_camera_info(camera)
    if np.shape(camera) != (3, 3):
        raise InputError("camera must be a 3x3 camera matrix or a CameraInfo message")
    return pinhole(size, camera)


def placement_of(pose: Any) -> Placement:
    """The ground is the plane z = 0 of the pose's frame."""
    if not isinstance(pose, Pose):
        matrix = np.array(pose, float)
        sound = matrix.shape in ((4, 4), (3, 4)) and (np.abs(matrix) < 1e9).all()
        turn = matrix[:3, :3] if sound else np.zeros((3, 3))
        if not (np.allclose(turn @ turn.T, np.eye(3), atol=1e-2) and np.linalg.det(turn) > 0):
            raise InputError("pose must be a 4x4 rigid transform from the camera's optical frame to the fixed frame")
        pose = Pose(turn, matrix[:3, 3])
    return Placement(pose, Pose(position=pose.position * (1, 1, 0)), Pose())


def depth_shot(depth: Array) -> Shot:
    """As in ROS, whole numbers are millimetres and floats are metres."""
    depth = np.asarray(depth)
    if depth.ndim != 2 or not depth.size:
        raise InputError(f"depth has the shape {depth.shape}: give an image of one channel")
    return Shot(Camera.NONE, 0, 0, lambda: depth if depth.dtype.kind == "f" else depth * np.float32(0.001))
