"""Truth and tracks as they are scored: MOT rows in pixels, whose classes are MOTChallenge's."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Size
from mot_ros.io import mot
from mot_ros.io.inputs.annotations.base import Annotations
from mot_ros.io.inputs.annotations.registry import locate, read_annotations
from mot_ros.io.inputs.sequence import sequence_info
from mot_ros.io.text import column_name

PEDESTRIAN, _OTHER, _VEHICLE, _DISTRACTOR, _CROWD = 1, 3, 6, 8, 13
DISTRACTORS = {"persononvehicle": 2, "staticperson": 7, "distractor": _DISTRACTOR, "reflection": 12}
"""A track on one of these is neither right nor wrong."""

CLASSES_SCORED = Notice(
    "of the classes in {about}, {scored} scored",
    "The truth has boxes of more than people, or of no class that is known to be people",
    "Call the class to be scored `person`; keep CVAT's `labels.txt` beside `gt.txt`",
)


def has_classes(rows: Array) -> bool:
    """MOT16 and later have nine columns, the eighth a class. MOT15 has ten, the last three a position."""
    return bool(np.isnan(rows[:, 9]).all() and np.isin(rows[:, mot.CLASS], np.arange(1, _CROWD + 1)).all())


def is_on_floor(rows: Array) -> bool:
    """MOTChallenge's form for the ground has -1 for every box."""
    return bool(len(rows) and (rows[:, 4:6] <= 0).all() and np.isfinite(rows[:, 7:9]).all())


def read_truth(path: str | Path, notices: Notices) -> tuple[Array, Size | None]:
    """With the size of the images, if the truth or its sequence says it."""
    found, file = read_annotations(Path(path), notices, as_truth=True), locate(Path(path), True).resolve()
    info = sequence_info(file.parent) or sequence_info(file.parent.parent)
    sides = [info.get(key, "") for key in ("imwidth", "imheight")]
    size = found.size or ((int(sides[0]), int(sides[1])) if all(map(str.isdecimal, sides)) else None)
    named = "/".join((info.get("name", ""), *file.parts[-3:]))
    _to_mot_classes(found, "mot20" in named.lower(), path, notices)
    return _checked(found, size, path), size


def read_result(path: str | Path, notices: Notices, size: Size | None = None) -> Array:
    found = read_annotations(Path(path), notices, as_truth=True)
    if len(found.classes()) > 1 and (people := found.matching(["person"])):
        found.rows = found.rows[np.isin(found.rows[:, mot.CLASS], people)]
    return _checked(found, size, path)


def _checked(found: Annotations, size: Size | None, path: str | Path) -> Array:
    """Rows with whole boxes, in which no id stands twice in a frame."""
    if not is_on_floor(found.rows):
        found.place(size)
    rows = mot.in_order(found.rows)
    broken = ~np.isfinite(rows[:, :6]).all(axis=1)
    if broken.any():
        raise InputError(f"{path}: a row of frame {rows[broken.argmax(), mot.FRAME]:.0f} holds NaN; remove it")
    # CVAT gives -1 to each box that belongs to no track. That is harmless in one that is not scored.
    counted = rows[(rows[:, mot.SCORE] != 0) | (rows[:, mot.ID] != -1), :2]
    pairs, counts = np.unique(counted, axis=0, return_counts=True) if len(counted) else (counted, np.zeros(0))
    if (counts > 1).any():
        frame, identity = pairs[counts.argmax()]
        raise InputError(f"{path}: id {identity:g} stands twice in frame {frame:.0f}; give tracks, not detections")
    return rows


def _to_mot_classes(found: Annotations, is_mot20: bool, path: str | Path, notices: Notices) -> None:
    rows, names = found.rows, found.classes()
    classes, counted = rows[:, mot.CLASS], rows[:, mot.SCORE] != 0
    unnamed = all(name == str(number) for number, name in names.items())
    if unnamed and found.person != 0 and has_classes(rows):
        names = {int(each): str(int(each)) for each in np.unique(classes)}
        people = [PEDESTRIAN] if PEDESTRIAN in names else []
        # Only MOT20 has crowds, and only it forgives a track on a pram or a trolley.
        forgiven = [*DISTRACTORS.values(), *([_VEHICLE] if is_mot20 or _CROWD in names else [])]
    elif names:
        people = found.matching(["person"])
        forgiven = [number for number, name in names.items() if column_name(name) in DISTRACTORS]
    else:
        kinds = np.unique(classes[counted])
        if np.isnan(rows[:, 9]).all() and len(kinds) > 1 and (kinds == kinds.round()).all():
            notices.say(CLASSES_SCORED, path, scored="which are not MOTChallenge's, all are")
        return
    marked = [number for number in names if (counted & (classes == number)).any()]
    scored = people or marked
    if len(marked) > 1 or (marked and not people and unnamed):
        verb = "are" if scored[1:] else "alone is"
        notices.say(CLASSES_SCORED, path, scored=f"{', '.join(names[number] for number in scored)} {verb}")
    is_scored = np.isin(classes, scored)
    rows[:, mot.CLASS] = np.select([is_scored, np.isin(classes, forgiven)], [PEDESTRIAN, _DISTRACTOR], _OTHER)
    rows[~is_scored, mot.SCORE] = 0
