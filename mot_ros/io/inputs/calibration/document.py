"""A calibration's YAML, XML or ost.txt as a dictionary, and the lens models that its names stand for."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.geometry.camera import CameraModel, pinhole
from mot_ros.io.text import column_name, read_text, read_yaml, xml_elements

Document: TypeAlias = dict[str, Any]

_POLYNOMIAL = ("plumbbob", "rationalpolynomial", "radtan", "radialtangential", "brownconrady", "none")
_FISHEYE = ("equidistant", "equi", "fisheye", "kannalabrandt", "opencvfisheye")
_MOST_COEFFICIENTS = {"plumb_bob": 14, "equidistant": 4}


def read_document(path: str | Path) -> Document:
    text = read_text(path).strip()
    if text.startswith("<"):
        document: Document = {}
        for element in xml_elements(path):
            document |= {key: value.replace(",", ".") for key, value in element.attrib.items()}
            # OpenCV keeps a matrix's numbers in <data>.
            words = (element.findtext("data") or element.text or "").replace('"', "").split()
            if words:
                document[element.tag] = words if words[1:] else words[0]
        return document
    if re.search(r"(?m)^\[image\]", text):
        if text.count("camera matrix") > 1:
            raise InputError(f"{path} is of two cameras: give the YAML of one")
        entries = re.findall(
            r"(?m)^([a-z][a-z ]*)\n((?:[ \t]*[-+\d.].*(?:\n|\Z))+)", re.sub(r"(?m)[ \t]+$|^\n", "", text)
        )
        return {key: values.split() for key, values in entries}
    return _lower_case(read_yaml(path))


def _lower_case(document: dict[Any, Any]) -> Document:
    return {str(key).lower(): _lower_case(each) if isinstance(each, dict) else each for key, each in document.items()}


def find(document: Document, names: str) -> str | None:
    """The key that spells one of `names`, which are as `column_name` gives them."""
    keys = {column_name(key): key for key in document}
    return next((keys[name] for name in names.split() if name in keys), None)


def named_lens(document: Document, path: str | Path) -> str | None:
    """Every key that can name a lens model is heeded: older ROS files have theirs under `camera_model`."""
    lenses = set()
    for key, value in document.items():
        kind, name = column_name(key), column_name("" if value is None else str(value))
        if kind in ("fisheyemodel", "fisheye", "isfisheye", "usefisheye") and name:
            lenses.add("equidistant" if name in ("1", "true") else "plumb_bob")
        elif kind == "xi":
            raise InputError(f"{path} has 'xi', so it is of an omnidirectional lens: calibrate it as a fisheye")
        elif kind in ("distortionmodel", "cameramodel", "lensmodel", "modeltype", "model", "cameratype") and name:
            if name not in (*_POLYNOMIAL, *_FISHEYE, "pinhole"):
                raise InputError(
                    f"{path}: unknown distortion model {str(value)[:40]!r} in '{key}': "
                    "calibrate with plumb_bob, rational_polynomial (Kalibr's pinhole-radtan) or equidistant"
                )
            if name != "pinhole":
                lenses.add("equidistant" if name in _FISHEYE else "plumb_bob")
    if len(lenses) > 1:
        raise InputError(f"{path} names both a fisheye and a polynomial lens model: keep the right one")
    return lenses.pop() if lenses else None


def camera(size: Array, matrix: Array, distortion: Array, lens: str | None, path: str | Path) -> CameraModel:
    if lens is None and len(distortion) == 4 and distortion.any():
        raise InputError(
            f"{path} has four distortion coefficients and names no lens model, so it may be a fisheye's: "
            "add 'distortion_model: equidistant', or 'distortion_model: plumb_bob'"
        )
    lens = lens or "plumb_bob"
    # Zeros at the end say nothing, and some drivers pad a fisheye's four to five.
    used = len(np.trim_zeros(distortion, "b"))
    if used and (used > _MOST_COEFFICIENTS[lens] or len(distortion) < 4):
        raise InputError(f"{path}: a lens of model {lens} cannot have {len(distortion)} distortion coefficients")
    if not np.allclose(matrix.reshape(3, 3)[2], (0, 0, 1)):
        raise InputError(f"{path}: the camera matrix must end in 0, 0, 1; write it row by row")
    try:
        return pinhole((int(size[0]), int(size[1])), matrix, distortion, lens)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
