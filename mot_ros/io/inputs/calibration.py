"""Camera calibration files: ROS's YAML, and Tsai's model in the XML of PETS."""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from mot_ros.core.errors import InputError
from mot_ros.geometry.camera import CameraModel, pinhole
from mot_ros.io.text import numbers, read_text, read_yaml


def read_calibration(path: str | Path) -> CameraModel:
    text = read_text(path).strip()
    if text.startswith("<"):
        return _read_tsai(text, path)
    document = read_yaml(path)
    matrix = numbers(document, "camera_matrix", 9, path)
    width, height = (int(numbers(document, key, 1, path)[0]) for key in ("image_width", "image_height"))
    key = "distortion_coefficients"
    distortion = numbers(document, key, None, path) if key in document else ()
    try:
        return pinhole((width, height), matrix, distortion, str(document.get("distortion_model", "")))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_tsai(text: str, path: str | Path) -> CameraModel:
    if "<!ENTITY" in text:
        raise InputError(f"{path} declares XML entities, which a calibration has no use for: remove them")
    try:
        root = ElementTree.fromstring(re.sub(r"\A<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}") from None
    given = {key: value.replace(",", ".") for element in root.iter() for key, value in element.attrib.items()}

    def values(keys: str) -> list[float]:
        return [float(numbers(given, key, 1, path)[0]) for key in keys.split()]

    width, height, dpx, dpy, focal, kappa, cx, cy, sx = values("width height dpx dpy focal kappa1 cx cy sx")
    if min(width, height, dpx, dpy, focal, sx) <= 0:
        raise InputError(f"{path}: width, height, dpx, dpy, focal and sx must be positive")
    matrix = np.array([[focal * sx / dpx, 0, cx], [0, focal / dpy, cy], [0, 0, 1]])
    rotation = Rotation.from_euler("xyz", values("rx ry rz")).as_matrix()
    position = -rotation.T @ np.array(values("tx ty tz")) / 1000
    return CameraModel((int(width), int(height)), matrix, np.array([kappa * focal**2]), "tsai", rotation, position)
