"""The one pipeline: a camera's steps, then the people layer, then following. The node and the command both run it."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from mot_ros.behaviours.following import Following
from mot_ros.behaviours.zones.file import read_rules
from mot_ros.core import boxes, limits
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.settings import walk
from mot_ros.core.types import Array, Camera, Detections, Frame, PersonEvent, TargetStatus, Track, TrackState
from mot_ros.detection.base import DetectorContext
from mot_ros.detection.given import GivenDetections
from mot_ros.detection.settings import DetectorSettings
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.person_size import PersonSize
from mot_ros.geometry.placement import JumpAbsorber
from mot_ros.identity.embedder import Embedder
from mot_ros.io.recording import Shot
from mot_ros.people.metres.world import World
from mot_ros.people.observations import Observations
from mot_ros.people.people import People
from mot_ros.pipeline import arguments
from mot_ros.pipeline.settings import Settings
from mot_ros.pipeline.steps.decoding import load_images
from mot_ros.pipeline.steps.detecting import Detecting
from mot_ros.pipeline.steps.locating import Locating
from mot_ros.pipeline.steps.preparing import FramePreparer
from mot_ros.pipeline.steps.tracking import Tracking
from mot_ros.pipeline.sync.pairing import Pair
from mot_ros.pipeline.sync.poses import PoseAndDepth
from mot_ros.pipeline.sync.timeline import Timeline
from mot_ros.registration.parallax import correct_parallax
from mot_ros.registration.transform import Registration
from mot_ros.trackers.base import Tracker
from mot_ros.trackers.life.context import Context
from mot_ros.trackers.life.describing import Describer
from mot_ros.trackers.registry import create_tracker, single_object_tracker
from mot_ros.vision.stillness import Stillness

_DETECTOR_SETTINGS = tuple(field.name for field in dataclasses.fields(DetectorSettings))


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
    ignored: Array = dataclasses.field(default_factory=lambda: np.zeros((0, 4)))
    """The detected boxes that lay in an ignored area."""


class Pipeline:
    tracker: Tracker[Any]
    detecting: Detecting
    locating: Locating
    events: list[PersonEvent]
    """The births, ends and merges of the last frame."""

    def __init__(
        self,
        settings: Settings | None = None,
        notices: Notices | None = None,
        ids: Iterator[int] | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        """Reads the files that `settings` names. `ids` continues another pipeline's; `progress` hears a download."""
        self.settings = settings = settings or Settings()
        self.notices, self._progress = notices or Notices(), progress
        self._person_size = PersonSize(settings.geometry.person_height)
        self._timeline, self._preparer = Timeline(self.notices), FramePreparer(self.notices)
        self._tracklet_ids = itertools.count(1)
        self.people = People(ids)
        self.following = Following()
        self._build(settings, None)()
        self.reset()

    def prepare_change(self, settings: Settings) -> Callable[[], None]:
        """Load what `settings` needs while frames go on. The result applies it, keeping people and the target."""
        changed = {name for (name, _, new), (_, _, old) in zip(walk(settings), walk(self.settings)) if new != old}
        return self._build(settings, changed)

    def _build(self, settings: Settings, changed: set[str] | None) -> Callable[[], None]:
        """Only the parts whose settings have `changed` are made anew, so that the others keep what they learned."""

        def stale(*prefixes: str) -> bool:
            return changed is None or any(name.startswith(prefixes) for name in changed)

        notices, size, name, model = self.notices, self._person_size, settings.tracker, settings.identity.model
        identities = self.people.identities
        rules, embedder = read_rules(settings.zones), identities.embedder
        if stale("identity.model"):
            embedder = Embedder(model) if model else None
        from_file = stale("registration") and settings.registration not in ("", "identity")
        registration = Registration.load(settings.registration) if from_file else None
        tracker = locating = detecting = None
        if stale("tracker", f"{name}.", "cooperative.", "seed", "max_tracks", "boxes", "identity.model"):
            context = Context(
                settings.seed, settings.max_tracks, bool(settings.boxes), self._tracklet_ids, notices, size,
                Describer(embedder.size if embedder else None),
                single_object_tracker(settings.tracker_settings("cooperative")),
            )  # fmt: skip
            tracker = create_tracker(name, settings.tracker_settings(name), context)
        if stale("geometry."):
            locating = Locating(settings.geometry, size, notices)
        if stale(*_DETECTOR_SETTINGS, "zones", "tracker", f"{name}.high_score"):
            wanted = {f"{key}.classes": rules.wanted_classes(getattr(settings, key).classes) for key in ("onnx", "hub")}
            detecting = Detecting(settings.with_values(wanted), DetectorContext(notices, size, self._progress))

        def apply() -> None:
            if changed is not None and tracker:
                tracker.continue_from(self.tracker)
            if changed is not None and locating:
                locating.continue_from(self.locating)
            self.tracker, self.locating = tracker or self.tracker, locating or self.locating
            self.settings, self.rules, self.detecting = settings, rules, detecting or self.detecting
            identities.remember, identities.embedder = settings.identity.remember, embedder
            if stale("geometry.person_height", "geometry.fixed_frame", "geometry.camera_", "geometry.calibration"):
                size.person_height = settings.geometry.person_height
                self.people.world = World(size.person_height)
            if stale("registration"):
                self.registration = registration
                self._preparer.register(registration, aligned=settings.registration == "identity")
            if stale("follow"):
                self.following.await_nearest(settings.follow == "nearest")
            if changed and "boxes" in changed:
                self.reset()

        return apply

    def process(
        self,
        stamp: float,
        visible: Array | None = None,
        thermal: Array | None = None,
        detections: Detections | None = None,
        camera: Any = None,
        pose: Any = None,
        depth: Array | None = None,
    ) -> list[Track]:
        """The tracks of one frame. docs/python.md gives the forms of the arguments."""
        given = PoseAndDepth(problem="`process` is given no pose")
        placement = None if pose is None else arguments.placement_of(pose)
        given.depth = None if depth is None else arguments.depth_shot(depth)
        number = self._timeline.number_of(stamp)
        frame = self._preparer.prepare(stamp, visible, thermal)
        if camera is not None:
            self.calibrate(arguments.camera_model(camera, frame.size))
        given.placement = self._jumps.follow(placement, stamp) if placement else None
        lead = Shot(Camera.THERMAL if visible is None else Camera.VISIBLE, number, number, lambda: np.zeros(0))
        result = Result(Pair(lead, number, number, detections=detections, pose_and_depth=given), frame, [], visible)
        self._step(result)
        # The caller may write its next images over these.
        self.tracker.run_deferred()
        return result.tracks

    def process_pair(self, pair: Pair) -> Result | None:
        """Decode, register and track. A frame with no usable image is skipped, with a notice.

        What the tracker deferred is left for its `run_deferred`, so that a node can publish first.
        """
        if self._timeline.rewinds(pair):
            self.reset(with_boxes=not self.following.stopped)
        visible, thermal = load_images(pair, self.notices)
        if blank := pair.lead.blank_size:
            frame = Frame(self._timeline.stamp_of(pair), blank)
        elif visible is None and (thermal is None or (pair.visible and not self._preparer.can_warp)):
            return None
        else:
            frame = self._preparer.prepare(self._timeline.stamp_of(pair), visible, thermal)
            if pair.visible and frame.visible is visible:
                frame.working_copies |= pair.visible.working_copies
        self._step(result := Result(pair, frame, [], visible))
        return result

    def _step(self, result: Result) -> None:
        """Fill in the `result` of a decoded frame."""
        frame, following = result.frame, self.following
        if self._timeline.resizes(frame.size):
            self._forget_scene()
        while self._first_boxes:
            self.add_target(self._first_boxes.pop(0))
        state, expected = self.locating.observe(frame, result.pair), self._tracking.expected(self.tracker, frame.stamp)
        if frame.thermal is not None and self.settings.registration != "identity":
            known = (each.box for each in expected if each.state is TrackState.CONFIRMED and each.label)
            correct_parallax(frame, boxes.stack(known))
        self._stillness.observe(frame, self._tracking.obstructions(self.tracker))
        state.moves, camera = bool(frame.camera_moves), self.camera
        guidance, frame.world = self.people.predict(frame.stamp, state, following.followed)
        self._detect(result, expected, camera)
        tracklets = self._tracking.update(self.tracker, frame, result.detections, guidance)
        if self.rules.ignore:
            inside = self._ignored(boxes.stack(each.track.box for each in tracklets), frame, camera)
            for each, is_inside in zip(tracklets, inside):
                each.reported &= not is_inside
        result.observations = Observations(frame.stamp, frame.size, tracklets, result.detections, camera, state)
        tracks, self.events = self.people.update(result.observations)
        result.events = self.events
        result.tracks = [each for each in tracks if not self.settings.boxes or each.id in following.followed]
        following.observe(frame.stamp, result.tracks, result.events, camera.position if camera else None)

    def _detect(self, result: Result, expected: list[Track], camera: CameraModel | None) -> None:
        frame, pair = result.frame, result.pair
        wanted = self.tracker.wants_detector(frame.stamp)
        found = self.detecting.detect(frame, pair.number, pair.lead.stamp_ns, pair.detections, expected, wanted)
        if found is not None and self.rules.ignore:
            inside = self._ignored(found.boxes, frame, camera)
            found, result.ignored = found.select(~inside), found.boxes[inside]
        result.detections = found

    def _ignored(self, found: Array, frame: Frame, camera: CameraModel | None) -> Array:
        return self.rules.ignored(found, frame.size, camera, frame.quarter_turns)

    def reset(self, with_boxes: bool = True) -> None:
        """Start again, under new ids. `with_boxes` also restarts the targets of the `boxes` setting."""
        self._forget_scene()
        self._timeline.reset()
        self._first_boxes = list(np.reshape(self.settings.boxes if with_boxes else (), (-1, 4)))

    def _forget_scene(self) -> None:
        steps = self._preparer, self._person_size, self.detecting, self.tracker, self.locating
        for part in (*steps, self.people, self.following):
            part.reset()
        self._stillness, self._jumps, self._tracking = Stillness(), JumpAbsorber(), Tracking()
        self.events = []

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
        given, most = np.array(box, float), self.settings.max_tracks
        size = self._timeline.size or (limits.MAX_IMAGE_SIDE, limits.MAX_IMAGE_SIDE)
        if given.shape != (4,) or not boxes.usable(given[None], size)[0]:
            spelt = ",".join(f"{value:g}" for value in given.ravel())
            raise InputError(f"box {spelt} is empty or outside the {size[0]}x{size[1]} image: give x,y,width,height")
        if len(self.tracker.tracklets) + len(self.people.requested) >= most:
            raise InputError(f"there are {most} tracks already: drop one, or raise max_tracks")
        return self.following.add(self.people.request(given, label))

    def follow(self, identity: int | None = None, *, id: int | None = None) -> int:
        """Make that track the target, or else the nearest person. Returns its id."""
        wanted = identity if id is None else id
        return self.following.choose_nearest() if wanted is None else self.following.choose(wanted)

    @property
    def target(self) -> TargetStatus | None:
        """Of the target that was chosen last, after the last frame."""
        return self.following.status

    def drop_target(self, identity: int | None = None, *, id: int | None = None) -> bool:
        """End a track. Returns whether there was one."""
        wanted = (identity if id is None else id) or -1
        self.following.drop(wanted)
        return self.people.drop(wanted)
