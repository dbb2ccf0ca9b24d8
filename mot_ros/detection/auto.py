"""The default detector: a network finds people, and before a still camera whatever else moves is tracked too."""

from __future__ import annotations

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.notices import Notice
from mot_ros.core.types import Array, Detections, Frame, Track
from mot_ros.detection.background import BackgroundDetector
from mot_ros.detection.base import Detector, DetectorContext, joined
from mot_ros.detection.hog import HogDetector
from mot_ros.detection.onnx import PeopleDetector
from mot_ros.detection.settings import DetectorSettings
from mot_ros.models.store import ModelUnavailable

_HOG_RATE = 7.5
"""As the network's. Live, it runs as often as the second core allows."""
_HURRIED_HEIGHT = 360
"""HOG then answers in a third of the time. A late box loses more than the distant people are worth."""
_HOG_SECONDS = 4.0
"""With no network, a camera that only pauses is not worth a new background."""
_PERSON_SCORE = 0.3
"""A weaker box explains nothing."""
_VOUCHED_SECONDS = 0.6
"""For so long after the network last saw someone, what moves there is theirs."""
_AURA = np.array([-0.35, -0.1, 0.7, 0.5])
"""Added to a person's box, in heights: limbs, bags and, below the feet, a shadow or the start of a reflection."""
_UNEXPLAINED_SHARE = 0.7  # a long shadow leaves about half of itself outside the aura
_LARGER_THAN_PERSON = 2.5  # more than a person and their shadow

NO_MODEL = Notice(
    "people are found without a network, far less well; {error}",
    "The default model is not here, and could not be downloaded",
    "Run `mot-ros models fetch` where there is a network: see [models](detectors.md#models)",
)


class AutoDetector(Detector):
    def __init__(self, settings: DetectorSettings, context: DetectorContext) -> None:
        self._background = BackgroundDetector(settings, context)
        self._hog_height = settings.hog.height
        self._people: Detector
        try:
            self._people = PeopleDetector(settings, context)
            self.rate, self._has_network = self._people.rate, True
            context.notices.clear(NO_MODEL)
        except ModelUnavailable as error:
            if settings.onnx.model:
                raise
            context.notices.say(NO_MODEL, error=error)
            self._people, self.rate, self._has_network = HogDetector(settings, context), _HOG_RATE, False
        self._background.learns_size = not self._has_network
        self.reset()

    def set_async(self, is_async: bool) -> None:
        if isinstance(self._people, HogDetector):
            self._people.height = min(self._hog_height, _HURRIED_HEIGHT) if is_async else self._hog_height

    def reset(self) -> None:
        self._people.reset()
        self._background.reset()
        self._vouched: dict[int, float] = {}
        self._recent: list[tuple[float, Array]] = []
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
        blobs = self._background.blobs(frame, expected)
        blobs = blobs.select(_unexplained(blobs, self._people_in(frame, found, expected)))
        blobs = self._background.solid(frame, blobs, thermal_decides=True)
        if found is None:
            blobs.movers_only = True
            return blobs
        return joined([found, blobs])

    def _people_in(self, frame: Frame, found: Detections | None, expected: list[Track]) -> Array:
        """The boxes that the network has lately given, and the tracks that they were on."""
        stamp, tracked = frame.stamp, boxes.stack(track.box for track in expected)
        if found is not None:
            sure = found.boxes[found.scores >= _PERSON_SCORE]
            on_one = boxes.iou(tracked, sure).max(axis=1, initial=0.0) > 0.4
            self._vouched = {
                each.id: stamp if on else self._vouched.get(each.id, -np.inf) for each, on in zip(expected, on_one)
            }
            self._recent = [*self._recent[-1:], (stamp, sure)]
        vouched = [stamp - self._vouched.get(track.id, -np.inf) < _VOUCHED_SECONDS for track in expected]
        recent = [each for then, each in self._recent if stamp - then < _VOUCHED_SECONDS]
        return np.concatenate([tracked[np.array(vouched, bool)], *recent])

    def report(self) -> dict[str, str]:
        fallback = {"model": "none", "runtime": "HOG" if self._moves else "background subtraction"}
        return (self._people.report() or fallback) | {"camera": "moving" if self._moves else "still"}


def _unexplained(blobs: Detections, people: Array) -> Array:
    """Which blobs are neither a part of someone, nor their shadow or reflection."""
    if not len(people) or not len(blobs) or blobs.foreground is None:
        return np.ones(len(blobs), bool)
    mask, scale = blobs.foreground.mask, blobs.foreground.scale
    size, rest = mask.shape[::-1], mask.copy()
    for aura in (people + _AURA * people[:, 3:]) * scale:
        rest[boxes.window(aura, (size[0], size[1]))] = 0
    windows = [boxes.window(box, (size[0], size[1])) for box in blobs.boxes * scale]
    own = np.array([np.count_nonzero(rest[each]) / max(np.count_nonzero(mask[each]), 1) for each in windows])
    # A reflection in the floor hangs from the feet, as wide as its person and no taller.
    mirrored = people + np.array([-0.1, 0.8, 0.2, 0.3]) * people[:, 3:]
    hangs = np.abs(blobs.boxes[:, 1:2] - people[:, 1] - people[:, 3]) < 0.3 * people[:, 3]
    reflected = ((boxes.covered(blobs.boxes, mirrored) > 0.8) & hangs).any(axis=1)
    touched = boxes.covered(people, blobs.boxes).T > 0
    is_vehicle = boxes.areas(blobs.boxes) * own > _LARGER_THAN_PERSON * (boxes.areas(people) * touched).max(axis=1)
    return ((own > _UNEXPLAINED_SHARE) | (is_vehicle & (own > 0.5))) & ~reflected
