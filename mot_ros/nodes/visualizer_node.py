"""`visualizer_node`: tracks drawn on their image, and as markers. It does no work while nobody looks."""

from __future__ import annotations

import collections
import contextlib
import time

import cv2
from sensor_msgs.msg import Image
from visualization_msgs.msg import MarkerArray

from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import CAMERAS, NANOSECONDS, Array, Camera, Frame, TargetState, size_of
from mot_ros.io import messages
from mot_ros.io.decode import decode_message
from mot_ros.io.recording import Shot
from mot_ros.msg import FaceClusterArray, MotionField, Target, TrackArray
from mot_ros.msg import Registration as RegistrationMessage
from mot_ros.pipeline.steps.preparing import FramePreparer
from mot_ros.registration.transform import Registration
from mot_ros.render.gallery import paint_gallery
from mot_ros.render.tracks import TrackPainter, backdrop, paint_absence
from mot_ros.ros import conversions
from mot_ros.ros.inputs import cameras as inputs
from mot_ros.ros.node.base import LATCHED, ManagedNode
from mot_ros.ros.outputs.markers import MarkerMaker
from mot_ros.ros.settings import NodeSettings

_KEPT_IMAGES = 40
"""Over a second of a camera: the tracker is never further behind."""
_IMAGE_PATIENCE = 0.3
"""Seconds by which a large image may come after its tracks."""


class VisualizerNode(ManagedNode):
    uses = (
        "draw.",
        "registration",
        "geometry.person_height",
        "geometry.ground_frame",
        "geometry.fixed_frame",
        *inputs.PARAMETERS,
    )

    def __init__(self) -> None:
        super().__init__("visualizer_node")
        self._inputs = inputs.CameraInputs(self, Camera.VISIBLE | Camera.THERMAL, self._on_shot, quiet=True)
        self._shots: dict[Camera, collections.deque[Shot]] = {
            c: collections.deque(maxlen=_KEPT_IMAGES) for c in CAMERAS
        }
        self._pending: collections.deque[tuple[float, TrackArray]] = collections.deque(maxlen=_KEPT_IMAGES // 2)
        self._gallery: list[tuple[int, Array]] = []
        self._field: MotionField | None = None
        self._target = Target()
        self._offset = 0.0
        # The tracker reports what is wrong with the cameras. Saying it twice would not help.
        self._preparer = FramePreparer(Notices(lambda _: None))
        self._images = self.create_publisher(Image, "image_tracks", 30)
        self._markers = self.create_publisher(MarkerArray, "markers", 30)
        self.create_subscription(TrackArray, "tracks", self._on_tracks, 30)
        self.create_subscription(Target, "target_status", self._on_target, 1)
        self.create_subscription(FaceClusterArray, "face_clusters", self._on_faces, 1)
        self.create_subscription(MotionField, "motion_field", self._on_field, LATCHED)
        self.create_subscription(RegistrationMessage, "registration", self._on_registration, LATCHED)
        self.every(0.2, lambda: self._inputs.enable(self.active and self._images.get_subscription_count() > 0))

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        with self.lock:
            self._painter, self._marker_maker = TrackPainter(settings.draw.trail_time), MarkerMaker(settings)
            if settings.registration == "identity":
                self._preparer.register(None, aligned=True)
            elif settings.registration:
                # registration_node may be about to write that file, and then publishes it too.
                with contextlib.suppress(InputError):
                    self._register(Registration.load(settings.registration))

    def _register(self, registration: Registration) -> None:
        with self.lock:
            self._preparer.register(registration)
            self._offset = registration.time_offset

    def _on_registration(self, message: RegistrationMessage) -> None:
        self._register(conversions.registration_from(message))

    def _on_field(self, message: MotionField) -> None:
        self._field = message

    def _on_target(self, message: Target) -> None:
        self._target = message

    def _on_faces(self, message: FaceClusterArray) -> None:
        latest = sorted(message.clusters, key=lambda each: -messages.nanoseconds(each.last_seen))[:16]
        self._gallery = [(each.id, decode_message(each.thumbnail)) for each in latest if len(each.thumbnail.data)]

    def _on_shot(self, shot: Shot) -> None:
        self._shots[shot.camera].append(shot)
        self.wake.set()

    def _on_tracks(self, message: TrackArray) -> None:
        if self.active:
            self._pending.append((time.monotonic(), message))
            self.wake.set()

    def work(self) -> float:
        if not self._pending:
            return 0.5
        arrived, message = self._pending[0]
        stamp_ns, watched = messages.nanoseconds(message.header.stamp), self._images.get_subscription_count() > 0
        shots = (shot for camera in CAMERAS for shot in reversed(self._shots[camera].copy()))
        lead = next((shot for shot in shots if shot.stamp_ns == stamp_ns), None) if watched else None
        # A tracker that is given detections alone has its boxes drawn on black.
        blank = watched and lead is None and not self._inputs.offered and not any(self._shots.values())
        visible_may_come = watched and not blank and (lead is None or lead.camera is Camera.THERMAL)
        if visible_may_come and time.monotonic() - arrived < (0.03 if lead else _IMAGE_PATIENCE):
            return 0.02
        self._pending.popleft()
        tracks, target = conversions.tracks_from(message), self._target
        with self.lock:
            if self._markers.get_subscription_count():
                self._markers.publish(self._marker_maker.markers(message, tracks, self._field, target.id))
            size = message.image_width, message.image_height
            if lead is not None or (blank and 0 < min(size) <= max(size) <= limits.MAX_IMAGE_SIDE):
                image = self._backdrop(lead, size) if lead else backdrop(Frame(0.0, size), None)
                paint_gallery(self._painter.paint(image, tracks, stamp_ns / NANOSECONDS, target.id), self._gallery)
                if target.id:
                    paint_absence(image, target.id, TargetState(target.state), target.unseen_for)
                self._images.publish(conversions.image_message(image, message.header))
        return 0.0

    def _backdrop(self, lead: Shot, size: tuple[int, int]) -> Array:
        visible, partner = None, lead
        if lead.camera is Camera.VISIBLE:
            visible, wanted = lead.load(), lead.stamp_ns - round(self._offset * NANOSECONDS)
            partner = min(
                self._shots[Camera.THERMAL].copy(), key=lambda shot: abs(shot.stamp_ns - wanted), default=lead
            )
            partner = partner if abs(partner.stamp_ns - wanted) < NANOSECONDS / 4 else lead
        thermal = partner.load() if partner.camera is Camera.THERMAL else None
        # A slow thermal camera's image is shown again and again, which is no reason to call it frozen.
        image = backdrop(
            self._preparer.prepare(lead.stamp_ns / NANOSECONDS, visible, thermal, allow_repeats=True), visible
        )
        return image if size_of(image) == size or not min(size) else cv2.resize(image, size)
