"""How the cameras' streams are doing, for the diagnostics."""

from __future__ import annotations

import collections
import time
from collections.abc import Mapping

from mot_ros.core.notices import Notice
from mot_ros.core.types import Camera
from mot_ros.io.recording import Shot
from mot_ros.ros.base import ManagedNode
from mot_ros.ros.inputs import CameraInputs

CAMERA_STOPPED = Notice(
    "the {about} camera has stopped: no images on {topic}",
    "Its driver or its link has failed",
    "Restart it. Tracking goes on with the other camera",
)
OVERLOADED = Notice(
    "frames come faster than they can be processed: the newest are used",
    "The computer is too slow for this stream",
    "Lower the rate or the size of the images",
)


class StreamHealth:
    def __init__(self, node: ManagedNode, inputs: CameraInputs) -> None:
        self._node, self._inputs = node, inputs
        self._latencies: collections.deque[float] = collections.deque(maxlen=100)

    def answered(self, shot: Shot) -> None:
        """The result for `shot` has just been published."""
        self._latencies.append((time.monotonic_ns() - shot.arrival_ns) / 1e6)

    def report(self, counts: Mapping[str, int], rates: Mapping[str, float], stopped: list[Camera]) -> dict[str, str]:
        notices = self._node.notices
        for camera, topic in self._inputs.topics.items():
            notices.set(CAMERA_STOPPED, camera in stopped, str(camera.name).lower(), topic=topic)
        notices.set(OVERLOADED, rates["dropped"] > 0.1 * rates["processed"] + 1)
        values = {f"{name} rate (Hz)": f"{rates[name]:.1f}" for name in ("visible", "thermal", "paired", "processed")}
        if latencies := sorted(self._latencies.copy()):
            values["latency median (ms)"] = f"{latencies[len(latencies) // 2]:.1f}"
            values["latency max (ms)"] = f"{latencies[-1]:.1f}"
        return values | {f"{name} frames": str(counts[name]) for name in ("processed", "dropped", "late")}
