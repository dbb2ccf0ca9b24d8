"""CVAT's own XML, "for video" and "for images". It counts frames and pixels from 0."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element

from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Size
from mot_ros.io import mot
from mot_ros.io.inputs.annotations import base
from mot_ros.io.text import xml_elements

_OTHER_SHAPES = ("polygon", "polyline", "points", "ellipse", "mask", "cuboid", "skeleton")

SHAPES_LEFT_OUT = Notice(
    "{about} has shapes that are not boxes, such as a {shape}: they are left out",
    "Only CVAT's rectangles are read",
    "Convert them to rectangles in CVAT, if they are of the people",
)


def recognises(path: Path) -> bool:
    return path.suffix.lower() == ".xml"


def read(path: Path, notices: Notices) -> base.Annotations:
    found, size, root, tasks = base.Rows(path), None, "", set()
    for element in xml_elements(path, limits.MAX_TABLE_BYTES):
        root = element.tag.rpartition("}")[2]
        try:
            if root in _OTHER_SHAPES:
                notices.say(SHAPES_LEFT_OUT, path, shape=root)
            elif root == "original_size":
                size = _size({child.tag: child.text or "" for child in element})
            elif root in ("track", "image"):
                size = _size(element.attrib) or size
                tasks.add(element.get("task_id"))
                for box in element.iterfind("{*}box"):
                    _add(found, box, element, root == "track")
                element.clear()
        except (KeyError, ValueError, OverflowError) as error:
            cause = f"has no {error}" if isinstance(error, KeyError) else "holds something that is not a number"
            raise InputError(f"{path}: {root} {element.get('id', '')} {cause}; export it from CVAT again") from None
    if root != "annotations":
        raise InputError(f"{path} is not CVAT's XML, whose root is <annotations>: export 'CVAT for video 1.1'")
    if len(tasks) > 1:
        raise InputError(f"{path} is of several tasks: export one")
    rows = found.array()
    mot.check_frames(rows[:, mot.FRAME], path)
    return base.Annotations(rows, found.names, size=size, has_confidence=False)


def _size(given: dict[str, str]) -> Size | None:
    return (int(float(given["width"])), int(float(given["height"]))) if "width" in given else None


def _add(found: base.Rows, box: Element, parent: Element, is_track: bool) -> None:
    if box.get("outside", "0").strip().lower() in ("1", "true"):
        return
    more = {each.get("name"): (each.text or "").strip().lower() for each in box.iterfind("{*}attribute")}
    left, top, right, bottom = (float(box.attrib[key]) for key in ("xtl", "ytl", "xbr", "ybr"))
    frame = box.attrib["frame"] if is_track else parent.attrib["id"]
    identity = parent.attrib["id"] if is_track else more.get("track_id", "-1")
    label = found.class_number((parent if is_track else box).attrib["label"])
    counts = more.get("ignored") != "true"
    found.add(float(frame) + 1, float(identity), [left, top, right - left, bottom - top], counts, label)
