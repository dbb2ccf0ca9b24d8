"""The one pipeline: images in, tracks out. The live node and the offline command both run it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mot_ros.core import boxes, limits
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS, Array, Detections, Frame, Size, Track, TrackState
from mot_ros.detection.base import Detector
from mot_ros.detection.scores import ScoreScale
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.person_size import PersonSize
from mot_ros.io.inputs.detections import DetectionFile
from mot_ros.pipeline.cameras import FramePreparer
from mot_ros.pipeline.loading import load_images
from mot_ros.pipeline.locating import Locating
from mot_ros.pipeline.pairing import Pair
from mot_ros.pipeline.settings import Settings
from mot_ros.registration.transform import Registration
from mot_ros.trackers.base import Context, Tracker
from mot_ros.trackers.registry import create_tracker

NO_GIVEN_DETECTIONS = Notice(
    "{about} holds no detections, so nothing will be tracked", "The file is empty", "Check the file"
)
REWOUND = Notice(
    "time went backwards, as when a bag loops: tracking restarts under new ids",
    "A bag looped, or a clock was set back",
    "None",
    passing=True,
)
RESIZED = Notice(
    "the image size changed {change}: tracking restarts under new ids",
    "The camera changed its mode",
    "None",
    passing=True,
)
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


@dataclasses.dataclass
class Result:
    """What became of one pair."""

    pair: Pair
    frame: Frame
    tracks: list[Track]
    visible: Array | None
    """As decoded, even when the camera is blind."""


class Pipeline:
    def __init__(
        self, settings: Settings | None = None, notices: Notices | None = None, ids: Iterator[int] | None = None
    ) -> None:
        """Reads the files that `settings` names. `ids` continues another pipeline's numbering."""
        self.settings = settings = settings or Settings()
        self.notices = notices or Notices()
        self._person_size = PersonSize(settings.geometry.person_height)
        context = Context(settings.seed, settings.max_tracks, not settings.boxes, notices=self.notices)
        context.person_size, context.ids = self._person_size, ids or context.ids
        self.tracker: Tracker[Any] = create_tracker(
            settings.tracker, settings.tracker_settings(settings.tracker), context
        )
        self.given_detections = DetectionFile(settings.detections) if settings.detections else None
        if self.given_detections and not self.given_detections.numbers:
            self.notices.say(NO_GIVEN_DETECTIONS, settings.detections)
        self._detector = self._create_detector()
        self._preparer = FramePreparer(self.notices)
        self.registration: Registration | None = None
        if settings.registration == "identity":
            self._preparer.register(None, aligned=True)
        elif settings.registration:
            self.register(Registration.load(settings.registration))
        self.locating = Locating(settings.geometry, self._person_size, self.notices)
        self._size: Size | None = None
        self.reset()

    def _create_detector(self) -> Detector | None:
        settings = self.settings
        if settings.detections or settings.detector in ("topic", "none"):
            return None
        if settings.detector == "hog":
            from mot_ros.detection.hog import HogDetector

            return HogDetector(settings.hog)
        if settings.detector == "onnx":
            from mot_ros.detection.yolo import YoloDetector

            return YoloDetector(settings.onnx)
        if settings.boxes and self.tracker.follows_boxes_unaided:
            return None
        from mot_ros.detection.background import BackgroundDetector

        return BackgroundDetector(settings.background, self._person_size)

    @property
    def camera(self) -> CameraModel | None:
        """The calibration that positions come from, once a frame has shown it to fit."""
        return self.locating.camera

    def register(self, registration: Registration) -> None:
        self.registration = registration
        self._preparer.register(registration)

    def calibrate(self, camera: CameraModel) -> None:
        self.locating.calibrate(camera)

    def reset(self, with_boxes: bool = True) -> None:
        """Start again, under new ids. `with_boxes` also restarts the targets of the `boxes` setting."""
        self.tracker.reset()
        self._preparer.reset()
        self._person_size.reset()
        self.locating.reset()
        if self._detector:
            self._detector.reset()
        self._scores = ScoreScale()
        self._origin_ns: int | None = None
        self._last_stamp = -np.inf
        self._number = 0
        self._tracks: list[Track] = []
        self._tracks_stamp = 0.0
        self._first_boxes = np.reshape(self.settings.boxes if with_boxes else (), (-1, 4))

    def add_target(self, box: Sequence[float] | Array, label: str = "") -> int:
        """Follow `box` from the next frame on. Returns its id."""
        given = np.array(box, float)
        size = self._size or (limits.MAX_IMAGE_SIDE, limits.MAX_IMAGE_SIDE)
        if given.shape != (4,) or not boxes.usable(given[None], size)[0]:
            spelt = ",".join(f"{value:g}" for value in given.ravel())
            raise InputError(f"box {spelt} is empty or outside the {size[0]}x{size[1]} image: give x,y,width,height")
        return self.tracker.add_target(given, label)

    def drop_target(self, identity: int) -> bool:
        return self.tracker.drop_target(identity)

    def process(
        self,
        stamp: float,
        visible: Array | None = None,
        thermal: Array | None = None,
        detections: Detections | None = None,
    ) -> list[Track]:
        """The tracks of one frame. `detections` take the place of the detector's."""
        if not self._last_stamp < stamp < np.inf:
            raise InputError(f"stamp {stamp} does not follow {self._last_stamp}: give frames in order, or reset")
        self._last_stamp = stamp
        self._number += 1
        tracks = self._track(self._preparer.prepare(stamp, visible, thermal), detections, self._number)
        # The caller may write its next images over these.
        self.tracker.catch_up()
        return tracks

    def process_pair(self, pair: Pair) -> Result | None:
        """Decode and track. A frame with no usable image is skipped, with a notice.

        What the tracker deferred is left for its `catch_up`, so that a node can publish first.
        """
        if pair.restart:
            self.notices.say(REWOUND)
            self.reset()
        visible, thermal = load_images(pair, self.notices)
        if (
            pair.lead.blank_size is None
            and visible is None
            and (thermal is None or (pair.visible and not self._preparer.can_warp))
        ):
            return None
        # Whole nanoseconds from the first frame are the same numbers whatever the epoch, so replays are exact.
        self._origin_ns = pair.time_ns if self._origin_ns is None else self._origin_ns
        stamp, blank = (pair.time_ns - self._origin_ns) / NANOSECONDS, pair.lead.blank_size
        frame = Frame(stamp, blank) if blank else self._preparer.prepare(stamp, visible, thermal)
        return Result(pair, frame, self._track(frame, pair.detections, pair.number, pair), visible)

    def _track(self, frame: Frame, detections: Detections | None, number: int, pair: Pair | None = None) -> list[Track]:
        if frame.size != self._size:
            self._resize(frame.size)
        self.locating.observe(frame, pair)
        first_boxes, self._first_boxes = self._first_boxes, self._first_boxes[:0]
        for box in first_boxes:
            self.add_target(box)
        if detections is None and self.given_detections is not None:
            detections = self.given_detections.at(number, frame.size)
        elif detections is None and self._detector and frame.images:
            self._detector.expect(self._expected_boxes(frame.stamp))
            detections = self._detector.detect(frame)
        tracks = self.tracker.update(frame, None if detections is None else self._cleaned(detections, frame.size))
        self._tracks, self._tracks_stamp = tracks, frame.stamp
        self.locating.locate(frame, tracks)
        return tracks

    def _expected_boxes(self, stamp: float) -> Array:
        known = [track for track in self._tracks if track.state is not TrackState.TENTATIVE]
        expected, elapsed = boxes.stack(track.box for track in known), min(stamp - self._tracks_stamp, 1.0)
        expected[:, :2] += np.array([track.velocity for track in known]).reshape(-1, 2) * elapsed
        return expected

    def _resize(self, size: Size) -> None:
        if self._size is not None:
            change = f"from {self._size[0]}x{self._size[1]} to {size[0]}x{size[1]}"
            self.notices.say(RESIZED, change=change)
            origin, stamp, number = self._origin_ns, self._last_stamp, self._number
            self.reset(with_boxes=len(self._first_boxes) > 0)
            self._origin_ns, self._last_stamp, self._number = origin, stamp, number
        self._size = size

    def _cleaned(self, detections: Detections, size: Size) -> Detections:
        usable = boxes.usable(detections.boxes, size)
        if not usable.all():
            self.notices.say(BAD_BOXES)
        cleaned = detections.select(usable)
        if len(cleaned) > limits.MAX_DETECTIONS:
            self.notices.say(FLOOD, most=limits.MAX_DETECTIONS)
            cleaned = cleaned.select(np.argsort(-cleaned.scores, kind="stable")[: limits.MAX_DETECTIONS])
        cleaned.scores = self._scores(cleaned.scores)
        return cleaned
