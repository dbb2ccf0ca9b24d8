"""How the cameras' streams are doing, for the diagnostics."""

from __future__ import annotations

import collections
import statistics
import time
from collections.abc import Mapping

from mot_ros.core.notices import Notice
from mot_ros.core.types import NANOSECONDS, Camera
from mot_ros.io.recording import Shot
from mot_ros.ros.inputs.cadence import Cadence
from mot_ros.ros.inputs.cameras import CameraInputs
from mot_ros.ros.node.base import ManagedNode

_SAME_CLOCK_MS = (-50.0, 30_000.0)  # /clock lags a stamp by a tick. No transport holds an image for half a minute.
_DELAY_MS = 300.0  # Several times what a sound camera and link take.
_GAP_SHARE = 0.1  # Drivers skip a frame now and then, which is counted but is no fault.
_DROPPED_SHARE = 0.1  # Likewise for a node that is busy for a moment.
_LEFT_BEHIND_NS = NANOSECONDS  # Of the other camera's stamps: more than a replay sends in one burst.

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
LOST = Notice(
    "{about} frames are missing between the stamps on {topic}: see 'Large images' in docs/install.md",
    "The transport loses large images, or the driver skips frames",
    "Make the camera reliable, and see [large images](install.md#large-images)",
)
DELAYED = Notice(
    "images are {seconds:.1f} s old when they arrive: see 'Large images' in docs/install.md, and check the clocks",
    "The transport or the driver holds them back, or the camera's host has another time",
    "See [large images](install.md#large-images), and keep the hosts' clocks in step",
)


class StreamHealth:
    def __init__(self, node: ManagedNode, inputs: CameraInputs) -> None:
        self._node, self._inputs = node, inputs
        # For each recent result, in ms: from its image's stamp, and from its arrival.
        self._latencies: collections.deque[tuple[float, float]] = collections.deque(maxlen=100)
        self._was_silent: list[Camera] = []
        self._cadences = {camera: Cadence() for camera in inputs.images}
        self._behind_ns = dict.fromkeys(inputs.images, 0)
        """How far the other camera's stamps have advanced since each one's last image."""

    def received(self, shot: Shot) -> None:
        step_ns = self._cadences[shot.camera].add(shot.stamp_ns)
        for each in self._behind_ns:
            self._behind_ns[each] = 0 if each is shot.camera else self._behind_ns[each] + step_ns

    def answered(self, shot: Shot) -> None:
        """The result for `shot` has just been published."""
        from_stamp = self._node.get_clock().now().nanoseconds - shot.stamp_ns
        self._latencies.append((from_stamp / 1e6, (time.monotonic_ns() - shot.arrival_ns) / 1e6))

    def report(self, counts: Mapping[str, int], rates: Mapping[str, float], stopped: list[Camera]) -> dict[str, str]:
        self._node.notices.set(OVERLOADED, rates["dropped"] > _DROPPED_SHARE * rates["processed"] + 1)
        values = {f"{name} rate (Hz)": f"{rates[name]:.1f}" for name in ("visible", "thermal", "paired", "processed")}
        values |= {f"{name} frames": str(counts[name]) for name in ("processed", "dropped", "late")}
        return values | self._silence(stopped, rates["processed"] > 0) | self._gaps() | self._latency(not stopped)

    def _silence(self, silent: list[Camera], working: bool) -> dict[str, str]:
        """A replay may end, pause or wait for us. Its camera has stopped only if the other one plays on."""
        inputs = self._inputs
        held_back = inputs.replayed or (working and self._node.settings.pairing.lossless)
        for camera, image in inputs.images.items():
            # One silent report may only mean that this process was held up, so it takes two in a row.
            lasting = camera in self._was_silent and not held_back
            stopped = camera in silent and (lasting or self._behind_ns[camera] > _LEFT_BEHIND_NS)
            self._node.notices.set(CAMERA_STOPPED, stopped, str(camera.name).lower(), topic=image.topic)
        self._was_silent = silent
        return {"replay": "waiting or ended" if silent else "playing"} if inputs.replayed else {}

    def _gaps(self) -> dict[str, str]:
        for camera, cadence in self._cadences.items():
            cadence.count()
            # A recording's own gaps are counted, but no transport would mend them.
            lossy = cadence.gap_share > _GAP_SHARE and not self._inputs.own_replay
            self._node.notices.set(LOST, lossy, str(camera.name).lower(), topic=self._inputs.images[camera].topic)
        return {"missing frames": str(sum(cadence.missing for cadence in self._cadences.values()))}

    def _latency(self, flowing: bool) -> dict[str, str]:
        pairs = self._latencies.copy()
        if not pairs:
            return {}
        from_stamp, from_arrival = zip(*pairs)
        on_the_way = statistics.median(stamp - arrival for stamp, arrival in pairs)
        # A replay's stamps follow our clock only if it gives the clock too.
        comparable = not self._inputs.replayed or self._node.get_clock().ros_time_is_active
        same_clock = comparable and all(_SAME_CLOCK_MS[0] < each < _SAME_CLOCK_MS[1] for each in from_stamp)
        delayed = same_clock and flowing and on_the_way > _DELAY_MS and not self._inputs.replayed
        self._node.notices.set(DELAYED, delayed, seconds=on_the_way / 1000)
        latencies = from_stamp if same_clock else from_arrival
        return {
            "latency counted from": "stamp" if same_clock else "arrival",
            "latency median (ms)": f"{max(statistics.median(latencies), 0):.1f}",
            "latency max (ms)": f"{max(*latencies, 0):.1f}",
        }
