"""`player_node`: any input, or the generated scene, as camera topics."""

from __future__ import annotations

import collections
import contextlib
import time
from collections.abc import Generator
from typing import Any

from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice
from mot_ros.core.types import CAMERAS, NANOSECONDS, Array, Camera
from mot_ros.geometry.camera import CameraModel, from_camera_info
from mot_ros.io import messages
from mot_ros.io.inputs.calibration import read_calibration
from mot_ros.io.inputs.sources import open_input
from mot_ros.io.recording import Shot
from mot_ros.msg import TrackArray
from mot_ros.ros import conversions, log
from mot_ros.ros.base import ManagedNode, ros_class
from mot_ros.ros.settings import NodeSettings
from mot_ros.scene.world import Scene

_IN_FLIGHT = 12
_STALL_SECONDS = 5.0
_SETTLE_SECONDS = 0.5

WAITING = Notice(
    "playback waits for {listener}",
    "A node that should hear the replay has not subscribed",
    "Wait for its first start, or check `player.wait_for`",
)
SKIPPED = Notice("a frame is skipped: {error}", "The input holds an image that cannot be decoded", "Check the input")
STALLED = Notice(
    "no tracks come back for the images, so lossless playback cannot hold: is the tracker up?",
    "No tracker answers the replay",
    "Start one, or turn `player.lossless` off",
)


class PlayerNode(ManagedNode):
    uses = ("player.", "seed", "geometry.calibration")

    def __init__(self) -> None:
        super().__init__("player_node")
        self._images: dict[Camera, Any] = {}
        self._info = self.create_publisher(CameraInfo, "visible/camera_info", 10)
        self._clock_publisher: Any = None
        self._unanswered: collections.deque[int] = collections.deque()
        self._answered_at = 0.0
        self._counts: collections.Counter[str] = collections.Counter()
        self.create_subscription(TrackArray, "tracks", self._on_tracks, qos_profile_sensor_data)

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        if changed is not None and changed <= {"player.speed", "player.loop", "player.exit_at_end"}:
            return
        player, camera = settings.player, None
        if player.input:
            topics = {"visible_topic": player.visible_topic, "thermal_topic": player.thermal_topic}
            recording = open_input(
                player.input, player.thermal or None, fps=player.fps or None, notices=self.notices, **topics
            )
            with contextlib.suppress(InputError):
                camera = from_camera_info(recording.camera_info) if recording.camera_info else None
        else:
            scene = Scene(settings.seed)
            recording, camera = scene.recording(player.scene_seconds, player.fps or 25.0), scene.camera
        camera = read_calibration(settings.geometry.calibration) if settings.geometry.calibration else camera
        with self.lock:
            self._recording = recording
            self._camera: CameraModel | None = camera
            while self._images:
                self.destroy_publisher(self._images.popitem()[1])
            for each in (each for each in CAMERAS if each in recording.cameras):
                topic = self.resolve_topic_name(f"{str(each.name).lower()}/image")
                kind, topic = (CompressedImage, f"{topic}/compressed") if player.compressed else (Image, topic)
                self._images[each] = self.create_publisher(kind, topic, 2 * _IN_FLIGHT)
            if player.publish_clock and self._clock_publisher is None:
                self._clock_publisher = self.create_publisher(Clock, "/clock", 10)
            self._playback = self._play()

    def _on_tracks(self, message: TrackArray) -> None:
        stamp_ns = messages.nanoseconds(message.header.stamp)
        with self.lock:
            if stamp_ns in self._unanswered:
                while self._unanswered.popleft() != stamp_ns:
                    pass
                self._answered_at = time.monotonic()
        self.wake.set()

    def work(self) -> float:
        with self.lock:
            try:
                return next(self._playback, 1.0)
            except Exception:
                self.finished, self.exit_status = True, 1
                raise

    def _missing_listeners(self) -> list[str]:
        """Whoever was named, and any tracker in this namespace, must hear the images, or else anyone at all."""
        tracks = self.resolve_topic_name("tracks")
        trackers = {each.node_name for each in self.get_publishers_info_by_topic(tracks)}
        missing = []
        for camera, publisher in self._images.items():
            heard = {each.node_name for each in self.get_subscriptions_info_by_topic(publisher.topic_name)}
            if camera is self._recording.lead:
                onlookers = {each.node_name for each in self.get_subscriptions_info_by_topic(tracks)}
                named = set(self.settings.player.wait_for.replace(",", " ").split())
                missing += sorted(named - heard - (onlookers & {"recorder_node"}))
                missing += [] if publisher.get_subscription_count() else ["a subscriber"]
            missing += sorted(trackers - heard)
        return missing

    def _play(self) -> Generator[float, None, None]:
        """Yields how long to sleep, so that a stop or a new parameter is never kept waiting."""
        began = settled = time.monotonic()
        while time.monotonic() - settled < _SETTLE_SECONDS:
            if missing := self._missing_listeners():
                settled = time.monotonic()
                self.notices.set(WAITING, settled - began > 5, listener=missing[0])
            if self._camera:
                self._info.publish(conversions.camera_info_message(self._camera))
            yield 0.05
        self.notices.clear(WAITING)
        epoch_ns = 0 if self._recording.has_clock else time.time_ns()
        while True:
            yield from self._play_once(epoch_ns)
            if not self.settings.player.loop:
                break
        ended = time.monotonic()
        while time.monotonic() - ended < 2 * _SETTLE_SECONDS:
            yield 0.05
        log.info(self, "the input has ended")
        self.finished = self.settings.player.exit_at_end

    def _play_once(self, epoch_ns: int) -> Generator[float, None, None]:
        due, last_ns = time.monotonic(), None
        for shot in self._recording.shots():
            speed = self.settings.player.speed
            if last_ns is not None and speed:
                due += (shot.arrival_ns - last_ns) / NANOSECONDS / speed
            last_ns = shot.arrival_ns
            try:
                image = shot.load()
            except InputError as error:
                self.notices.say(SKIPPED, error=error)
                continue
            yield 0.0
            yield from self._await_answers(_IN_FLIGHT)
            due = max(due, time.monotonic() - 0.1)
            while (early := due - time.monotonic()) > 0:
                yield early
            self._publish(shot, image, epoch_ns)
        yield from self._await_answers(0)
        due += 1 / self._recording.rate
        while (early := due - time.monotonic()) > 0:
            yield early

    def _await_answers(self, most: int) -> Generator[float, None, None]:
        self._answered_at = time.monotonic()
        while len(self._unanswered) > most:
            if time.monotonic() - self._answered_at > _STALL_SECONDS:
                self.notices.say(STALLED)
                self._unanswered.clear()
            yield 0.05

    def _publish(self, shot: Shot, image: Array, epoch_ns: int) -> None:
        player, stamp_ns = self.settings.player, shot.stamp_ns + epoch_ns
        header = messages.header_message(ros_class, stamp_ns, shot.frame_id or player.frame_id)
        if player.publish_clock:
            self._clock_publisher.publish(Clock(clock=messages.time_message(ros_class, shot.arrival_ns + epoch_ns)))
        if shot.camera is self._recording.lead:
            if player.lossless:
                self._unanswered.append(stamp_ns)
            if self._camera:
                info = conversions.camera_info_message(self._camera)
                info.header = header
                self._info.publish(info)
        if player.compressed:
            message = conversions.compressed_message(image, header, lossy=shot.camera is Camera.VISIBLE)
        else:
            message = conversions.image_message(image, header)
        self._images[shot.camera].publish(message)
        self._counts[str(shot.camera.name).lower()] += 1

    def report(self) -> dict[str, str]:
        return {f"{name} rate (Hz)": f"{rate:.1f}" for name, rate in self.rates(self._counts.copy()).items()}
