"""A camera matrix and distortion coefficients, under the names that ROS, CameraInfo and OpenCV's samples give them."""

from __future__ import annotations

import dataclasses
import math
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mot_ros.core.errors import InputError
from mot_ros.geometry.camera import CameraModel
from mot_ros.io.inputs.calibration.document import Document, camera, find, named_lens
from mot_ros.io.text import numbers

_MATRIX = "cameramatrix intrinsicmatrix k mtx"
_DISTORTION = "distortioncoefficients distortioncoeffs distcoeffs distcoeff distcoefs distortion dist d"


def recognises(document: Document) -> bool:
    return find(document, _MATRIX) is not None


def read(document: Document, path: str | Path) -> CameraModel:
    matrix = numbers(document, find(document, _MATRIX) or "", 9, path)
    if key := find(document, "imagesize resolution cameraresolution size"):
        size = numbers(document, key, 2, path)
    else:
        keys = (find(document, f"image{side} {side}") or f"image_{side}" for side in ("width", "height"))
        size = np.concatenate([numbers(document, key, 1, path) for key in keys])
    lens, key = named_lens(document, path), find(document, _DISTORTION)
    if not key and (others := [each for each in document if "dist" in each.lower() and "model" not in each.lower()]):
        raise InputError(f"{path}: if '{others[0]}' holds the distortion, call it 'distortion_coefficients'")
    model = camera(size, matrix, numbers(document, key, None, path) if key else np.zeros(0), lens, path)
    if "position" not in document and "orientation" not in document:
        return model
    # `mot-ros calibrate` adds the pose of the optical frame over the floor.
    position, turn = numbers(document, "position", 3, path), numbers(document, "orientation", 4, path)
    if abs(math.hypot(*turn) - 1) > 0.05:
        raise InputError(f"{path}: 'orientation' must be a quaternion x, y, z, w of length 1")
    return dataclasses.replace(model, rotation=Rotation.from_quat(turn).as_matrix().T, position=position)
