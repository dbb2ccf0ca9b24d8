"""The one place that knows which files a run reads, and refuses an output that would replace any of them."""

from __future__ import annotations

import contextlib
import os
import re
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mot_ros.core.atomic import descriptor_of
from mot_ros.core.errors import InputError
from mot_ros.core.settings import walk
from mot_ros.io.inputs import bag_folder, images
from mot_ros.io.inputs.annotations.registry import TEXT_SUFFIXES, locate
from mot_ros.io.inputs.annotations.yolo import NAME_FILES
from mot_ros.io.inputs.sequence import VIDEO_SUFFIXES, sequence_info
from mot_ros.models import store

_REPLACED: tuple[str, ...] = ("output", "video", "bag", "plot", "preview", "album", "events", "events.file")
_REPLACED += ("record.bag", "record.video", "node.save_prior")
_ADDED_TO = ("snapshots", "events.snapshots", "faces.folder")
"""These two list every output. Any other flag or setting counts as an input, so a new one is protected by default."""
_NO_PATH = re.compile(r"(.*[._])?(command|tracker|detector|follow|format|scene|classes|frame|frame_id|topic|namespace)")


def protect_inputs(values: Mapping[str, Any], settings: Any = None) -> None:
    """Refuse, naming both, an output that is an input or another output. `values` are flags and settings by name."""
    texts = {name: value for name, spec, value in walk(settings) if not spec.choices} if settings else {}
    named = {
        name: str(each) for name, each in (*texts.items(), *values.items()) if each and isinstance(each, str | Path)
    }
    if "events.file" in named:
        named.pop("events", None)  # The flag that set it.
    written = {name: named.pop(name) for name in _REPLACED if name in named}
    read = {name: value for name, value in named.items() if name not in _ADDED_TO and not _NO_PATH.fullmatch(name)}
    read |= {"the model store": os.environ.get("MOT_ROS_MODELS", ""), "the model cache": str(store.cache_folder())}
    if (folder := named.get("events.snapshots")) and os.path.isdir(folder):
        for name, given in read.items():
            if os.path.isdir(given) and os.path.samefile(folder, given) and images.is_images(Path(given)):
                raise InputError(f"snapshots in {folder} would become frames of {name} {given}: choose another folder")
    taken: dict[Path, str] = {}
    for name, given in written.items():
        descriptor = descriptor_of(given)
        place = Path(os.path.realpath(given if descriptor is None else f"/dev/fd/{descriptor}"))
        if place == Path(os.devnull):
            continue
        for other, other_name in taken.items():
            if place.is_relative_to(other) or other.is_relative_to(place):
                raise InputError(f"{name} {given} would replace another output, {other_name}: choose another name")
        taken[place] = f"{name} {given}"
        # A prior is loaded whole, so it may be learned further and saved to the same file.
        _protect(place, taken[place], {} if name == "node.save_prior" and _is_prior(place, read) else read)


def _is_prior(place: Path, read: Mapping[str, str]) -> bool:
    return place == Path(os.path.realpath(read.get("motion_prior.prior", os.devnull)))


def _protect(place: Path, output: str, read: Mapping[str, str]) -> None:
    try:
        status = place.stat()
    except (OSError, ValueError):
        return
    for name, given in read.items():
        for path in _files_of(name, given) if given else ():
            if not os.path.exists(path):
                continue
            inside = stat.S_ISDIR(status.st_mode) and path.resolve().is_relative_to(place)
            if inside or (stat.S_ISREG(status.st_mode) and os.path.samestat(status, path.stat())):
                part = "" if path == Path(given) else f", which reads {path}"
                raise InputError(f"{output} would replace an input, {name} {given}{part}: choose another name")


def _files_of(name: str, given: str) -> Iterator[Path]:
    """What is read when the flag or setting `name` is `given`."""
    path = Path(given)
    yield path
    # What cannot be read is reported by its reader.
    with contextlib.suppress(OSError, ValueError):
        if camera := re.fullmatch(r"(.+):cam\d+", given):
            yield Path(camera[1])
        elif name.endswith(("detections", "truth", "result")):
            yield from _label_files(path, as_truth=name.endswith("truth"))
        elif name.endswith("model"):
            yield from path.rglob("*")
        elif name.startswith("the model"):
            yield from (path / each.file_name for each in store.MODELS.values())
        else:
            yield from _footage_files(path)


def _label_files(path: Path, as_truth: bool) -> Iterator[Path]:
    path = locate(path, as_truth)
    yield path
    yield from (each for each in path.rglob("*") if each.suffix.lower() in TEXT_SUFFIXES)
    yield from (folder / name for folder in path.resolve().parents[:2] for name in (*NAME_FILES, "seqinfo.ini"))


def _footage_files(path: Path) -> Iterator[Path]:
    if bag_folder.is_bag(path):
        folder = path if path.is_dir() else path.parent
        yield from (each for each in folder.iterdir() if each.is_file() and bag_folder.is_bag(each))
        yield from folder.glob("*.db3-*")
    elif path.is_dir():
        yield path / "seqinfo.ini"
        named = (sequence_info(path).get("imdir") or "img1").lower()
        folders = [path, path / named, *(each for each in path.iterdir() if each.name.lower() in (named, "img1"))]
        frames = [folder / name for folder in filter(Path.is_dir, folders) for name in images.list_images(folder)]
        in_subfolder = [each for each in frames if each.parent != path]
        yield from in_subfolder or frames or (each for each in path.iterdir() if each.suffix.lower() in VIDEO_SUFFIXES)
