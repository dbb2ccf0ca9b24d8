"""MOTChallenge text. In the file frames and pixels count from 1; in memory pixels count from 0."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.io.text import read_table

COLUMNS = "frame,id,left,top,width,height,score,x,y,z"
FRAME, ID, SCORE, CLASS = 0, 1, 6, 7
BOX = slice(2, 6)


def read_rows(path: str | Path) -> Array:
    """Rows of ten columns, NaN where the file has none, in an order that does not depend on the file's."""
    rows, lines = read_table(path, COLUMNS, least=6)
    check_frames(rows[:, FRAME], path, lines)
    rows[:, 2:4] -= 1
    return in_order(rows)


def check_frames(frames: Array, path: str | Path, lines: Sequence[int] = ()) -> None:
    bad = ~((frames >= 1) & (frames <= limits.MAX_FRAME_NUMBER) & (frames == np.round(frames)))
    if bad.any():
        first = int(bad.argmax())
        raise InputError(
            f"{path}{f' line {lines[first]}' if lines else ''}: frame {frames[first]:g} is not a whole number "
            f"from 1 to {limits.MAX_FRAME_NUMBER}; frames count from 1"
        )


def in_order(rows: Array) -> Array:
    """Sorts in place, by frame and then by score, which is 1 where there was none."""
    rows[np.isnan(rows[:, SCORE]), SCORE] = 1.0
    order = np.lexsort((*rows[:, 5:0:-1].T, -rows[:, SCORE], rows[:, FRAME]))
    for column in rows.T:
        column[:] = column[order]
    return rows


def by_frame(rows: Array) -> Iterator[tuple[int, Array]]:
    """Split rows that are sorted by frame."""
    frames, starts = np.unique(rows[:, FRAME], return_index=True)
    return zip(frames.astype(int).tolist(), np.split(rows, starts[1:]))


def format_row(frame: int, identity: int, box: Array, score: float, position: Array | None = None) -> str:
    left, top, width, height = box.tolist()
    place = "-1,-1,-1" if position is None else ",".join(f"{value + 0.0:.3f}" for value in position.round(3))
    return f"{frame},{identity},{left + 1:.2f},{top + 1:.2f},{width:.2f},{height:.2f},{score:.3f},{place}\n"
