"""`tracker_node`: images in, tracks out."""

from __future__ import annotations

import dataclasses
import itertools
import secrets
from typing import Any

from std_srvs.srv import Trigger
from vision_msgs.msg import Detection2DArray

from mot_ros.behaviours.zones.settings import DESTINATIONS
from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.runtime import share_cores
from mot_ros.core.types import Camera, Detections
from mot_ros.io import messages
from mot_ros.msg import FaceClusterArray, Observations, TrackArray
from mot_ros.msg import Registration as RegistrationMessage
from mot_ros.pipeline.pipeline import Pipeline, Result
from mot_ros.pipeline.settings import Settings
from mot_ros.pipeline.sync.pairing import Pair
from mot_ros.pipeline.warmup import warm_up
from mot_ros.registration.transform import Registration
from mot_ros.ros import conversions
from mot_ros.ros.inputs import cameras as inputs
from mot_ros.ros.inputs.world import WorldTopics
from mot_ros.ros.node import log
from mot_ros.ros.node.base import LATCHED, ros_class
from mot_ros.ros.node.paired import PairedNode
from mot_ros.ros.outputs.events import EventTopics
from mot_ros.ros.outputs.following import TargetTopics
from mot_ros.ros.outputs.observations import observations_message
from mot_ros.ros.outputs.paths import PathTopics
from mot_ros.ros.outputs.people import PeopleTopics
from mot_ros.ros.settings import NodeSettings
from mot_ros.srv import AddTarget, DropTarget

_PIPELINE_SETTINGS = [field.name for field in dataclasses.fields(Settings) if field.name != "rig"]


class TrackerNode(PairedNode):
    uses = (*_PIPELINE_SETTINGS, "node.save_prior", *inputs.PARAMETERS)
    writes_to = ("node.save_prior", *DESTINATIONS)
    pipeline: Pipeline

    def __init__(self) -> None:
        super().__init__("tracker_node", Camera.VISIBLE | Camera.THERMAL, "detections")
        self._ids = itertools.count(1)
        self._registration: Registration | None = None
        self._world = WorldTopics(self)
        self._paths = PathTopics(self, lambda: self.pipeline)
        placer = self.pairer.placer
        self._target = TargetTopics(self, lambda: self.pipeline.following, placer.tree if placer else None)
        self._people, self._events = PeopleTopics(self), EventTopics(self, of_camera=True)
        self._run_id = secrets.randbits(32)
        self._track_count = 0
        self._tracks = self.create_publisher(TrackArray, "tracks", 100)
        self._tracks_2d = self.create_publisher(Detection2DArray, "tracks_2d", 100)
        self._observations = self.create_publisher(Observations, "observations", 30)
        self._blur_boxes = self.create_publisher(Detection2DArray, "blur_boxes", 30)
        self.create_subscription(RegistrationMessage, "registration", self._on_registration, LATCHED)
        self.create_subscription(FaceClusterArray, "face_clusters", self._on_faces, 1)
        for kind, action in ((Trigger, self._reset), (AddTarget, self._add_target), (DropTarget, self._drop_target)):
            self.serve(kind, action)

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        """Whatever may be refused, or is slow, comes before the lock is taken."""
        fresh = Pipeline(settings, self.notices, self._ids, self.log_download) if changed is None else None
        apply = None if fresh else self.pipeline.prepare_change(settings)
        if changed is None or any(name.startswith(("tracker", settings.tracker)) for name in changed):
            warm_up(settings)
        self._events.configure(settings)
        self._people.configure(settings.geometry.person_frames)
        with self.lock:
            share_cores()
            self.pipeline = fresh or self.pipeline
            if apply:
                apply()
            self._apply_registration(settings)
            self._world.configure(settings, self.pipeline.locating)
        if changed is None or "tracker" in changed:
            log.info(self, f"tracker {settings.tracker} is ready")
        from_topic = settings.detector == "topic" and not settings.detections
        self.configure_pairing(settings, from_topic, wait=not self.pipeline.detecting.go_live(settings))

    def take_late(self, stamp_ns: int, detections: Detections) -> None:
        self.pipeline.detecting.take_late(stamp_ns, detections)

    def _apply_registration(self, settings: NodeSettings) -> None:
        """What came on topics, unless a parameter names a file."""
        if self._registration and not settings.registration:
            self.pipeline.register(self._registration)
        self.pairer.registered_offset = self.pipeline.registration.time_offset if self.pipeline.registration else 0.0

    def _on_registration(self, message: RegistrationMessage) -> None:
        self._registration = conversions.registration_from(message)
        if self.configured:
            with self.lock:
                self._apply_registration(self.settings)

    def work(self) -> float:
        self._world.take_inputs()
        return super().work()

    def process(self, pair: Pair) -> None:
        result = self.pipeline.process_pair(pair)
        if result is None:
            return
        header, geometry, camera = conversions.header_of(pair.lead), self.settings.geometry, self.pipeline.camera
        size, frame = result.frame.size, geometry.position_frame
        if self._blur_boxes.get_subscription_count():
            self._blur_boxes.publish(conversions.found_message(_everyone_seen(result), header))
        self._tracks.publish(messages.tracks_message(ros_class, header, result.tracks, size, frame))
        self.health.answered(pair.lead)
        if result.observations and self._observations.get_subscription_count():
            self._observations.publish(observations_message(header, result.observations, self._run_id, frame))
        if is_optical := bool(camera and not camera.knows_ground and not geometry.fixed_frame):
            frame = header.frame_id or messages.FALLBACK_FRAME
        self._target.publish(header, size, frame, is_optical)
        if result.observations and result.observations.state.view:
            self._people.publish(header, result.tracks, frame)
        self._events.publish_result(header, result, camera)
        self._track_count = len(result.tracks)
        if self._tracks_2d.get_subscription_count():
            self._tracks_2d.publish(conversions.detections_message(result.tracks, header))
        self.pipeline.tracker.run_deferred()
        self._paths.publish(header)

    def recover(self) -> None:
        self.pipeline.reset(with_boxes=False)

    def _reset(self, request: Any, response: Any) -> str:
        self.recover()
        return "all tracks ended"

    def _add_target(self, request: Any, response: Any) -> str:
        response.id = self.pipeline.add_target(request.box, request.class_id)
        return f"following track {response.id} from the next frame"

    def _drop_target(self, request: Any, response: Any) -> str:
        if not self.pipeline.drop_target(request.id):
            raise InputError(f"there is no track {request.id}")
        return f"dropped track {request.id}"

    def _on_faces(self, message: FaceClusterArray) -> None:
        if self.active:
            owners = {each.track_id: each.id for each in message.clusters}
            merges = {gone: each.id for each in message.clusters for gone in each.merged_ids}
            with self.lock:
                self.pipeline.people.note_faces(owners, merges)

    def activate(self) -> None:
        self._events.open()
        super().activate()

    def deactivate(self) -> None:
        super().deactivate()
        self._paths.close()
        self._events.close()

    def report(self) -> dict[str, str]:
        values = super().report() | {"tracker": self.settings.tracker, "tracks": str(self._track_count)}
        values |= (
            self._world.report() | self._target.report() | self._events.report() | self.pipeline.detecting.report()
        )
        if self.pipeline.registration:
            values["registration quality"] = f"{self.pipeline.registration.quality:.2f}"
        return values


def _everyone_seen(result: Result) -> Detections:
    """Also those who are not in `tracks`: in an ignored area, not yet tracked, or left out by a site."""
    detected = result.detections.boxes if result.detections else ()
    return Detections(boxes.stack([*(each.box for each in result.tracks), *detected, *result.ignored]))
