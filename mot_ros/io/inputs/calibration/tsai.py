"""Tsai's model in the XML of PETS, in millimetres."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mot_ros.core.errors import InputError
from mot_ros.geometry.camera import CameraModel
from mot_ros.io.inputs.calibration.document import Document, camera
from mot_ros.io.text import numbers


def recognises(document: Document) -> bool:
    return "kappa1" in document or "dpx" in document


def read(document: Document, path: str | Path) -> CameraModel:
    def values(keys: str) -> list[float]:
        return [float(numbers(document, key, 1, path)[0]) for key in keys.split()]

    width, height, dpx, dpy, focal, kappa, cx, cy, sx = values("width height dpx dpy focal kappa1 cx cy sx")
    if min(width, height, dpx, dpy, focal, sx) <= 0:
        raise InputError(f"{path}: width, height, dpx, dpy, focal and sx must be positive")
    matrix = np.array([[focal * sx / dpx, 0, cx], [0, focal / dpy, cy], [0, 0, 1]])
    size = camera(np.array([width, height]), matrix, np.zeros(0), None, path).size
    rotation = Rotation.from_euler("xyz", values("rx ry rz")).as_matrix()
    position = -rotation.T @ np.array(values("tx ty tz")) / 1000
    return CameraModel(size, matrix, np.array([kappa * focal * focal]), "tsai", rotation, position)
