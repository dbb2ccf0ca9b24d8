"""One camera of Kalibr's chain, which is also the form of EuRoC's sensor.yaml."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from mot_ros.geometry.camera import CameraModel
from mot_ros.io.inputs.calibration.document import Document, camera, find, named_lens
from mot_ros.io.text import numbers


def recognises(document: Document) -> bool:
    return "intrinsics" in document


def read(document: Document, path: str | Path) -> CameraModel:
    lens = named_lens(document, path)
    across, down, centre_x, centre_y = numbers(document, "intrinsics", 4, path)
    matrix = np.array([[across, 0, centre_x], [0, down, centre_y], [0, 0, 1]])
    key = find(document, "distortioncoeffs distortioncoefficients") or "distortion_coeffs"
    return camera(numbers(document, "resolution", 2, path), matrix, numbers(document, key, None, path), lens, path)
