"""COCO's JSON: a list of results, or a data set with its images and categories."""

from __future__ import annotations

import json
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.io import mot
from mot_ros.io.inputs import images
from mot_ros.io.inputs.annotations import base, box_forms
from mot_ros.io.inputs.annotations.frames import frame_numbers
from mot_ros.io.text import read_text

MAX_BYTES = 256 * 2**20
_FORM = 'COCO\'s form is [{"image_id": 1, "category_id": 1, "bbox": [x, y, width, height], "score": 0.9}]'


def recognises(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def read(path: Path, notices: Notices) -> base.Annotations:
    found, image_ids = base.Rows(path), dict[str, int]()

    def take(entry: dict[str, Any]) -> Any:
        """Boxes are gathered as they are parsed, so that a dictionary for each is never kept."""
        if "bbox" not in entry:
            return entry
        box, more = [float(each) for each in entry["bbox"]], (entry.get("attributes") or {}) | entry
        if len(box) != 4:
            raise ValueError("a bbox has not four numbers")
        identity = next((more[key] for key in ("track_id", "instance_id", "tracking_id") if key in more), -1)
        score = 0.0 if float(entry.get("iscrowd") or 0) else float(entry.get("score", np.nan))
        image = image_ids.setdefault(_key(entry["image_id"]), len(image_ids))
        found.add(image, float(identity), box, score, float(entry.get("category_id", 1)))
        return None

    try:
        document = json.loads(read_text(path, MAX_BYTES), object_hook=take)
        if not isinstance(document, dict):
            document = {"annotations": document}
        if not isinstance(document["annotations"], list) or any(each is not None for each in document["annotations"]):
            raise KeyError("bbox")
        listed = document.get("images") or []
        frames = _listed_frames(listed, path) if listed else _unlisted_frames(list(image_ids), path)
        if unknown := image_ids.keys() - frames.keys():
            raise ValueError(f"image {min(unknown)[:40]} is not among the images")
        named = {int(each["id"]): str(each["name"]) for each in document.get("categories") or ()}
        sizes = {(int(each["width"]), int(each["height"])) for each in listed if each.get("width")}
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path} line {error.lineno} is not valid JSON: {error.msg}") from None
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:80]
        raise InputError(f"{path}: {cause}; {_FORM}") from None
    rows = found.array()
    rows[:, mot.FRAME] = np.array([frames[key] for key in image_ids], float)[rows[:, mot.FRAME].astype(int)]
    mot.check_frames(rows[:, mot.FRAME], path)
    names = base.numbered_classes(rows, path)
    return base.Annotations(
        rows,
        names | named,
        # COCO counts its classes from 1, and many detectors that write its form count from 0.
        person=0 if 0 in names else 1,
        size=sizes.pop() if len(sizes) == 1 else None,
        to_pixels=box_forms.converter(None, path, notices, origin=0),
        has_confidence=bool((rows[:, mot.SCORE] > 0).any()),
    )


def _key(image_id: Any) -> str:
    return str(int(image_id) if isinstance(image_id, float) and image_id.is_integer() else image_id).strip()


def _stem(file_name: str) -> str:
    return images.stem(PureWindowsPath(file_name).name)


def _unlisted_frames(keys: list[str], path: Path) -> dict[str, int]:
    return dict(zip(keys, frame_numbers([_stem(key) for key in keys], path)))


def _listed_frames(listed: list[dict[str, Any]], path: Path) -> dict[str, int]:
    if len({each.get("video_id") for each in listed}) > 1:
        raise InputError(f"{path} is of several videos: keep the images and annotations of one")
    keys = [_key(each["id"]) for each in listed]
    field = next((name for name in ("frame_id", "frame_index", "file_name") if name in listed[0]), "id")
    stems = [_stem(_key(each[field])) for each in listed]
    return dict(zip(keys, frame_numbers(stems, path, complete=True)))
