"""Which files make up a bag, and which are missing. The files are trusted over `metadata.yaml`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import yaml

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.io.inputs.images import is_images
from mot_ros.io.inputs.names import natural_key
from mot_ros.io.text import read_text

MAX_METADATA_BYTES = 16 * 2**20
_METADATA = "metadata.yaml"
_PART = re.compile(
    r"(?P<plain>(?P<series>[^.].*?)(_(?P<number>\d+))?\.(?P<kind>mcap|db3|bag))(\.zstd?|\.active)?", re.I
)
# ROS 1 puts the time at which each part began into its name.
_START_TIME = re.compile(r"\d{4}(-\d\d){5}")

NO_METADATA = Notice(
    "{about} has no usable metadata.yaml: using what is readable; its end may be missing",
    "The recording did not end cleanly, or the file was not copied",
    "None, if the recording is as long as you expect",
)
PARTS_MISSING = Notice(
    "{about} lacks {missing}: using what is readable",
    "A file of a split bag is gone",
    "Copy the whole folder again",
)
PARTS_LEFT_OUT = Notice(
    "only {about} is read, and not {other}",
    "One file of a split bag was named, or a folder holds files of another bag",
    "Name the folder, with the files of one bag in it",
)


def is_bag(path: Path) -> bool:
    if not path.is_dir():
        return path.is_file() and (path.name == _METADATA or _PART.fullmatch(path.name) is not None)
    kinds = {part["kind"].lower() for part in _parts_in(path)}
    return bool(kinds - {"bag"}) or ((bool(kinds) or (path / _METADATA).exists()) and not is_images(path))


def _parts_in(folder: Path) -> list[re.Match[str]]:
    found = (_PART.fullmatch(each.name) for each in folder.iterdir())
    return sorted(filter(None, found), key=lambda part: (natural_key(part["plain"]), part[0]))


def _series(part: re.Match[str]) -> tuple[str, bool]:
    return _START_TIME.sub("", part["series"]) if part["number"] else part["series"], part["kind"].lower() == "bag"


def find_parts(path: Path, notices: Notices) -> tuple[list[list[Path]], int]:
    """The parts in order, each as its copies, packed or not; and how many messages the bag says that it has."""
    if path.name == _METADATA:
        path = path.parent
    if not path.is_dir():
        own = _PART.fullmatch(path.name)
        for other in _parts_in(path.parent) if own and own["number"] else ():
            if own and other["number"] and _series(other) == _series(own) and other["plain"] != own["plain"]:
                notices.say(PARTS_LEFT_OUT, path, other=f"the other parts beside it, such as {other[0]}")
        return [[path]], 0
    present = _parts_in(path)
    listed, count = _read_metadata(path)
    # Files that were renamed are in no list, and the last file of a recording that was cut off may not be.
    series = {_series(part) for part in listed} & {_series(part) for part in present}
    if not series:
        series, listed = {_series(part) for part in present}, []
        if len(series) > 1:
            raise InputError(f"{path} holds several bags, such as {present[0][0]} and {present[-1][0]}: name one")
    parts = [part for part in present if _series(part) in series]
    if others := [part[0] for part in present if _series(part) not in series]:
        notices.say(PARTS_LEFT_OUT, f"what {path / _METADATA} lists", other=", ".join(others[:3]))
    if count is None and any(part["kind"].lower() != "bag" for part in parts):
        notices.say(NO_METADATA, path)
    copies: dict[str, list[Path]] = {}
    for part in parts:
        copies.setdefault(part["plain"], []).append(path / part[0])
    if missing := [part[0] for part in listed if part["plain"] not in copies] if listed else _gaps(parts):
        notices.say(PARTS_MISSING, path, missing=", ".join(missing[:3]) + (" and more" if missing[3:] else ""))
        count = 0
    return list(copies.values()), count or 0


def _gaps(parts: list[re.Match[str]]) -> list[str]:
    """Parts count from 0. A long number is a date."""
    numbers = {int(part["number"]) for part in parts if part["number"] and len(part["number"]) < 5}
    first = 0 if all(part["number"] for part in parts) else 1
    return [f"part {number}" for number in range(first, max(numbers, default=0)) if number not in numbers]


def _read_metadata(folder: Path) -> tuple[list[re.Match[str]], int | None]:
    try:
        text = read_text(folder / _METADATA, MAX_METADATA_BYTES)
        # Not `read_yaml`: rosbag2 writes aliases. Only names and a count are taken, so none is unfolded.
        information: Any = yaml.safe_load(text)["rosbag2_bagfile_information"]
        names = (_PART.fullmatch(Path(name).name) for name in information["relative_file_paths"])
        return list(filter(None, names)), int(information["message_count"])
    except (yaml.YAMLError, ValueError, TypeError, LookupError, RecursionError, OverflowError):
        return [], None
