"""Whether four numbers are a corner and a size, two corners, or a centre and a size; in pixels, or from 0 to 1."""

from __future__ import annotations

import enum
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Size

MOST_SHARE = 1.5
"""A box from 0 to 1 may overhang the image a little. No box in pixels is this small."""
_EDGE_PIXELS = 1.5
"""Rounding, and the doubt whether pixels count from 0 or from 1."""
_LEAST_ROWS = 10
"""Fewer boxes can fit any form by chance."""
_SUSPECT_SHARE = 0.2
"""Of boxes that overhang the right or the bottom edge, while none is near the left or the top."""


class Form(enum.Enum):
    SIZED = "left,top,width,height"
    CORNERS = "x1,y1,x2,y2"
    CENTRED = "cx,cy,width,height"


FORM_GUESSED = Notice(
    "the boxes in {about} are read as {form}, going by their values: name the columns in a header to be sure",
    "Nothing in the file says whether they are corners, centres or sizes",
    "Add a header such as `frame,id,x1,y1,x2,y2,score` or `frame,id,cx,cy,width,height,score`",
)


def converter(form: Form | None, path: Path, notices: Notices, origin: int) -> Callable[[Array, Size | None], None]:
    """A function that converts a file's boxes in place. No `form`: it is guessed. Pixels count from `origin`."""

    def to_pixels(boxes: Array, size: Size | None) -> None:
        finite = np.isfinite(boxes).all(axis=1)
        are_shares = finite.any() and bool(((np.abs(boxes) <= MOST_SHARE).all(axis=1) | ~finite).all())
        if are_shares:
            if size is None:
                raise InputError(
                    f"{path} has boxes from 0 to 1: put a seqinfo.ini with imWidth and imHeight beside the truth"
                )
            boxes *= size + size
        chosen = form
        if chosen is None:
            chosen, doubtful = _guess(boxes if finite.all() else boxes[finite], size, are_shares)
            if doubtful or chosen is not Form.SIZED:
                notices.say(FORM_GUESSED, path, form=chosen.value)
        if chosen is Form.CORNERS:
            boxes[:, 2:] -= boxes[:, :2]
        elif chosen is Form.CENTRED:
            boxes[:, :2] -= boxes[:, 2:] / 2
        boxes[:, :2] -= 0 if are_shares else origin

    return to_pixels


def _guess(boxes: Array, size: Size | None, are_shares: bool) -> tuple[Form, bool]:
    """The form, and whether another fits too. It is a corner and a size unless the values show otherwise."""
    if not len(boxes):
        return Form.SIZED, False
    first, second = boxes[:, :2], boxes[:, 2:]
    overhanging = (first + second > np.add(size, _EDGE_PIXELS)).any(axis=1).mean() if size else 0.0
    if (second >= first).all() and not (size and (second > np.multiply(size, MOST_SHARE)).any()):
        # A far corner moves with the near one, and a size does not.
        follows = (second - first).std(axis=0).sum() < second.std(axis=0).sum() / 2
        if overhanging > 0.5 or (follows and len(boxes) > 1):
            return Form.CORNERS, True
        return Form.SIZED, len(boxes) >= _LEAST_ROWS
    if size:
        near, far = (first - second / 2).min(axis=1), (size - first - second / 2).min(axis=1)
        if min(near.min(), far.min()) >= -_EDGE_PIXELS:
            # Detectors clip their boxes, so true centres put some exactly on the edges.
            clipped = near.min() <= _EDGE_PIXELS and far.min() <= _EDGE_PIXELS and len(boxes) >= _LEAST_ROWS
            if overhanging and (clipped or are_shares):
                return Form.CENTRED, True
            return Form.SIZED, are_shares or bool(overhanging > _SUSPECT_SHARE)
    return Form.SIZED, False
