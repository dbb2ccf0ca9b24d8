"""`player_node`: any input, or the generated scene, as the topics of a camera and its robot. Or recorded tracks."""

from __future__ import annotations

import collections
import time
from collections.abc import Iterator
from typing import Any

from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from mot_ros.core.notices import Notice
from mot_ros.core.types import NANOSECONDS
from mot_ros.geometry.camera import CameraModel
from mot_ros.io import messages
from mot_ros.io.inputs.calibration import read_calibration
from mot_ros.io.recording import Recording
from mot_ros.msg import TrackArray
from mot_ros.ros.node import log
from mot_ros.ros.node.base import ManagedNode, ros_class
from mot_ros.ros.outputs.replay import CameraReplay, Replay, ResultReplay
from mot_ros.ros.recorded import Results, open_replay
from mot_ros.ros.settings import NodeSettings
from mot_ros.scene.drive import Drive
from mot_ros.scene.world import Scene

_IN_FLIGHT = 12
"""Unanswered frames in a lossless replay: enough to keep the tracker busy, and well within its queues."""
_STALL_SECONDS = 5.0
"""Longer than any one frame takes."""
_SETTLE_SECONDS = 0.5
"""A subscriber may learn of a match this much later than its publisher."""
_SILENT_WAIT_SECONDS = 5.0
_OPTIONAL_WAIT_SECONDS = 15.0
"""Long enough for RViz to start on a small computer."""

WAITING = Notice(
    "playback waits for {about}: {cure}",
    "A node that should hear the replay has not subscribed",
    "The message names it. A first start may compile for a minute",
)
GAVE_UP = Notice(
    "playback starts without waiting longer for {about}",
    "RViz is not up, or the tracker does not take one of the input's topics",
    "None, if you do not need it. `loop:=true` plays the input again",
    passing=True,
)
STALLED = Notice(
    "no tracks come back for the images, so lossless playback cannot hold: is the tracker up?",
    "No tracker answers the replay, or no picture reaches the recorder that wants them",
    "Start one, or turn `player.lossless` off",
)


class PlayerNode(ManagedNode):
    uses = ("player.", "seed", "geometry.calibration", "geometry.image")

    def __init__(self) -> None:
        super().__init__("player_node")
        self._replay = Replay(self)
        self._clock_publisher: Any = None
        self._unanswered: collections.deque[int] = collections.deque()
        self._answered_at = 0.0
        self.create_subscription(TrackArray, "tracks", self._on_tracks, qos_profile_sensor_data)
        self.create_subscription(Header, "image_tracks/recorded", self._on_answer, 100)

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        if changed is not None and changed <= {"player.speed", "player.loop", "player.exit_at_end"}:
            return
        source, camera = self._open(settings)
        if settings.geometry.calibration:
            camera = read_calibration(settings.geometry.calibration, self.notices)
        with self.lock:
            self._replay.close()
            if isinstance(source, Results):
                log.info(self, "the bag holds tracks and no camera images, so they are played as they were recorded")
                self._replay = ResultReplay(self, source)
            else:
                self._replay = CameraReplay(self, source, camera, settings)
            if settings.player.publish_clock and self._clock_publisher is None:
                self._clock_publisher = self.create_publisher(Clock, "/clock", 10)
            self._playback = self._play()

    def _open(self, settings: NodeSettings) -> tuple[Recording | Results, CameraModel | None]:
        player = settings.player
        if not (player.input or player.thermal):
            if player.scene == "drive":
                drive, rate = Drive(settings.seed), player.fps or 15.0
                return drive.recording(player.scene_seconds, rate, rate, scan_rate=10.0), drive.camera
            scene = Scene(settings.seed)
            return scene.recording(player.scene_seconds, player.fps or 25.0), scene.camera
        return open_replay(player, self.notices), None

    def _on_tracks(self, message: TrackArray) -> None:
        """Where pictures are recorded, a frame is answered only by its picture, or a slow machine would lose some."""
        is_drawn = self.count_publishers(self.resolve_topic_name("image_tracks"))
        if not (is_drawn and "recorder_node" in self._listeners("image_tracks")):
            self._on_answer(message.header)

    def _on_answer(self, header: Header) -> None:
        stamp_ns = messages.nanoseconds(header.stamp)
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

    def _play(self) -> Iterator[float]:
        """Yields how long to sleep, so that a stop or a new parameter is never kept waiting."""
        yield from self._await_listeners()
        yield from self._play_once()
        while self.settings.player.loop:
            yield from self._play_once()
        yield from _sleep_until(time.monotonic() + 2 * _SETTLE_SECONDS)
        log.info(self, "the input has ended")
        self.finished = self.settings.player.exit_at_end

    def _await_listeners(self) -> Iterator[float]:
        began = blocked = unsettled = time.monotonic()
        said: dict[str, str] = {}
        while (now := time.monotonic()) - unsettled < _SETTLE_SECONDS:
            needed, optional = self._needed_listeners(), self._optional_listeners()
            if needed:
                blocked = now
            if needed or (optional and now - blocked < _OPTIONAL_WAIT_SECONDS):
                unsettled = now
            for who, cure in (said := said | needed).items():
                self.notices.set(WAITING, who in needed and now - began > _SILENT_WAIT_SECONDS, who, cure=cure)
            self._replay.announce()
            yield 0.05
        for who in self._optional_listeners():
            self.notices.say(GAVE_UP, who)

    def _listeners(self, topic: str) -> set[str]:
        publisher = self._replay.publishers.get(topic)
        name = publisher.topic_name if publisher else self.resolve_topic_name(topic)
        return {each.node_name for each in self.get_subscriptions_info_by_topic(name)} - {self.get_name()}

    def _trackers(self) -> set[str]:
        publishers = self.get_publishers_info_by_topic(self.resolve_topic_name("tracks"))
        return {each.node_name for each in publishers} - {self.get_name()}

    def _named(self) -> set[str]:
        return set(self.settings.player.wait_for.replace(",", " ").split())

    def _needed_listeners(self) -> dict[str, str]:
        """Who must still subscribe, with the cure: the named nodes, any tracker in this namespace, or anyone at all."""
        lead, heard = self._replay.lead, self._listeners(self._replay.lead)
        topic, on_tracks = self._replay.publishers[lead].topic_name, self._listeners("tracks")
        ready = heard | (on_tracks & {"recorder_node"} if self._replay.has_pixels else on_tracks)
        missing = dict.fromkeys(
            sorted(self._named() - {"rviz"} - ready),
            "it may be compiling; if it is not running, start it or take it out of player.wait_for",
        )
        for name in self._trackers() - heard if lead != "tracks" else ():
            hint = "remap its images to that topic" if self._replay.has_pixels else "give it detector:=topic"
            missing[name] = f"it must subscribe to {topic}; it may be compiling, or else {hint}"
        if not (missing or heard or (lead == "tracks" and self._has_viewer())):
            missing[f"a subscriber to {topic}"] = "start one, or remap the topic"
        return missing

    def _optional_listeners(self) -> list[str]:
        """Listeners that should not miss the start of playback, but that may never subscribe."""
        missing = ["RViz"] if "rviz" in self._named() and not self._has_viewer() else []
        for topic in sorted({"thermal/image", "depth/image"} & self._replay.publishers.keys()):
            missing += [f"{name} to take {topic}" for name in sorted(self._trackers() - self._listeners(topic))]
        return missing

    def _has_viewer(self) -> bool:
        return bool((self._listeners("markers") | self._listeners("image_tracks")) - {"recorder_node"})

    def _play_once(self) -> Iterator[float]:
        due, last_ns = time.monotonic(), None
        for step in self._replay.steps():
            player = self.settings.player
            if step.arrival_ns is not None:
                if last_ns is not None and player.speed:
                    due += (step.arrival_ns - last_ns) / NANOSECONDS / player.speed
                last_ns = step.arrival_ns
            yield 0.0
            if step.is_frame:
                yield from self._await_answers(_IN_FLIGHT)
            due = max(due, time.monotonic() - 0.1)
            yield from _sleep_until(due)
            if step.is_frame and player.publish_clock:
                self._clock_publisher.publish(Clock(clock=messages.time_message(ros_class, last_ns or 0)))
            if step.answer_ns is not None and player.lossless:
                self._unanswered.append(step.answer_ns)
            step.publish()
        yield from self._await_answers(0)
        yield from _sleep_until(due + 1 / self._replay.rate)

    def _await_answers(self, most: int) -> Iterator[float]:
        self._answered_at = time.monotonic()
        while len(self._unanswered) > most:
            if time.monotonic() - self._answered_at > _STALL_SECONDS:
                self.notices.say(STALLED)
                self._unanswered.clear()
            yield 0.05

    def report(self) -> dict[str, str]:
        return {f"{name} rate (Hz)": f"{rate:.1f}" for name, rate in self.rates(self._replay.counts.copy()).items()}


def _sleep_until(moment: float) -> Iterator[float]:
    while (early := moment - time.monotonic()) > 0:
        yield early
