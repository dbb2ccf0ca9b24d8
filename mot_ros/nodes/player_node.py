"""`player_node`: any input, or the generated scene, as the topics of a camera and its robot."""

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
from mot_ros.geometry.camera import CameraModel, from_camera_info, is_rectified
from mot_ros.io import messages
from mot_ros.io.inputs.calibration import read_calibration
from mot_ros.io.inputs.sources import open_input
from mot_ros.io.recording import Links, Recording, Shot
from mot_ros.msg import TrackArray
from mot_ros.ros import conversions
from mot_ros.ros.node import log
from mot_ros.ros.node.base import ManagedNode, ros_class
from mot_ros.ros.outputs.replay import RobotTopics
from mot_ros.ros.settings import NodeSettings
from mot_ros.scene.drive import Drive
from mot_ros.scene.world import Scene

_IN_FLIGHT = 12
"""Unanswered frames in a lossless replay: enough to keep the tracker busy, and well within its queues."""
_STALL_SECONDS = 5.0
"""Longer than any one frame takes."""
_SETTLE_SECONDS = 0.5
"""A subscriber may learn of a match this much later than its publisher."""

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
    uses = ("player.", "seed", "geometry.calibration", "geometry.image")

    def __init__(self) -> None:
        super().__init__("player_node")
        self._images: dict[Camera, Any] = {}
        self._infos = {
            each: self.create_publisher(CameraInfo, f"{str(each.name).lower()}/camera_info", 10) for each in CAMERAS
        }
        self._robot = RobotTopics(self)
        self._clock_publisher: Any = None
        self._unanswered: collections.deque[int] = collections.deque()
        self._answered_at = 0.0
        self._counts: collections.Counter[str] = collections.Counter()
        self.create_subscription(TrackArray, "tracks", self._on_tracks, qos_profile_sensor_data)

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        if changed is not None and changed <= {"player.speed", "player.loop", "player.exit_at_end"}:
            return
        player, (recording, camera) = settings.player, self._open(settings)
        camera = (
            read_calibration(settings.geometry.calibration, self.notices) if settings.geometry.calibration else camera
        )
        with self.lock:
            self._recording = recording
            self._camera: CameraModel | None = camera
            while self._images:
                self.destroy_publisher(self._images.popitem()[1])
            for each in (each for each in CAMERAS if each in recording.cameras and recording.has_pixels):
                topic = self.resolve_topic_name(f"{str(each.name).lower()}/image")
                kind, topic = (CompressedImage, f"{topic}/compressed") if player.compressed else (Image, topic)
                self._images[each] = self.create_publisher(kind, topic, 2 * _IN_FLIGHT)
            self._robot.offer(recording)
            if player.publish_clock and self._clock_publisher is None:
                self._clock_publisher = self.create_publisher(Clock, "/clock", 10)
            self._playback = self._play()

    def _open(self, settings: NodeSettings) -> tuple[Recording, CameraModel | None]:
        player, camera = settings.player, None
        if not (player.input or player.thermal):
            if player.scene == "drive":
                drive, rate = Drive(settings.seed), player.fps or 15.0
                return drive.recording(player.scene_seconds, rate, rate), drive.camera
            scene = Scene(settings.seed)
            return scene.recording(player.scene_seconds, player.fps or 25.0), scene.camera
        topics = {
            name: getattr(player, name)
            for name in ("visible_topic", "thermal_topic", "depth_topic", "detections_topic")
        }
        recording = open_input(
            player.input or None, player.thermal or None, fps=player.fps or None, notices=self.notices, **topics
        )
        if recording.camera_info:
            with contextlib.suppress(InputError):
                camera = from_camera_info(recording.camera_info, is_rectified(recording.topic, settings.geometry.image))
        return recording, camera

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
        return missing + self._robot.missing_listeners(trackers)

    def _play(self) -> Generator[float, None, None]:
        """Yields how long to sleep, so that a stop or a new parameter is never kept waiting."""
        began = settled = time.monotonic()
        while time.monotonic() - settled < _SETTLE_SECONDS:
            if missing := self._missing_listeners():
                settled = time.monotonic()
                self.notices.set(WAITING, settled - began > 5, listener=missing[0])
            if self._camera:
                self._infos[self._recording.lead].publish(conversions.camera_info_message(self._camera))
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
        for item in self._recording.everything():
            speed = self.settings.player.speed
            if last_ns is not None and speed:
                due += (item.arrival_ns - last_ns) / NANOSECONDS / speed
            # Static TF comes first, with no time of its own.
            last_ns = None if isinstance(item, Links) and not item.arrival_ns else item.arrival_ns
            try:
                image = item.load() if isinstance(item, Shot) and not item.blank_size else None
            except InputError as error:
                self.notices.say(SKIPPED, error=error)
                # A stream that is down gives only such shots, and the node must still be able to stop.
                yield 0.0
                continue
            yield 0.0
            if isinstance(item, Shot) and item.camera:
                yield from self._await_answers(_IN_FLIGHT)
            due = max(due, time.monotonic() - 0.1)
            while (early := due - time.monotonic()) > 0:
                yield early
            if isinstance(item, Shot) and item.camera:
                self._publish(item, image, epoch_ns)
            else:
                self._robot.publish(item, image)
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

    def _publish(self, shot: Shot, image: Array | None, epoch_ns: int) -> None:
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
                self._infos[shot.camera].publish(info)
        if image is None:
            self._robot.publish(shot, None)
        elif player.compressed:
            lossy = shot.camera is Camera.VISIBLE
            self._images[shot.camera].publish(conversions.compressed_message(image, header, lossy))
        else:
            self._images[shot.camera].publish(conversions.image_message(image, header))
        self._counts[str(shot.camera.name).lower()] += 1

    def report(self) -> dict[str, str]:
        return {f"{name} rate (Hz)": f"{rate:.1f}" for name, rate in self.rates(self._counts.copy()).items()}
