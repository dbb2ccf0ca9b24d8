"""A file of detections."""

from __future__ import annotations

from pathlib import Path

from mot_ros.core import limits
from mot_ros.core.types import Detections, Size
from mot_ros.io import mot


class DetectionFile:
    def __init__(self, path: str | Path) -> None:
        self._frames: dict[int, Detections] = {}
        for frame, rows in mot.by_frame(mot.read_rows(path)):
            limits.check_detection_count(len(rows), f"frame {frame} of {path}")
            self._frames[frame] = Detections(rows[:, mot.BOX], rows[:, mot.SCORE])
        self.numbers = sorted(self._frames)
        """The frames that have a row, counted from 1."""

    def at(self, number: int, size: Size) -> Detections:
        """Those of one frame, in the pixels of an image of `size`."""
        return self._frames.get(number, Detections())
