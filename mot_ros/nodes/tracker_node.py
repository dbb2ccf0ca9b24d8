"""`tracker_node`: images in, tracks out."""

from __future__ import annotations

import dataclasses
import itertools
import time
from typing import Any

from std_srvs.srv import Trigger
from vision_msgs.msg import Detection2DArray

from mot_ros.core.runtime import share_cores
from mot_ros.core.types import Camera, Detections
from mot_ros.io import messages
from mot_ros.msg import Registration as RegistrationMessage
from mot_ros.msg import TrackArray
from mot_ros.pipeline.pipeline import Pipeline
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
from mot_ros.ros.outputs.following import TargetTopics
from mot_ros.ros.outputs.paths import PathTopics
from mot_ros.ros.settings import NodeSettings
from mot_ros.trackers.registry import TRACKERS

_PIPELINE_SETTINGS = [field.name for field in dataclasses.fields(Settings) if field.name not in ("faces", "rig")]


class TrackerNode(PairedNode):
    uses = (*_PIPELINE_SETTINGS, "node.save_prior", *inputs.PARAMETERS)
    writes_to = ("node.save_prior",)
    pipeline: Pipeline

    def __init__(self) -> None:
        super().__init__("tracker_node", Camera.VISIBLE | Camera.THERMAL, "detections")
        self._ids = itertools.count(1)
        self._registration: Registration | None = None
        self._world = WorldTopics(self)
        self._paths = PathTopics(self, lambda: self.pipeline)
        self._target = TargetTopics(self, lambda: self.pipeline)
        self._told_of_download = 0.0
        self._track_count = 0
        self._tracks = self.create_publisher(TrackArray, "tracks", 100)
        self._tracks_2d = self.create_publisher(Detection2DArray, "tracks_2d", 100)
        self.create_subscription(RegistrationMessage, "registration", self._on_registration, LATCHED)
        self.serve(Trigger, self._reset)

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        idle = tuple(f"{name}." for name in (*TRACKERS, "pairing", "node") if name != settings.tracker)
        # Every tracker holds a chosen target with cooperative's filter.
        idle = tuple(each for each in idle if each != "cooperative.")
        if changed is None or not all(name.startswith(idle) for name in changed):
            pipeline = Pipeline(settings, self.notices, self._ids, self._on_download)
            if changed is None or any(name.startswith(("tracker", settings.tracker)) for name in changed):
                warm_up(settings)
            if changed is not None and "boxes" not in changed and self.pairer.counts["processed"]:
                # The boxes belong to a first frame that is long gone.
                pipeline.reset(with_boxes=False)
            with self.lock:
                share_cores()
                self.pipeline = pipeline
                self._apply_registration(settings)
                self._world.configure(settings, pipeline.locating)
            log.info(self, f"tracker {settings.tracker} is ready" + (", under new ids" if changed else ""))
        from_topic = settings.detector == "topic" and not settings.detections
        self.configure_pairing(settings, from_topic, wait=not self.pipeline.detecting.go_live(settings))

    def _on_download(self, share: float) -> None:
        if share == 1 or time.monotonic() - self._told_of_download > 1:
            self._told_of_download = time.monotonic()
            log.info(self, f"fetching the model: {share:.0%}")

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
        self._world.take_tf()
        return super().work()

    def process(self, pair: Pair) -> None:
        result = self.pipeline.process_pair(pair)
        if result is None:
            return
        header, ground_frame = conversions.header_of(pair.lead), self.settings.geometry.position_frame
        self._tracks.publish(messages.tracks_message(ros_class, header, result.tracks, result.frame.size, ground_frame))
        self.health.answered(pair.lead)
        self._target.publish(header, result)
        self._world.publish(header, result)
        self._track_count = len(result.tracks)
        if self._tracks_2d.get_subscription_count():
            self._tracks_2d.publish(conversions.detections_message(result.tracks, header))
        self.pipeline.tracker.run_deferred()
        self._paths.publish(header)

    def _reset(self, request: Any, response: Any) -> str:
        self.pipeline.reset(with_boxes=False)
        return "all tracks ended"

    def deactivate(self) -> None:
        super().deactivate()
        self._paths.close()

    def report(self) -> dict[str, str]:
        values = super().report() | {"tracker": self.settings.tracker, "tracks": str(self._track_count)}
        values |= self._world.report() | self._target.report() | self.pipeline.detecting.report()
        if self.pipeline.registration:
            values["registration quality"] = f"{self.pipeline.registration.quality:.2f}"
        return values
