"""`visualizer_node`: tracks drawn on their image, and as a scene for RViz. It does no work while nobody looks."""

from __future__ import annotations

import collections
import contextlib
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Image
from vision_msgs.msg import Detection2DArray
from visualization_msgs.msg import MarkerArray

from mot_ros.behaviours.zones.file import read_rules
from mot_ros.behaviours.zones.messages import counts_from
from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import CAMERAS, NANOSECONDS, Camera, TargetState, TargetStatus, Track
from mot_ros.io import messages
from mot_ros.io.decode import decode_message
from mot_ros.io.recording import Shot
from mot_ros.msg import CountArray, Event, FaceClusterArray, MotionField, Target, TrackArray
from mot_ros.msg import Registration as RegistrationMessage
from mot_ros.pipeline.steps.preparing import FramePreparer
from mot_ros.registration.transform import Registration
from mot_ros.render.gallery import Portrait
from mot_ros.ros import conversions
from mot_ros.ros.inputs import cameras as inputs
from mot_ros.ros.node.base import LATCHED, ManagedNode
from mot_ros.ros.settings import NodeSettings
from mot_ros.ros.view.markers import MarkerMaker, Overlays
from mot_ros.ros.view.pictures import Pictures
from mot_ros.ros.view.rig import Rig
from mot_ros.ros.view.stage import Floor, Stage

_SETTINGS = ("draw.", "registration", "geometry.", "zones", "blur", "faces.", "rotate", "site.file")
_KEPT_IMAGES = 40
"""Over a second of a camera: the tracker is never further behind."""
_IMAGE_PATIENCE = 0.3
"""Seconds by which a large image may come after its tracks."""
_IDLE_SECONDS = 1.0
"""With no tracks for this long, the scene is drawn without them."""
_TRACKERS = ("/tracker_node", "/site_node")
"""The nodes whose warnings stand in the scene."""
_COMPILING = "the tracker is compiling for this machine: it can take a minute, once"


class VisualizerNode(ManagedNode):
    uses = (*_SETTINGS, "pairing.time_offset", *inputs.PARAMETERS)
    _rig: Rig

    def __init__(self) -> None:
        super().__init__("visualizer_node")
        self._inputs = inputs.CameraInputs(self, Camera.VISIBLE | Camera.THERMAL, self._on_shot, quiet=True)
        self._shots: dict[Camera, collections.deque[Shot]] = {
            c: collections.deque(maxlen=_KEPT_IMAGES) for c in CAMERAS
        }
        self._pending: collections.deque[tuple[float, TrackArray]] = collections.deque(maxlen=_KEPT_IMAGES // 2)
        self._overlays, self._last, self._drawn_at = Overlays(), TrackArray(), time.monotonic()
        self._offset = 0.0
        self._blur_input: Any = None
        # The tracker reports what is wrong with the cameras. Saying it twice would not help.
        self._preparer = FramePreparer(Notices(lambda _: None))
        self._images = self.create_publisher(Image, "image_tracks", 30)
        self._thermal_images = self.create_publisher(Image, "thermal/image_tracks", 5)
        self._markers = self.create_publisher(MarkerArray, "markers", 30)
        self.create_subscription(TrackArray, "tracks", self._on_tracks, 30, raw=True)
        self.create_subscription(Target, "target_status", self._on_target, 1)
        self.create_subscription(FaceClusterArray, "face_clusters", self._on_faces, 1)
        self.create_subscription(MotionField, "motion_field", self._on_field, LATCHED)
        self.create_subscription(RegistrationMessage, "registration", self._on_registration, LATCHED)
        self.create_subscription(CountArray, "counts", self._on_counts, LATCHED)
        self.create_subscription(Event, "events", self._on_event, 100)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)
        self.every(0.2, self._listen)

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        rules = read_rules(settings.zones)
        pictures = Pictures(settings, rules, self._preparer, self.notices)
        rig = Rig(self, settings, self._inputs.images[Camera.VISIBLE].topic)
        if settings.blur and not self._blur_input:
            self._blur_input = self.create_subscription(Detection2DArray, "blur_boxes", self._on_blur_boxes, 30)
        with self.lock:
            if hasattr(self, "_rig"):
                self._rig.close()
            self._pictures, self._rig, self._marker_maker = pictures, rig, MarkerMaker(settings, rules)
            if settings.registration == "identity":
                self._preparer.register(None, aligned=True)
            elif settings.registration:
                # registration_node may be about to write that file, and then publishes it too.
                with contextlib.suppress(InputError):
                    self._register(Registration.load(settings.registration))

    def _pictures_wanted(self) -> bool:
        return bool(self._images.get_subscription_count() or self._thermal_images.get_subscription_count())

    def _scene_wanted(self) -> bool:
        """Also when a replay publishes recorded markers in place of ours, as RViz still needs our TF frames."""
        plain = self.resolve_topic_name("markers", only_expand=True)
        return bool(self._markers.get_subscription_count() or self.count_subscribers(plain))

    def _listen(self) -> None:
        self._inputs.enable(self.active and self._pictures_wanted())
        if self.configured and self.lock.acquire(blocking=False):
            try:
                self._rig.listen(self.active and self._needs_stage())
            finally:
                self.lock.release()

    def _needs_stage(self) -> bool:
        return self._scene_wanted() or (self._pictures_wanted() and bool(self.settings.zones))

    def _register(self, registration: Registration) -> None:
        with self.lock:
            self._preparer.register(registration)
            self._offset = registration.time_offset

    def _on_registration(self, message: RegistrationMessage) -> None:
        self._register(conversions.registration_from(message))

    def _on_field(self, message: MotionField) -> None:
        self._overlays.paths = message

    def _on_target(self, message: Target) -> None:
        known = message.id and message.state
        self._overlays.target = (
            TargetStatus(message.id, TargetState(message.state), message.unseen_for, None) if known else None
        )

    def _on_counts(self, message: CountArray) -> None:
        self._overlays.counts = counts_from(message)

    def _on_event(self, message: Event) -> None:
        self._overlays.events[message.name] = time.monotonic()

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if self.configured and status.hardware_id == self.get_namespace() and status.name.endswith(_TRACKERS):
                calm = _COMPILING if status.message == "compiling" else ""
                self._overlays.warning = calm if status.level == DiagnosticStatus.OK else status.message
                turned = next((each.value for each in status.values if each.key == "rotate"), "")
                self._pictures.turns = int(turned) // 90 if turned else self._pictures.turns

    def _on_faces(self, message: FaceClusterArray) -> None:
        latest = sorted(message.clusters, key=lambda each: -messages.nanoseconds(each.last_seen))[:16]
        if self.configured and self._images.get_subscription_count():
            self._pictures.gallery = [
                Portrait(each.id, each.track_id, decode_message(each.thumbnail))
                for each in latest
                if len(each.thumbnail.data)
            ]

    def _on_blur_boxes(self, message: Detection2DArray) -> None:
        if self.configured:
            stamp = messages.nanoseconds(message.header.stamp) / NANOSECONDS
            self._pictures.to_blur.append((stamp, messages.detections_from(message).boxes))

    def _on_shot(self, shot: Shot) -> None:
        self._shots[shot.camera].append(shot)
        self.wake.set()

    def _on_tracks(self, data: bytes) -> None:
        """Unpacking takes a millisecond or two, which several idle visualizers would take from the trackers."""
        now = time.monotonic()
        if self.active and (
            self._pictures_wanted() or self._scene_wanted() or now - self._drawn_at > _IDLE_SECONDS / 2
        ):
            self._pending.append((now, deserialize_message(data, TrackArray)))
            self.wake.set()

    def work(self) -> float:
        if not self._pending:
            if time.monotonic() - self._drawn_at > _IDLE_SECONDS:
                with self.lock:
                    self._draw_scene(self._last, None)
            return 0.25
        arrived, message = self._pending[0]
        stamp_ns, watched = messages.nanoseconds(message.header.stamp), self._pictures_wanted()
        shots = (shot for camera in CAMERAS for shot in reversed(self._shots[camera].copy()))
        lead = next((shot for shot in shots if shot.stamp_ns == stamp_ns), None) if watched else None
        # A tracker that is given detections alone has its boxes drawn on black.
        blank = watched and lead is None and not (self._inputs.offered or self._inputs.heard)
        visible_may_come = watched and not blank and (lead is None or lead.camera is Camera.THERMAL)
        if visible_may_come and time.monotonic() - arrived < (0.03 if lead else _IMAGE_PATIENCE):
            return 0.02
        self._pending.popleft()
        tracks, size = conversions.tracks_from(message), (message.image_width, message.image_height)
        with self.lock:
            self._last = message
            stage = self._draw_scene(message, tracks)
            if lead is not None or (blank and 0 < min(size) <= max(size) <= limits.MAX_IMAGE_SIDE):
                self._pictures.take(*self._pair_of(lead), tracks, stamp_ns, size)
                self._draw_pictures(message, stage)
        return 0.0

    def _draw_scene(self, message: TrackArray, tracks: list[Track] | None) -> Stage:
        """`tracks` is None while none come."""
        maker, self._drawn_at = self._marker_maker, time.monotonic()
        if not self._needs_stage():
            return Stage()
        maker.note(message)
        stamp_ns, camera_frame = messages.nanoseconds(message.header.stamp), message.header.frame_id
        stage = self._rig.stage(maker.floor, (message.image_width, message.image_height), stamp_ns, camera_frame)
        if self._scene_wanted():
            self._rig.publish_frames(stage, *maker.frame_of(stage, camera_frame), stamp_ns)
        if self._markers.get_subscription_count() and (tracks is not None or self._shows_idle_scene()):
            self._markers.publish(maker.markers(tracks, stamp_ns, camera_frame, stage, self._overlays))
        return stage

    def _shows_idle_scene(self) -> bool:
        """A warning, or a site's cameras, for a viewer. A recording has markers only for its frames."""
        has_content = self._overlays.warning or self.settings.site.file
        listeners = self.get_subscriptions_info_by_topic(self._markers.topic_name) if has_content else ()
        return any(each.node_name != "recorder_node" for each in listeners)

    def _draw_pictures(self, message: TrackArray, stage: Stage) -> None:
        if self._images.get_subscription_count():
            camera = stage.camera if stage.floor is Floor.GROUND else None
            image = self._pictures.main(self._overlays.target, self._overlays.counts, camera)
            self._images.publish(conversions.image_message(image, message.header))
        if self._thermal_images.get_subscription_count() and (thermal := self._pictures.thermal()) is not None:
            self._thermal_images.publish(conversions.image_message(thermal, message.header))

    def _pair_of(self, lead: Shot | None) -> tuple[Shot | None, Shot | None]:
        """The visible and the thermal image of a frame."""
        if lead is None or lead.camera is Camera.THERMAL:
            return None, lead
        wanted = lead.stamp_ns - round((self.settings.pairing.time_offset or self._offset) * NANOSECONDS)
        partner = min(self._shots[Camera.THERMAL].copy(), key=lambda shot: abs(shot.stamp_ns - wanted), default=None)
        return lead, partner if partner and abs(partner.stamp_ns - wanted) < NANOSECONDS / 4 else None
