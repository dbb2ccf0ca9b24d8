"""A node whose work is frames: cameras and detections go into a pairer, and the worker takes what is due."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from vision_msgs.msg import Detection2DArray

from mot_ros.core.notices import Notice
from mot_ros.core.types import Camera, Detections, Size
from mot_ros.io import messages
from mot_ros.io.recording import Found, Shot, blank_shot
from mot_ros.pipeline.sync.pairing import Pair, Pairer
from mot_ros.ros.inputs.cameras import CameraInputs
from mot_ros.ros.inputs.health import StreamHealth
from mot_ros.ros.node.base import DISCOVERY_SECONDS, ManagedNode
from mot_ros.ros.settings import NodeSettings

NO_DETECTIONS = Notice(
    "no messages on {topic}: start the detector",
    "`detector` is `topic`, and nothing publishes there",
    "Start the detector, or check `detections_topic`",
)


class PairedNode(ManagedNode):
    def __init__(self, name: str, cameras: Camera, detections_topic: str) -> None:
        super().__init__(name)
        self.pairer = Pairer(self.settings.pairing, self.notices)
        self._queue_lock = threading.Lock()
        self.inputs = CameraInputs(self, cameras, self._on_shot)
        self._from_topic = False
        self._detections_topic = detections_topic
        self._detections_heard = time.monotonic()
        self._detections: Any = None
        self.blank_camera: tuple[Size, str] | None = None
        """The image's size and frame, from camera_info. With them, detections need no images."""

    def process(self, pair: Pair) -> None:
        raise NotImplementedError

    def take_late(self, stamp_ns: int, detections: Detections) -> None:
        """Detections whose frame did not wait for them."""

    def configure_pairing(self, settings: NodeSettings, from_topic: bool, wait: bool = True) -> None:
        """With `wait`, a frame is held until its detections come. Otherwise they go to `take_late`."""
        self._from_topic = from_topic
        with self._queue_lock:
            self.pairer.settings, self.pairer.awaits_detections = settings.pairing, from_topic and wait
        if from_topic and self._detections is None:
            # Detections are small, so best effort loses none in practice, and it hears every publisher.
            qos = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._detections = self.create_subscription(
                Detection2DArray, self._detections_topic, self._on_detections, qos
            )
        self._detections_heard = time.monotonic()

    def activate(self) -> None:
        self.health = StreamHealth(self, self.inputs)
        self.inputs.enable(True)

    def deactivate(self) -> None:
        self.inputs.enable(False)

    def enqueue(self, push: Callable[[Shot], None], shot: Shot) -> None:
        """Call `push` under the lock that guards the pairer's queues."""
        with self._queue_lock:
            push(shot)
        if self.pairer.is_waiting:
            self.wake.set()

    def _on_shot(self, shot: Shot) -> None:
        self.health.received(shot)
        self.pairer.expected = self.inputs.offered
        self.enqueue(self.pairer.push, shot)

    def _on_detections(self, message: Detection2DArray) -> None:
        self._detections_heard = time.monotonic()
        stamp_ns, detections = messages.nanoseconds(message.header.stamp), messages.detections_from(message)
        if self.pairer.awaits_detections and self.blank_camera and not (self.inputs.heard or self.inputs.offered):
            if self.active:
                size, frame_id = self.blank_camera
                found = Found(stamp_ns, time.monotonic_ns(), detections)
                # Images are missed only by a user who named their topic.
                self.inputs.quiet = not self.inputs.images[Camera.VISIBLE].is_remapped
                self.enqueue(self.pairer.push, blank_shot(found, message.header.frame_id or frame_id, size))
        elif self.pairer.awaits_detections:
            with self._queue_lock:
                self.pairer.push_detections(stamp_ns, detections)
        elif self._from_topic:
            self.take_late(stamp_ns, detections)
        self.wake.set()

    def work(self) -> float:
        with self._queue_lock:
            pair = self.pairer.pop(time.monotonic_ns())
        if pair is None:
            return 0.005 if self.pairer.is_waiting else 0.2
        with self.lock:
            self.process(pair)
        self.pairer.counts["processed"] += 1
        return 0.0

    def report(self) -> dict[str, str]:
        with self._queue_lock:
            counts, stopped = self.pairer.counts.copy(), self.pairer.stopped(time.monotonic_ns())
        rates = self.rates(counts)
        unheard = self._from_topic and time.monotonic() - self._detections_heard > DISCOVERY_SECONDS
        topic = self.resolve_topic_name(self._detections_topic)
        self.notices.set(NO_DETECTIONS, unheard and rates["processed"] > 0, topic=topic)
        return self.health.report(counts, rates, stopped)
