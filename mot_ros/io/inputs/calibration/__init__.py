"""Camera calibration files, a module for each format."""

from __future__ import annotations

import re
from pathlib import Path

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.geometry.camera import CameraModel
from mot_ros.io.inputs.calibration import kalibr, matrices, tsai
from mot_ros.io.inputs.calibration.document import read_document

FORMATS = (tsai, kalibr, matrices)
"""Each has `recognises(document)` and `read(document, path)`. The first that recognises a document reads it."""

FIRST_CAMERA = Notice(
    "{about} has several cameras, and {first} is used: write {about}:{second} for another",
    "Kalibr's file is of a chain of cameras",
    "Add the camera's name to the path, as in `camchain.yaml:cam1`",
)


def read_calibration(path: str | Path, notices: Notices | None = None) -> CameraModel:
    """`FILE:cam1` picks one camera of a chain."""
    picked = None if Path(path).exists() else re.fullmatch(r"(.+):(cam\d+)", str(path))
    document = read_document(picked[1] if picked else path)
    chain = sorted(key for key in document if re.fullmatch(r"cam\d+", key) and isinstance(document[key], dict))
    if picked and picked[2] not in chain:
        raise InputError(f"{picked[1]} has no {picked[2]}: its cameras are {', '.join(chain) or 'not numbered'}")
    if chain:
        if chain[1:] and not picked:
            (notices or Notices()).say(FIRST_CAMERA, path, first=chain[0], second=chain[1])
        document = document[picked[2] if picked else chain[0]]
    for each in FORMATS:
        if each.recognises(document):
            camera: CameraModel = each.read(document, path)
            return camera
    raise InputError(f"{path} has no 'camera_matrix': give a calibration by ROS, OpenCV or Kalibr, or Tsai's XML")
