"""Detections from a file, which may come from a slow detector."""

from __future__ import annotations

import bisect

import numpy as np

from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Detections, Size
from mot_ros.io.inputs.detections import DetectionFile

NO_GIVEN_DETECTIONS = Notice(
    "{about} holds no detections, so nothing will be tracked", "The file is empty", "Check the file"
)


class GivenDetections:
    def __init__(self, path: str, notices: Notices, classes: str = "person") -> None:
        self._file = DetectionFile(path, notices, classes)
        self.numbers = self._file.numbers
        notices.set(NO_GIVEN_DETECTIONS, not self.numbers, path)
        gaps = np.diff(self.numbers)
        # A detector that ran on every frame finds someone in two frames running, more often than not.
        self._step = int(np.median(gaps)) if len(gaps) >= 2 and (gaps == 1).mean() < 0.1 else 1

    def at(self, number: int, size: Size) -> Detections | None:
        """None for a frame that the detector skipped."""
        found = self._file.at(number, size)
        return found if len(found) or self._was_searched(number) else None

    def _was_searched(self, number: int) -> bool:
        after = bisect.bisect(self.numbers, number)
        due_soon = after < len(self.numbers) and self.numbers[after] - number < self._step / 2
        return self._step == 1 or ((number - self.numbers[max(after - 1, 0)]) % self._step == 0 and not due_soon)
