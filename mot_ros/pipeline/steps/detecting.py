"""The detect step: when the detector runs, where the boxes come from, and making them fit for a tracker."""

from __future__ import annotations

import collections
import math
from concurrent.futures import Future

import numpy as np

from mot_ros.core import boxes, limits
from mot_ros.core.notices import Notice
from mot_ros.core.types import Detections, Frame, Track
from mot_ros.detection.base import DetectorContext, one_class_each
from mot_ros.detection.given import GivenDetections
from mot_ros.detection.mount import Mount, Placement, View, whole_view
from mot_ros.detection.registry import create_detector
from mot_ros.detection.scores import ScoreScale
from mot_ros.pipeline.settings import Settings
from mot_ros.pipeline.steps.async_detection import RecentFrames, detect_async

_EARLY_SHARE = 0.1
"""Of the interval between runs. Stamps jitter, and a frame that is a hair early should not cost a whole frame."""
_BUSY_SHARE = 0.2
"""Live, a detector runs more often than its usual rate while that takes under this share of the time."""

BAD_BOXES = Notice(
    "some detections are NaN, empty or outside the image, and are skipped",
    "The detector gave boxes that cannot be used",
    "Check that they are in pixels of this image",
    passing=True,
)
FLOOD = Notice(
    "a frame has over {most} detections: only the best are used",
    "The detector's threshold is too low",
    "Raise it",
    passing=True,
)
TOO_LATE = Notice(
    "detections come over 3 s after their image, or do not carry its stamp, and are not used",
    "The detector is too slow for a live camera, or restamps its messages",
    "Use a smaller model, or have it copy its image's stamp",
    passing=True,
)


class Detecting:
    def __init__(self, settings: Settings, context: DetectorContext) -> None:
        self._settings, self._context, self._notices = settings, context, context.notices
        self._high_score = settings.tracker_settings(settings.tracker).high_score
        self.given = (
            GivenDetections(settings.detections, self._notices, settings.onnx.classes) if settings.detections else None
        )
        self.detector = None if self.given else create_detector(settings, context)
        self.rate = settings.detect_rate or (self.detector.rate if self.detector else 0.0)
        self._is_async = False
        self._runs = 0
        self._pending: tuple[float, Future[tuple[Detections, float]]] | None = None
        self._mount = Mount(settings, self._notices)
        self.reset()

    def reset(self) -> None:
        self._reset_detector()
        self._mount.reset()
        self._placement: Placement | None = None
        self._pending, self._recent = None, RecentFrames()
        self._arrived: collections.deque[tuple[object, Detections]] = collections.deque(maxlen=1)
        self._scores, self._due = ScoreScale(self._high_score, self._notices), -math.inf

    def go_live(self, settings: Settings) -> bool:
        """For a node. Returns whether frames now go on without waiting for their detections."""
        slow = self.detector is not None and self.detector.is_slow
        offered = {"auto": slow, "always": False, "never": slow or (settings.detector == "topic" and not self.given)}
        self._is_async = offered[settings.detect_wait] and not settings.pairing.lossless
        return self._is_async

    def report(self) -> dict[str, str]:
        own = {"detector": "file" if self.given else self._settings.detector, "looks": str(self._runs)}
        own["rotate"] = str(90 * self._mount.turns)
        return own | (self.detector.report() if self.detector else {})

    def take_late(self, key: object, detections: Detections) -> None:
        """From any thread: another detector's answer for the frame of that `key`."""
        self._arrived.append((key, detections))

    def detect(
        self,
        frame: Frame,
        number: int,
        key: object,
        given: Detections | None,
        expected: list[Track],
        wanted: bool = True,
    ) -> Detections | None:
        """None where no detector ran on this frame. `given` takes the place of the detector's.

        Unless it is `wanted`, our own detector rests. This also sets the frame's `quarter_turns`.
        """
        self._mount.follow_tf(frame)
        found: Detections | None = None
        if given is not None:
            found = given if self._settings.detector != "topic" or self._take_turn(frame) else None
        elif file := self.given:
            every = (file.at(each, frame.size) for each in file.numbers)
            self._scores.fit_to_file(self._settings.detections, (each.scores for each in every if each))
            found = file.at(number, frame.size)
            found = found if found is not None and self._take_turn(frame) else None
        elif self._is_async:
            # Only another node's answers need the camera's stamps, which may all be 0.
            found = self._late(frame, frame.stamp if self.detector else key, expected, wanted)
        elif wanted and self._is_due(frame):
            found = self._run_detector(frame, expected)
        view = self._settled_view(frame)
        frame.quarter_turns = view.turns
        found = None if found is None else self._cleaned(found, view)
        if self.detector and frame.images and wanted and given is None and not self._settings.boxes:
            found = None if found is None else view.detections_in(found)
            found = self.detector.add_blobs(view.frame, found, view.tracks_in(expected))
            found = None if found is None else view.detections_out(found)
        return None if found is None else self._mount.inside(found, frame.size)

    def _settled_view(self, frame: Frame) -> View:
        """The whole frame, upright. What was learned of the picture is forgotten when its turn or crop changes."""
        placement = self._mount.placement(frame.size)
        if self._placement not in (None, placement) and self.detector:
            self._reset_detector()
        if placement[1] != (self._placement[1] if self._placement else 0):
            # A calibration tells sizes in the image's own pixels, so in a turned view they are learned instead.
            self._context.person_size.calibrate(None)
        self._placement = placement
        return whole_view(frame, placement[1])

    def _reset_detector(self) -> None:
        if self._pending:
            # It must not be reset while it runs.
            self._pending[1].exception()
        if self.detector:
            self.detector.reset()

    def _run_detector(self, frame: Frame, expected: list[Track]) -> Detections:
        assert self.detector
        # A network gains resolution from a crop. Background subtraction has to cover what the tracker sees.
        view = self._mount.upright(frame, self.detector.probe) if self.detector.is_slow else self._settled_view(frame)
        found = view.detections_out(self.detector.detect(view.frame, view.tracks_in(expected)))
        self._mount.check_for_two_views(frame, found)
        return found

    def _take_turn(self, frame: Frame) -> bool:
        if not self.rate:
            return True
        interval = 1 / self.rate
        if frame.stamp < self._due - _EARLY_SHARE * interval:
            return False
        self._due = (self._due if frame.stamp - self._due < interval else frame.stamp) + interval
        return True

    def _is_due(self, frame: Frame) -> bool:
        return bool(self.detector and frame.images and self.detector.wants(frame) and self._take_turn(frame))

    def _late(self, frame: Frame, key: object, expected: list[Track], wanted: bool) -> Detections | None:
        if self._pending and self._pending[1].done():
            (source, future), self._pending = self._pending, None
            late, seconds = future.result()
            self._arrived.append((source, late))
            if not self._settings.detect_rate:
                self._due = min(self._due, source + seconds / _BUSY_SHARE)
        if wanted and not self._pending and self._is_due(frame):
            self._pending = frame.stamp, detect_async(lambda: self._run_detector(frame, expected))
        if self._pending or self._arrived or not self.detector:
            self._recent.add(key, frame)
        if not self._arrived:
            return None
        late_key, late = self._arrived.pop()
        found = self._recent.carry_forward(late_key, self._usable(late, frame))
        if found is None:
            self._notices.say(TOO_LATE)
        return found if self.detector or self._take_turn(frame) else None

    def _usable(self, detections: Detections, frame: Frame) -> Detections:
        usable = boxes.usable(detections.boxes, frame.size)
        if not usable.all():
            self._notices.say(BAD_BOXES)
        kept = detections.select(usable)
        if len(kept) > limits.MAX_DETECTIONS:
            self._notices.say(FLOOD, most=limits.MAX_DETECTIONS)
            kept = kept.select(np.argsort(-kept.scores, kind="stable")[: limits.MAX_DETECTIONS])
        return kept

    def _cleaned(self, detections: Detections, view: View) -> Detections:
        self._runs, frame = self._runs + 1, view.source
        cleaned = self._usable(detections, frame)
        cleaned.scores = self._scores(cleaned.scores)
        if cleaned.foreground is None:
            strong = cleaned.scores >= self._high_score
            self._context.person_size.learn(view.from_image(cleaned.boxes[strong]), view.frame.size)
        if not self.detector:
            self._scores.warn_if_weak(self._settings.tracker)
        return one_class_each(cleaned)
