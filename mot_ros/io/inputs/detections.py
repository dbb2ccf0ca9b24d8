"""Detections that were found beforehand, in any format of `annotations`."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from mot_ros.core import limits
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Detections, Size
from mot_ros.io import mot
from mot_ros.io.inputs.annotations.registry import read_annotations

CLASSES_LEFT_OUT = Notice(
    "{about} has several classes: tracking {kept}, and not {others}; onnx.classes chooses",
    "The detections are of more than people",
    "Set `onnx.classes` to the names or numbers wanted, or to nothing for all",
)
CLASSES_ABSENT = Notice(
    "{about} has no class '{wanted}', so all are tracked ({present}); onnx.classes chooses",
    "The detections have other classes than those asked for",
    "Set `onnx.classes` to the names or numbers wanted",
)


class DetectionFile:
    def __init__(self, path: str | Path, notices: Notices | None = None, classes: str = "person") -> None:
        """`classes`, parted by commas, chooses among several. Empty: all."""
        notices = notices or Notices()
        self._found = found = read_annotations(Path(path), notices)
        present, wanted = found.classes(), [name.strip() for name in classes.split(",") if name.strip()]
        has_several = len(present) > 1
        if wanted and has_several:
            kept = found.matching(wanted)
            if not kept:
                notices.say(CLASSES_ABSENT, path, wanted=classes, present=_listed(present))
            elif others := {number: name for number, name in present.items() if number not in kept}:
                present = {number: present[number] for number in kept}
                notices.say(CLASSES_LEFT_OUT, path, kept=_listed(present), others=_listed(others))
                found.rows = found.rows[np.isin(found.rows[:, mot.CLASS], kept)]
        if not found.has_confidence:
            found.rows = found.rows[found.rows[:, mot.SCORE] != 0]
        is_named = has_several and not any(map(str.isdecimal, present.values()))
        self._labels = present if len(present) > 1 or is_named else {}
        self._frames, starts, counts = np.unique(mot.in_order(found.rows)[:, mot.FRAME], True, return_counts=True)
        if len(counts):
            limits.check_detection_count(counts.max(), f"frame {self._frames[counts.argmax()]:.0f} of {path}")
        self._starts = np.append(starts, len(found.rows))
        self.numbers: list[int] = self._frames.astype(int).tolist()
        """The frames that have a row, counted from 1."""

    def at(self, number: int, size: Size) -> Detections:
        """Those of one frame, in the pixels of an image of `size`."""
        self._found.place(self._found.size or size)
        first, last = self._starts[self._frames.searchsorted((number, number + 1))]
        rows = self._found.rows[first:last]
        boxes = rows[:, mot.BOX] * np.divide(size + size, 2 * (self._found.size or size))
        labels = [self._labels[int(each)] for each in rows[:, mot.CLASS]] if self._labels else []
        return Detections(boxes, rows[:, mot.SCORE].copy(), labels)


def _listed(names: dict[int, str]) -> str:
    return ", ".join(list(names.values())[:8]) + (" and more" if len(names) > 8 else "")
