"""The site file: the cameras, where their frames come from, and where they hang."""

from __future__ import annotations

import dataclasses
import difflib
import itertools
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import Array
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.transforms import Pose
from mot_ros.io.inputs.calibration import read_calibration
from mot_ros.io.inputs.request import RATE_BOUNDS
from mot_ros.io.inputs.stream import is_stream
from mot_ros.io.text import column_name, read_yaml
from mot_ros.pipeline.settings import Settings

TOPICS = ("visible_topic", "thermal_topic", "depth_topic", "detections_topic")
_FILES = ("input", "thermal", "detections", "calibration", "registration")
_CAMERA_KEYS = (*_FILES, *TOPICS, "fps", "position", "orientation", "tracker", "settings")
_NOTHING = ("", "~", "null")
_QUOTES = "\u201c\u201d\u2018\u2019\u201e"
_HIGHEST = 200.0
"""In metres. A camera that is higher was given in other units."""


@dataclass
class SiteCamera:
    name: str
    files: dict[str, str] = field(default_factory=dict)
    """Those of `input`, `thermal`, `detections`, `calibration` and `registration` that are given."""
    topics: dict[str, str] = field(default_factory=dict)
    fps: float | None = None
    model: CameraModel | None = None
    """From `calibration`, with the pose if that is known."""
    pose: Pose | None = None
    """Of the optical frame. None: TF gives it."""
    settings: dict[str, Any] = field(default_factory=dict)
    """Its own, by dotted name."""

    @property
    def namespace(self) -> str:
        """Its name as ROS allows one."""
        plain = re.sub(r"[^A-Za-z0-9]+", "_", unicodedata.normalize("NFKD", self.name)).strip("_")
        return plain if plain[:1].isalpha() else f"camera_{plain or self.name.encode().hex()}"

    def placed(self, lens: CameraModel) -> CameraModel:
        """`lens` at the pose that the site gives, if it gives one."""
        pose = self.pose
        return dataclasses.replace(lens, rotation=pose.rotation.T, position=pose.position) if pose else lens


@dataclass
class Site:
    frame: str
    area: Array | None
    """The corners of the floor on which people count."""
    cameras: list[SiteCamera]


def read_site(path: str | Path, notices: Notices | None = None, with_inputs: bool = False) -> Site:
    """`with_inputs` also insists on the recordings, which a host that only fuses need not have."""
    document = read_yaml(path, as_text=True)
    try:
        fields = _site_fields(document)
        entries = fields.get("cameras")
        if not isinstance(entries, dict) or not entries:
            raise InputError("'cameras' must hold each camera's name, with its keys indented below it")
        cameras = []
        for name, entry in entries.items():
            try:
                cameras.append(_camera(_text(name), entry, Path(path).parent, notices, with_inputs))
            except InputError as error:
                raise InputError(f"camera '{name}': {error}") from None
        for one, other in itertools.combinations(cameras, 2):
            if one.namespace == other.namespace:
                raise InputError(f"cameras '{one.name}' and '{other.name}' would share their topics: rename one")
        frame = unicodedata.normalize("NFKC", _text(fields.get("frame", "map"))).lstrip("/")
        return Site(frame, _area(fields), cameras)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_area(path: str | Path) -> Array | None:
    """The area alone, whether or not the cameras' files are there."""
    document = read_yaml(path, as_text=True)
    try:
        return _area(_site_fields(document))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _site_fields(document: Mapping[str, Any]) -> dict[str, Any]:
    fields = _fields(document, ("version", "frame", "area", "cameras"))
    if "version" in fields and _numbers(fields, "version", 1)[0] != 1:
        raise InputError(f"version {fields['version']} is not known: this mot_ros reads version 1")
    return fields


def _area(fields: Mapping[str, Any]) -> Array | None:
    if "area" not in fields:
        return None
    corners = fields["area"]
    if isinstance(corners, list) and all(isinstance(each, list | dict) for each in corners):
        area = np.array([_numbers({"area": each}, "area", 2) for each in corners]).reshape(-1, 2)
    else:
        values = _numbers(fields, "area")
        area = values.reshape(-1, 2) if len(values) % 2 == 0 else np.zeros((0, 2))
    if len(area) < 3 or np.linalg.matrix_rank(area - area[0]) < 2:
        raise InputError("'area' must be three or more corners [x, y] that are not on one line")
    return area


def _camera(name: str, entry: Any, folder: Path, notices: Notices | None, with_inputs: bool) -> SiteCamera:
    fields = _fields(entry, _CAMERA_KEYS)
    camera = SiteCamera(name, topics={key: _text(fields[key]) for key in TOPICS if key in fields})
    for key in (each for each in _FILES if each in fields):
        camera.files[key] = _path(key, _text(fields[key]), folder, with_inputs or key == "calibration")
    if "fps" in fields:
        camera.fps = float(_numbers(fields, "fps", 1)[0])
        if not RATE_BOUNDS[0] <= camera.fps <= RATE_BOUNDS[1]:
            raise InputError(f"'fps' must be from {RATE_BOUNDS[0]:g} to {RATE_BOUNDS[1]:g}")
    if not isinstance(own := fields.get("settings", {}), dict):
        raise InputError("'settings' must hold 'name: value' lines")
    camera.settings = _dotted(own) | ({"tracker": fields["tracker"]} if "tracker" in fields else {})
    Settings().with_values(camera.settings)
    lens = read_calibration(camera.files["calibration"], notices) if "calibration" in camera.files else None
    camera.pose = _pose(fields, lens)
    camera.model = lens and camera.placed(lens)
    if camera.pose:
        check_view(camera.pose, camera.model)
    return camera


def _path(key: str, typed: str, folder: Path, needed: bool) -> str:
    if (key == "registration" and typed == "identity") or (key in ("input", "thermal") and is_stream(Path(typed))):
        return typed
    path = folder / Path(typed).expanduser()
    path = path if path.exists() else folder / Path(typed.replace("\\", "/")).expanduser()
    # A calibration may name one camera of a chain after a colon.
    if needed and not Path(re.sub(r":cam\d+$", "", str(path))).exists():
        raise InputError(f"its {key}, {path}, does not exist; paths are relative to the site file")
    return os.path.abspath(path)


def _pose(fields: Mapping[str, Any], lens: CameraModel | None) -> Pose | None:
    if "position" not in fields and "orientation" not in fields:
        if lens is None or lens.rotation is None or lens.position is None:
            return None
        return Pose(lens.rotation.T, lens.position)
    for key in ("position", "orientation"):
        if key not in fields:
            raise InputError(f"it has no '{key}': give both position and orientation, or neither")
    turn = _numbers(fields, "orientation", 4)
    if abs(np.linalg.norm(turn) - 1) > 0.05:
        raise InputError(f"'orientation' must be a quaternion x, y, z, w of length 1, not {np.linalg.norm(turn):.2g}")
    return Pose(Rotation.from_quat(turn).as_matrix(), _numbers(fields, "position", 3))


def check_view(pose: Pose, lens: CameraModel | None) -> None:
    """Refuse a pose from which nobody on the floor could be seen."""
    if not 0 < pose.position[2] < _HIGHEST:
        raise InputError(f"it is {pose.position[2]:g} m above the floor: give its position in metres, with z up")
    rim = np.array([[0.1, 0.5], [0.5, 0.1], [0.9, 0.5], [0.5, 0.9]])
    rays = lens.to_rays(rim * lens.size) if lens else np.column_stack([rim - 0.5, np.ones(4)])
    if (rays @ pose.rotation[2]).min() >= 0:
        raise InputError(
            "it looks away from the floor: 'orientation' is x, y, z, w of the optical frame, whose z looks ahead"
        )


def _fields(entry: Any, known: Sequence[str]) -> dict[str, Any]:
    """Keys may be in any case, and have spaces or hyphens for underscores. One with no value counts as left out."""
    if not isinstance(entry, dict):
        raise InputError(f"write it as lines such as '{known[0]}: ...', with a space after each colon")
    spellings, fields = {column_name(each): each for each in known}, {}
    for typed, value in entry.items():
        if (key := spellings.get(column_name(str(typed)))) is None:
            nearest = difflib.get_close_matches(str(typed).lower(), known, 1)
            hint = f"did you mean '{nearest[0]}'?" if nearest else f"use {', '.join(known)}"
            raise InputError(f"unknown key '{str(typed)[:40]}': {hint}")
        if key in fields:
            raise InputError(f"'{key}' is given twice")
        fields[key] = value
    return {key: value for key, value in fields.items() if value is not None and _text(value).lower() not in _NOTHING}


def _dotted(mapping: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in mapping.items():
        flat |= _dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat


def _text(value: Any) -> str:
    """Without a word processor's quotation marks."""
    return (" ".join(map(_text, value)) if isinstance(value, list) else str(value)).strip().strip(_QUOTES)


def _numbers(fields: Mapping[str, Any], key: str, count: int | None = None) -> Array:
    value = fields[key]
    if isinstance(value, dict):
        # As ROS prints a point or a quaternion.
        axes = _fields(value, "xyzw"[: count or 2])
        value = [axes.get(axis, "") for axis in "xyzw"[: count or 2]]
    text = re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", _text(value)))
    words = re.findall(r"[^\s,;()\[\]]+", re.sub(r"(?i)(?<=\d) ?(hz|fps|m)\b", "", text))
    try:
        values = np.array([float(word) for word in words])
    except ValueError:
        values = np.array([np.nan])
    if count not in (None, len(values)) or not (np.abs(values) < 1e8).all():
        wanted = {None: "numbers", 1: "a number"}.get(count, f"{count} numbers")
        raise InputError(f"'{key}' must have {wanted}, with a point as the decimal mark, not '{text[:60]}'")
    return values
