"""The default detector: a network finds people, and before a still camera whatever else moves is tracked too."""

from __future__ import annotations

import collections

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.notices import Notice
from mot_ros.core.types import Array, Detections, Frame, Track, size_of
from mot_ros.detection.background import BackgroundDetector
from mot_ros.detection.base import Detector, DetectorContext, joined
from mot_ros.detection.hog import HogDetector
from mot_ros.detection.onnx import PeopleDetector
from mot_ros.detection.settings import DetectorSettings
from mot_ros.models.store import ModelUnavailable

_HOG_SHARE = 2 / 3
"""Of `hog.height`. It then answers in a third of the time, and tracks from a moving camera are as good."""
_HOG_SECONDS = 4.0
"""HOG's false boxes hide the background, so a moving camera can seem to pause. That must not start a new background."""
_PERSON_SCORE = 0.3
"""A blob under a weaker box may be anything."""
_MARGIN = np.array([-0.35, -0.1, 0.7, 0.5])
"""Added to a person's box, in heights, for limbs, bags and the start of a shadow."""
_OUTSIDE_SHARE = 0.7
"""A blob with more of it outside the margins is something else. A long shadow has about half."""

NO_MODEL = Notice(
    "people are found without a network, far less well; {error}",
    "The default model is not here, and could not be downloaded",
    "Run `mot-ros models fetch` where there is a network: see [models](detectors.md#models)",
)


class AutoDetector(Detector):
    def __init__(self, settings: DetectorSettings, context: DetectorContext) -> None:
        self._background = BackgroundDetector(settings, context)
        self._people: Detector
        try:
            self._people = PeopleDetector(settings, context)
            self.rate, self._has_network = self._people.rate, True
            context.notices.clear(NO_MODEL)
        except ModelUnavailable as error:
            if settings.onnx.model:
                raise
            context.notices.say(NO_MODEL, error=error)
            self._people = HogDetector(settings, context, _HOG_SHARE)
            self.rate, self._has_network = PeopleDetector.rate, False
        self._background.learns_size = not self._has_network
        self.reset()

    def reset(self) -> None:
        self._people.reset()
        self._background.reset()
        self._recent: collections.deque[Array] = collections.deque(maxlen=2)
        """The people of the network's last runs, as it often misses someone once."""
        self._moves, self._moved = False, -np.inf

    def wants(self, frame: Frame) -> bool:
        return self._has_network or self._counts_as_moving(frame)

    def _counts_as_moving(self, frame: Frame) -> bool:
        self._moved = frame.stamp if frame.camera_moves else self._moved
        return frame.stamp - self._moved <= (0.0 if self._has_network else _HOG_SECONDS)

    def detect(self, frame: Frame, expected: list[Track]) -> Detections:
        return self._people.detect(frame, expected)

    def probe(self, frame: Frame) -> Detections:
        return self._people.probe(frame)

    def add_blobs(self, frame: Frame, found: Detections | None, expected: list[Track]) -> Detections | None:
        moved, self._moves = self._moves, self._counts_as_moving(frame)
        if self._moves:
            return found
        if moved:
            self._background.reset()
        if not self._has_network:
            return self._background.detect(frame, expected)
        if found is not None:
            self._recent.append(found.boxes[found.scores >= _PERSON_SCORE])
        people = np.concatenate([boxes.stack(each.box for each in expected if each.label), *self._recent])
        blobs = self._background.blobs(frame, expected)
        blobs = self._background.solid(frame, blobs.select(_apart_from(blobs, people)), thermal_decides=True)
        if found is None:
            blobs.movers_only = True
            return blobs
        return joined([found, blobs])

    def report(self) -> dict[str, str]:
        fallback = {"model": "none", "runtime": "HOG" if self._moves else "background subtraction"}
        return (self._people.report() or fallback) | {"camera": "moving" if self._moves else "still"}


def _apart_from(blobs: Detections, people: Array) -> Array:
    """Which blobs are neither a part of someone, nor their shadow or reflection."""
    if not len(people) or not len(blobs) or blobs.foreground is None:
        return np.ones(len(blobs), bool)
    mask, scale = blobs.foreground.mask, blobs.foreground.scale
    size, rest = size_of(mask), mask.copy()
    for area in (people + _MARGIN * people[:, 3:]) * scale:
        rest[boxes.window(area, size)] = 0
    windows = [boxes.window(box, size) for box in blobs.boxes * scale]
    outside = np.array([np.count_nonzero(rest[each]) / max(np.count_nonzero(mask[each]), 1) for each in windows])
    # A reflection in the floor hangs from the feet, as wide as its person and no taller.
    mirrored = people + np.array([-0.1, 0.8, 0.2, 0.3]) * people[:, 3:]
    hangs = np.abs(blobs.boxes[:, 1:2] - people[:, 1] - people[:, 3]) < 0.3 * people[:, 3]
    reflected = ((boxes.covered(blobs.boxes, mirrored) > 0.8) & hangs).any(axis=1)
    return (outside > _OUTSIDE_SHARE) & ~reflected
