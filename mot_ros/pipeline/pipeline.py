"""The one pipeline: images in, tracks out. The live node and the offline command both run it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mot_ros.core import boxes, limits
from mot_ros.core.errors import InputError, Notices
from mot_ros.core.types import NANOSECONDS, Array, Detections, Frame, Size, Track, TrackState
from mot_ros.detection.base import Detector
from mot_ros.detection.scores import ScoreScale
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.locator import Locator
from mot_ros.geometry.person_size import PersonSize
from mot_ros.io import mot
from mot_ros.pipeline.cameras import FramePreparer
from mot_ros.pipeline.pairing import Pair
from mot_ros.pipeline.settings import Settings
from mot_ros.registration.transform import Registration
from mot_ros.trackers.base import Context, Tracker
from mot_ros.trackers.registry import create_tracker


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
        self.given_detections = mot.read_detections(settings.detections) if settings.detections else None
        if self.given_detections == {}:
            self.notices.say("detections", f"{settings.detections} holds no detections, so nothing will be tracked")
        self._detector = self._create_detector()
        self._preparer = FramePreparer(self.notices)
        self.registration: Registration | None = None
        if settings.registration == "identity":
            self._preparer.register(None, aligned=True)
        elif settings.registration:
            self.register(Registration.load(settings.registration))
        self._calibration: CameraModel | None = None
        self._locator: Locator | None = None
        self._size: Size | None = None
        if settings.geometry.calibration:
            from mot_ros.io.calibration import read_calibration

            self.calibrate(read_calibration(settings.geometry.calibration))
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
        return self._locator.camera if self._locator else None

    def register(self, registration: Registration) -> None:
        self.registration = registration
        self._preparer.register(registration)

    def calibrate(self, camera: CameraModel) -> None:
        geometry = self.settings.geometry
        if geometry.camera_height and not camera.knows_ground:
            camera = camera.mounted(geometry.camera_height, geometry.camera_tilt)
        self._calibration = camera
        if self._size:
            self._fit_calibration(self._size)

    def reset(self, with_boxes: bool = True) -> None:
        """Start again, under new ids. `with_boxes` also restarts the targets of the `boxes` setting."""
        self.tracker.reset()
        self._preparer.reset()
        self._person_size.reset()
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
            self.notices.say("rewind", "time went backwards, as when a bag loops: tracking restarts under new ids")
            self.reset()
        visible, thermal = load_images(pair, self.notices)
        if visible is None and (thermal is None or (pair.visible and not self._preparer.can_warp)):
            return None
        # Whole nanoseconds from the first frame are the same numbers whatever the epoch, so replays are exact.
        self._origin_ns = pair.time_ns if self._origin_ns is None else self._origin_ns
        frame = self._preparer.prepare((pair.time_ns - self._origin_ns) / NANOSECONDS, visible, thermal)
        return Result(pair, frame, self._track(frame, pair.detections, pair.number), visible)

    def _track(self, frame: Frame, detections: Detections | None, number: int) -> list[Track]:
        if frame.size != self._size:
            self._resize(frame.size)
        first_boxes, self._first_boxes = self._first_boxes, self._first_boxes[:0]
        for box in first_boxes:
            self.add_target(box)
        if detections is None and self.given_detections is not None:
            detections = self.given_detections.get(number, Detections())
        elif detections is None and self._detector and frame.images:
            self._detector.expect(self._expected_boxes(frame.stamp))
            detections = self._detector.detect(frame)
        tracks = self.tracker.update(frame, None if detections is None else self._cleaned(detections, frame.size))
        self._tracks, self._tracks_stamp = tracks, frame.stamp
        if self._locator:
            self._locator.locate(tracks, frame.stamp)
        return tracks

    def _expected_boxes(self, stamp: float) -> Array:
        known = [track for track in self._tracks if track.state is not TrackState.TENTATIVE]
        expected, elapsed = boxes.stack(track.box for track in known), min(stamp - self._tracks_stamp, 1.0)
        expected[:, :2] += np.array([track.velocity for track in known]).reshape(-1, 2) * elapsed
        return expected

    def _resize(self, size: Size) -> None:
        if self._size is not None:
            change = f"from {self._size[0]}x{self._size[1]} to {size[0]}x{size[1]}"
            self.notices.say("size", f"the image size changed {change}: tracking restarts under new ids")
            origin, stamp, number = self._origin_ns, self._last_stamp, self._number
            self.reset(with_boxes=len(self._first_boxes) > 0)
            self._origin_ns, self._last_stamp, self._number = origin, stamp, number
        self._size = size
        self._fit_calibration(size)

    def _fit_calibration(self, size: Size) -> None:
        camera = None
        try:
            camera = self._calibration.resized(size) if self._calibration else None
            self.notices.clear("calibration")
        except InputError as error:
            self.notices.say("calibration", f"no positions in metres; {error}")
        geometry = self.settings.geometry
        unused = not self._calibration and bool(geometry.camera_height or geometry.camera_tilt)
        message = "no positions in metres: the camera's height and tilt need camera_info or geometry.calibration too"
        self.notices.set("mounting", unused, message)
        self._locator = Locator(camera, geometry.person_height) if camera else None
        self._person_size.calibrate(camera)

    def _cleaned(self, detections: Detections, size: Size) -> Detections:
        usable = boxes.usable(detections.boxes, size)
        if not usable.all():
            self.notices.say("boxes", "some detections are NaN, empty or outside the image, and are skipped")
        cleaned = detections.select(usable)
        if len(cleaned) > limits.MAX_DETECTIONS:
            self.notices.say("flood", f"a frame has over {limits.MAX_DETECTIONS} detections: only the best are used")
            cleaned = cleaned.select(np.argsort(-cleaned.scores, kind="stable")[: limits.MAX_DETECTIONS])
        cleaned.scores = self._scores(cleaned.scores)
        return cleaned


def load_images(pair: Pair, notices: Notices) -> tuple[Array | None, Array | None]:
    """The pair's visible and thermal pixels. One that cannot be used is None, with a notice."""
    images: list[Array | None] = []
    for name, shot in (("visible", pair.visible), ("thermal", pair.thermal)):
        image = None
        if shot is not None:
            try:
                image = shot.load()
                limits.check_image_size(image.shape[1], image.shape[0], smallest=limits.MIN_IMAGE_SIDE)
                notices.clear(f"{name} image")
            except InputError as error:
                image = None
                notices.say(f"{name} image", f"a {name} frame is dropped: {error}")
        images.append(image)
    return images[0], images[1]
