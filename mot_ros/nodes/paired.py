"""A node whose work is frames: cameras and detections go into a pairer, and the worker takes what is due."""

from __future__ import annotations

import threading
import time
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from vision_msgs.msg import Detection2DArray

from mot_ros.core.types import Camera
from mot_ros.io import messages
from mot_ros.io.recording import Shot
from mot_ros.nodes import conversions
from mot_ros.nodes.base import ManagedNode
from mot_ros.nodes.inputs import CameraInputs
from mot_ros.nodes.settings import NodeSettings
from mot_ros.pipeline.pairing import Pair, Pairer

_DETECTION_PATIENCE = 3.0


class PairedNode(ManagedNode):
    def __init__(self, name: str, cameras: Camera, detections_topic: str) -> None:
        super().__init__(name)
        self.pairer = Pairer(self.settings.pairing, self.notices)
        self._queue_lock = threading.Lock()
        self.inputs = CameraInputs(self, cameras, self._on_shot)
        self._detections_topic = detections_topic
        self._detections_heard = time.monotonic()
        self._detections: Any = None

    def process(self, pair: Pair) -> None:
        raise NotImplementedError

    def configure_pairing(self, settings: NodeSettings, from_topic: bool) -> None:
        with self._queue_lock:
            self.pairer.settings, self.pairer.awaits_detections = settings.pairing, from_topic
        if from_topic and self._detections is None:
            # Detections are small, so best effort loses none in practice, and it hears every publisher.
            qos = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._detections = self.create_subscription(
                Detection2DArray, self._detections_topic, self._on_detections, qos
            )
        self._detections_heard = time.monotonic()

    def activate(self) -> None:
        self.inputs.enable(True)

    def deactivate(self) -> None:
        self.inputs.enable(False)

    def _on_shot(self, shot: Shot) -> None:
        with self._queue_lock:
            self.pairer.expected = self.inputs.offered
            self.pairer.push(shot)
        self.wake.set()

    def _on_detections(self, message: Detection2DArray) -> None:
        self._detections_heard = time.monotonic()
        with self._queue_lock:
            self.pairer.push_detections(
                messages.nanoseconds(message.header.stamp), conversions.detections_from(message)
            )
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
        for camera, topic in self.inputs.topics.items():
            name = str(camera.name).lower()
            self.notices.set(
                f"{name} stopped", camera in stopped, f"the {name} camera has stopped: no images on {topic}"
            )
        overloaded = rates["dropped"] > 0.1 * rates["processed"] + 1
        self.notices.set("overload", overloaded, "frames come faster than they can be processed: the newest are used")
        unheard = self.pairer.awaits_detections and time.monotonic() - self._detections_heard > _DETECTION_PATIENCE
        topic = self.resolve_topic_name(self._detections_topic)
        self.notices.set(
            "no detections", unheard and rates["processed"] > 0, f"no messages on {topic}: start the detector"
        )
        values = {f"{name} rate (Hz)": f"{rates[name]:.1f}" for name in ("visible", "thermal", "paired", "processed")}
        return values | {f"{name} frames": str(counts[name]) for name in ("processed", "dropped", "late")}
