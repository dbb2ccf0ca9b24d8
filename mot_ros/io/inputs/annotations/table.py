"""A table of boxes: MOTChallenge text, CVAT's form of it, or any columns that a header names."""

from __future__ import annotations

import array
import re
from pathlib import Path

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array
from mot_ros.io import mot
from mot_ros.io.inputs.annotations import base, box_forms
from mot_ros.io.inputs.annotations.box_forms import Form
from mot_ros.io.text import Table

# The names of each column, as `column_name` gives them, the surest first.
_FRAME = "frame frameid frameidx frameindex framenumber framenum frameno imageid imageindex image"
_ID = "trackid trackerid objectid targetid personid identity track id"
_SCORE = "score conf confidence probability prob flag notignored"
_CLASS = "classname label name class classid cls category categoryid"
_LEFT, _TOP, _WIDTH, _HEIGHT = "left xmin minx x1 x0 xtl tlx", "top ymin miny y1 y0 ytl tly", "width w", "height h"
_RIGHT, _BOTTOM = "right xmax maxx x2 xbr brx", "bottom ymax maxy y2 ybr bry"
_BOXES = (
    (Form.CORNERS, ("x0", "y0", "x1", "y1")),
    (Form.CORNERS, (_LEFT, _TOP, _RIGHT, _BOTTOM)),
    (Form.SIZED, (_LEFT, _TOP, _WIDTH, _HEIGHT)),
    (Form.CENTRED, ("cx xc xcenter centerx xcentre centrex", "cy yc ycenter centery ycentre centrey", _WIDTH, _HEIGHT)),
    # MOTChallenge means a corner by these, and YOLO a centre.
    (None, ("x", "y", _WIDTH, _HEIGHT)),
)

FRAMES_FROM_ZERO = Notice(
    "the frames in {about} count from 0, so each is taken as one later",
    "MOTChallenge counts from 1",
    "None",
)
NO_ID_COLUMN = Notice(
    "{about} is read as frame, box and score, with no id, going by its values: add a header to be sure",
    "Its sixth column is too small to be a height",
    "Add a header such as `frame,x1,y1,x2,y2,score`",
)


def recognises(path: Path) -> bool:
    return not path.is_dir()


def read(path: Path, notices: Notices) -> base.Annotations:
    table = Table(path, 5)
    for header in table.headers:
        header = [re.sub(r"^(bbox|box|bb)|(norm|normalized|normalised|rel)$", "", name) for name in header]
        for form, names in _BOXES:
            box = [index for each in names if (index := _find(header, each)) is not None]
            if len(box) == 4:
                return _by_name(table, header, box, form, notices)
    return _by_position(table, notices)


def _find(header: list[str], names: str) -> int | None:
    return next((header.index(name) for name in names.split() if name in header), None)


def _by_name(table: Table, header: list[str], box: list[int], form: Form | None, notices: Notices) -> base.Annotations:
    path, found, lines = Path(table.path), base.Rows(Path(table.path)), array.array("l")
    frame, identity, score, kind = (_find(header, names) for names in (_FRAME, _ID, _SCORE, _CLASS))
    if box == [2, 3, 4, 5] and frame in (0, None):
        # MOTChallenge's order, whatever the other columns are called.
        frame, identity = 0, 1 if identity is None and kind != 1 and score != 1 else identity
        score = 6 if score is None and kind != 6 and identity != 6 and len(header) > 6 else score
    if frame is None:
        raise InputError(f"{path} has no column of frame numbers: call it 'frame'")
    needed, wanted = [frame, *box], ",".join(header)
    for line, cells in table:
        if len(cells) <= max(needed):
            raise InputError(f"{path} line {line}: {len(cells)} values, but a row needs {wanted}")
        chosen = [cells[index] for index in needed] + [_cell(cells, identity) or "-1", _cell(cells, score) or "nan"]
        number, *corners, track, confidence = table.numbers(line, chosen, wanted)
        found.add(
            number, track, corners, confidence, np.nan if kind is None else found.class_number(_cell(cells, kind))
        )
        lines.append(line)
    rows, names = found.array(), found.names
    if names and all(re.fullmatch(r"-?\d{1,9}(\.0*)?", name) for name in names.values()):
        rows[:, mot.CLASS] = np.array([float(name) for name in names.values()])[rows[:, mot.CLASS].astype(int)]
        names = _class_names(rows, path) or base.numbered_classes(rows, path)
    if len(rows) and rows[:, mot.FRAME].min() == 0:
        notices.say(FRAMES_FROM_ZERO, path)
        rows[:, mot.FRAME] += 1
    mot.check_frames(rows[:, mot.FRAME], path, lines)
    to_pixels = box_forms.converter(form, path, notices, origin=1)
    return base.Annotations(rows, names, person=0 if 0 in names else 1, to_pixels=to_pixels)


def _cell(cells: list[str], index: int | None) -> str:
    return cells[index] if index is not None and index < len(cells) else ""


def _by_position(table: Table, notices: Notices) -> base.Annotations:
    path = Path(table.path)
    rows, lines = table.array(mot.COLUMNS, least=6)
    mot.check_frames(rows[:, mot.FRAME], path, lines)
    if len(rows) and (np.abs(rows[:, 5]) <= 1).all() and (rows[:, 4] > box_forms.MOST_SHARE).all():
        notices.say(NO_ID_COLUMN, path)
        rows[:, 2:7], rows[:, mot.ID], rows[:, 7:] = rows[:, 1:6].copy(), -1, np.nan
    return base.Annotations(rows, _class_names(rows, path), to_pixels=box_forms.converter(None, path, notices, 1))


def _class_names(rows: Array, path: Path) -> dict[int, str]:
    """CVAT's eighth column counts the lines of labels.txt."""
    labels = path.with_name("labels.txt")
    if labels == path or not labels.is_file() or not (np.isnan(rows[:, 9]).all() and (rows[:, mot.CLASS] >= 1).all()):
        return {}
    names = base.read_class_names(labels, 1)
    if unnamed := base.numbered_classes(rows, path).keys() - names.keys():
        raise InputError(f"{path} has class {min(unnamed)}, and {labels} names only {len(names)}: export both again")
    return names
