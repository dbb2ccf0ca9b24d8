"""The one pipeline: images in, tracks out. The live node and the offline command both run it."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from mot_ros.core import boxes, limits
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import Array, Detections, Frame, PersonEvent, TargetStatus, Track, TrackState
from mot_ros.detection.base import DetectorContext
from mot_ros.detection.given import GivenDetections
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.person_size import PersonSize
from mot_ros.identity.embedder import Embedder
from mot_ros.people.observations import Observations
from mot_ros.pipeline.following import Following
from mot_ros.pipeline.settings import Settings
from mot_ros.pipeline.steps.decoding import load_images
from mot_ros.pipeline.steps.detecting import Detecting
from mot_ros.pipeline.steps.locating import Locating
from mot_ros.pipeline.steps.preparing import FramePreparer
from mot_ros.pipeline.sync.pairing import Pair
from mot_ros.pipeline.sync.timeline import Timeline
from mot_ros.registration.parallax import correct_parallax
from mot_ros.registration.transform import Registration
from mot_ros.trackers.base import Context, Tracker
from mot_ros.trackers.registry import create_tracker, pixels_for
from mot_ros.vision.stillness import Stillness


@dataclasses.dataclass
class Result:
    """What became of one pair."""

    pair: Pair
    frame: Frame
    tracks: list[Track]
    visible: Array | None
    """As decoded, even when the camera is blind."""
    detections: Detections | None = None
    observations: Observations | None = None
    """What the camera handed to the people layer."""
    events: list[PersonEvent] = dataclasses.field(default_factory=list)


class Pipeline:
    def __init__(
        self,
        settings: Settings | None = None,
        notices: Notices | None = None,
        ids: Iterator[int] | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        """Reads the files that `settings` names. `ids` continues another pipeline's; `progress` hears a download."""
        self.settings = settings = settings or Settings()
        self.notices = notices = notices or Notices()
        self._person_size = PersonSize(settings.geometry.person_height)
        context = Context(
            settings.seed,
            settings.max_tracks,
            bool(settings.boxes),
            ids or itertools.count(1),
            notices,
            self._person_size,
            settings.identity.remember,
            Embedder(settings.identity.model) if settings.identity.model else None,
            pixels_for(settings.tracker_settings("cooperative")),
        )
        self._timeline, self._preparer = Timeline(notices), FramePreparer(notices)
        self.registration: Registration | None = None
        if settings.registration == "identity":
            self._preparer.register(None, aligned=True)
        elif settings.registration:
            self.register(Registration.load(settings.registration))
        self.tracker: Tracker[Any] = create_tracker(
            settings.tracker, settings.tracker_settings(settings.tracker), context
        )
        self.locating = Locating(settings.geometry, self._person_size, notices)
        self.detecting = Detecting(settings, DetectorContext(notices, self._person_size, progress))
        self.following = Following(self.tracker, self.locating, settings.follow == "nearest")
        self.reset()

    def process(
        self,
        stamp: float,
        visible: Array | None = None,
        thermal: Array | None = None,
        detections: Detections | None = None,
    ) -> list[Track]:
        """The tracks of one frame. `detections` take the place of the detector's."""
        number = self._timeline.number_of(stamp)
        tracks, _ = self._step(self._preparer.prepare(stamp, visible, thermal), number, detections)
        # The caller may write its next images over these.
        self.tracker.run_deferred()
        return tracks

    def process_pair(self, pair: Pair) -> Result | None:
        """Decode, register and track. A frame with no usable image is skipped, with a notice.

        What the tracker deferred is left for its `catch_up`, so that a node can publish first.
        """
        if self._timeline.rewinds(pair):
            self.reset()
        if (result := self._prepare(pair)) is not None:
            result.tracks, result.detections = self._step(result.frame, pair.number, pair.detections, pair)
        return result

    def _prepare(self, pair: Pair) -> Result | None:
        """The decode and register steps."""
        visible, thermal = load_images(pair, self.notices)
        if blank := pair.lead.blank_size:
            return Result(pair, Frame(self._timeline.stamp_of(pair), blank), [], None)
        if visible is None and (thermal is None or (pair.visible and not self._preparer.can_warp)):
            return None
        return Result(pair, self._preparer.prepare(self._timeline.stamp_of(pair), visible, thermal), [], visible)

    def _step(
        self, frame: Frame, number: int, given: Detections | None, pair: Pair | None = None
    ) -> tuple[list[Track], Detections | None]:
        """The detect, track and locate steps."""
        if self._timeline.resizes(frame.size):
            self._forget_scene()
        while self._first_boxes:
            self.add_target(self._first_boxes.pop(0))
        expected = self.tracker.expected(frame.stamp)
        self.locating.observe(frame, pair)
        if frame.thermal is not None and self.settings.registration != "identity":
            correct_parallax(
                frame, boxes.stack(each.box for each in expected if each.state is TrackState.CONFIRMED and each.label)
            )
        self._stillness.observe(frame, self.tracker.obstructions())
        detections = self.detecting.detect(frame, number, pair.lead.stamp_ns if pair else frame.stamp, given, expected)
        tracks = self.tracker.update(frame, detections)
        self.locating.locate(frame, tracks)
        self.following.observe(frame, tracks)
        return tracks, detections

    def reset(self, with_boxes: bool = True) -> None:
        """Start again, under new ids. `with_boxes` also restarts the targets of the `boxes` setting."""
        self._forget_scene()
        self._timeline.reset()
        self._first_boxes = list(np.reshape(self.settings.boxes if with_boxes else (), (-1, 4)))

    def _forget_scene(self) -> None:
        for step in (self._preparer, self._person_size, self.detecting, self.tracker, self.locating, self.following):
            step.reset()
        self._stillness = Stillness()

    @property
    def camera(self) -> CameraModel | None:
        """The calibration that positions come from, once a frame has shown it to fit."""
        return self.locating.camera

    @property
    def given_detections(self) -> GivenDetections | None:
        return self.detecting.given

    def register(self, registration: Registration) -> None:
        self.registration = registration
        self._preparer.register(registration)

    def calibrate(self, camera: CameraModel) -> None:
        self.locating.calibrate(camera)

    def add_target(self, box: Sequence[float] | Array, label: str = "") -> int:
        """Follow `box` from the next frame on. Returns its id."""
        given = np.array(box, float)
        size = self._timeline.size or (limits.MAX_IMAGE_SIDE, limits.MAX_IMAGE_SIDE)
        if given.shape != (4,) or not boxes.usable(given[None], size)[0]:
            spelt = ",".join(f"{value:g}" for value in given.ravel())
            raise InputError(f"box {spelt} is empty or outside the {size[0]}x{size[1]} image: give x,y,width,height")
        return self.following.add(given, label)

    def follow(self, identity: int | None = None) -> int:
        """Make that track the target, or else the nearest person. Returns its id."""
        return self.following.choose_nearest() if identity is None else self.following.choose(identity)

    @property
    def target(self) -> TargetStatus | None:
        """Of the target that was chosen last, after the last frame."""
        return self.following.status

    def drop_target(self, identity: int) -> bool:
        return self.following.drop(identity)
