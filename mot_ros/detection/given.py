"""Detections from a file, which may come from a slow detector or a modest one."""

from __future__ import annotations

import bisect
import dataclasses

import numpy as np

from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Detections, Size
from mot_ros.io.inputs.detections import DetectionFile

NO_GIVEN_DETECTIONS = Notice(
    "{about} holds no detections, so nothing will be tracked", "The file is empty", "Check the file"
)
WEAK_FILE = Notice(
    "no score in {about} is over {best:.2f}, and a track needs high_score, {needed:g}: the scores are scaled up",
    "The detector's scores are modest",
    "None, or set the tracker's `high_score`",
)


class GivenDetections:
    def __init__(self, path: str, high_score: float, notices: Notices, classes: str = "person") -> None:
        self._file = DetectionFile(path, notices, classes)
        self._path, self._high_score, self._notices = path, high_score, notices
        self.numbers = self._file.numbers
        notices.set(NO_GIVEN_DETECTIONS, not self.numbers, path)
        gaps = np.diff(self.numbers)
        # A detector that ran on every frame finds someone in two frames running, more often than not.
        self._step = int(np.median(gaps)) if len(gaps) >= 2 and (gaps == 1).mean() < 0.1 else 1
        self._gain: float | None = None

    def at(self, number: int, size: Size) -> Detections | None:
        """None for a frame that the detector skipped."""
        found = self._file.at(number, size)
        if not len(found):
            return found if self._was_looked_at(number) else None
        if self._gain is None:
            self._gain = self._find_gain(size)
        return dataclasses.replace(found, scores=found.scores * self._gain)

    def _was_looked_at(self, number: int) -> bool:
        after = bisect.bisect(self.numbers, number)
        due_soon = after < len(self.numbers) and self.numbers[after] - number < self._step / 2
        return self._step == 1 or ((number - self.numbers[max(after - 1, 0)]) % self._step == 0 and not due_soon)

    def _find_gain(self, size: Size) -> float:
        best = 0.0
        for number in self.numbers:
            best = max(best, np.nan_to_num(self._file.at(number, size).scores).max(initial=0.0))
            if best >= self._high_score:
                return 1.0
        self._notices.set(WEAK_FILE, best > 0, self._path, best=best, needed=self._high_score)
        return 1 / best if best > 0 else 1.0
