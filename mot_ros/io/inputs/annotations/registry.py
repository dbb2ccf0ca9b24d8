"""The formats of detections and truth, and the folders and archives that exports wrap them in."""

from __future__ import annotations

import tempfile
import zipfile
import zlib
from pathlib import Path

from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.io.inputs.annotations import coco, cvat, table, yolo
from mot_ros.io.inputs.annotations.base import Annotations

FORMATS = (yolo, coco, cvat, table)
"""Each has `recognises(path)` and `read(path, notices)`. The first that recognises a path reads it."""
_TRUTH_PLACES = ("gt/gt.txt", "gt.txt", "annotations.xml", "annotations/*.json")
_DETECTION_PLACES = ("det/det.txt", "det/*.txt", "det.txt")
TEXT_SUFFIXES = (".txt", ".xml", ".json", ".names", ".yaml")


def locate(path: Path, as_truth: bool) -> Path:
    """The file inside a sequence's or an export's folder, or else `path`."""
    if not path.is_dir():
        return path
    places: tuple[str, ...] = () if as_truth else _DETECTION_PLACES
    # A labelling tool's export may serve as detections. A benchmark's truth must not, unless it is named.
    for place in places + (_TRUTH_PLACES if as_truth or not (path / "seqinfo.ini").exists() else ()):
        found = sorted(path.glob(place))
        if len(found) > 1:
            raise InputError(f"{path} holds both {found[0].name} and {found[1].name}: name one")
        if found:
            return found[0]
    return path


def read_annotations(path: Path, notices: Notices, as_truth: bool = False) -> Annotations:
    if path.suffix.lower() == ".zip" and path.is_file():
        with tempfile.TemporaryDirectory() as scratch:
            # Deep enough that no reader looks above the scratch folder for names of classes or for images.
            folder = Path(scratch, "archive", path.name)
            _unzip(path, folder)
            inside = list(folder.iterdir())
            wrapped = len(inside) == 1 and inside[0].is_dir() and locate(folder, as_truth) == folder
            return read_annotations(inside[0] if wrapped else folder, notices, as_truth)
    try:
        path = locate(path, as_truth)
        for each in FORMATS:
            if each.recognises(path):
                found: Annotations = each.read(path, notices)
                return found
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from None
    usual = "gt/gt.txt" if as_truth else "det/det.txt"
    raise InputError(f"{path} holds no {usual}, no YOLO labels and no export of CVAT: name the file itself")


def _unzip(path: Path, folder: Path) -> None:
    try:
        folder.mkdir(parents=True)
        with zipfile.ZipFile(path) as archive:
            members = [each for each in archive.infolist() if each.filename.lower().endswith(TEXT_SUFFIXES)]
            if sum(each.file_size for each in members) > limits.MAX_TABLE_BYTES or len(members) > yolo.MAX_FILES:
                raise InputError(f"{path} unpacks to over the limit of {limits.MAX_TABLE_BYTES // 2**20} MiB of labels")
            archive.extractall(folder, members)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, RuntimeError, EOFError, ValueError):
        raise InputError(f"cannot unpack {path}: unzip it yourself, and name the folder") from None
