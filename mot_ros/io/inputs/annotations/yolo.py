"""A folder of YOLO labels: for each frame a file of class, centre and size from 0 to 1, and perhaps score and id."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.io import mot
from mot_ros.io.inputs.annotations import base
from mot_ros.io.inputs.annotations.box_forms import MOST_SHARE, Form, converter
from mot_ros.io.inputs.annotations.frames import frame_numbers
from mot_ros.io.text import Table

MAX_FILES = 1_000_000
_FORM = "class, centre x, centre y, width and height from 0 to 1, then perhaps score and id"
NAME_FILES = ("classes.txt", "labels.txt", "obj.names", "data.yaml")
_NOT_LABELS = {*NAME_FILES, "train.txt", "val.txt", "valid.txt", "test.txt", "readme.txt", "notes.txt"}
# As Ultralytics and CVAT lay them out.
_PLACES = ("labels/train", "labels/Train", "labels", "obj_train_data", "obj_Train_data", ".")


def _stems(folder: Path) -> list[str]:
    files = os.listdir(folder) if folder.is_dir() else []
    labels = (name for name in files if name.lower().endswith(".txt") and name.lower() not in _NOT_LABELS)
    return sorted(name for name in labels if not name.startswith("."))


def recognises(path: Path) -> bool:
    return path.is_dir() and any(_stems(path / place) for place in _PLACES)


def read(path: Path, notices: Notices) -> base.Annotations:
    folder, files = next((path / place, files) for place in _PLACES if (files := _stems(path / place)))
    if len(files) > MAX_FILES:
        raise InputError(f"{folder} has over {MAX_FILES} label files: split the recording")
    near = [each / name for each in (folder, *folder.resolve().parents[:2]) for name in NAME_FILES]
    name_file = next(filter(Path.is_file, near), None)
    # CVAT names a video's frames so, from 0.
    from_cvat = name_file is not None and all(name.startswith("frame_") and len(name) == 16 for name in files)
    frames, found = frame_numbers([name[:-4] for name in files], folder, from_zero=from_cvat), base.Rows(folder)
    for frame, name in zip(frames, files):
        table = Table(folder / name, 5)
        for line, cells in table:
            kind, *values = table.numbers(line, cells, _FORM)
            if not 4 <= len(values) <= 6 or not all(abs(each) <= MOST_SHARE for each in values[:4]):
                raise InputError(f"{table.path} line {line} is no YOLO label of a box: a row is {_FORM}")
            *box, score, identity = values + [np.nan, -1][len(values) - 4 :]
            found.add(frame, identity, box, score, kind)
    rows = found.array()
    sixth = rows[:, mot.SCORE]
    given = sixth[np.isfinite(sixth)]
    # A tracker that saves no score writes its id in that place.
    if len(given) and (rows[:, mot.ID] == -1).all() and (given == given.round()).all():
        rows[:, mot.ID], rows[:, mot.SCORE] = np.nan_to_num(sixth, nan=-1), np.nan
    names = base.numbered_classes(rows, path) | (base.read_class_names(name_file, 0) if name_file else {})
    return base.Annotations(rows, names, person=0, to_pixels=converter(Form.CENTRED, path, notices, origin=0))
