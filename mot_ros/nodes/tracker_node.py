"""`tracker_node`: images in, tracks out."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from std_srvs.srv import Trigger
from vision_msgs.msg import Detection2DArray

from mot_ros.core.errors import InputError
from mot_ros.core.runtime import share_cores
from mot_ros.core.types import Array, Camera
from mot_ros.io import messages
from mot_ros.msg import MotionField, TrackArray
from mot_ros.msg import Registration as RegistrationMessage
from mot_ros.pipeline.pairing import Pair
from mot_ros.pipeline.pipeline import Pipeline
from mot_ros.pipeline.warmup import warm_up
from mot_ros.registration.transform import Registration
from mot_ros.ros import conversions, inputs, log
from mot_ros.ros.base import LATCHED, ros_class
from mot_ros.ros.paired import PairedNode
from mot_ros.ros.settings import NodeSettings
from mot_ros.ros.world import WorldTopics
from mot_ros.srv import AddTarget, DropTarget
from mot_ros.trackers.registry import TRACKERS


class TrackerNode(PairedNode):
    uses = (
        *("tracker", "detect", "boxes", "registration", "seed", "max_tracks", "node.save_prior"),
        *("pairing.", "background.", "hog.", "onnx.", "geometry.", *TRACKERS, *inputs.PARAMETERS),
    )
    writes_to = ("node.save_prior",)
    pipeline: Pipeline

    def __init__(self) -> None:
        super().__init__("tracker_node", Camera.VISIBLE | Camera.THERMAL, "detections")
        self._ids = itertools.count(1)
        self._registration: Registration | None = None
        self._world = WorldTopics(self)
        self._shown_prior: Any = None
        self._track_count = 0
        self._tracks = self.create_publisher(TrackArray, "tracks", 100)
        self._tracks_2d = self.create_publisher(Detection2DArray, "tracks_2d", 100)
        self._field = self.create_publisher(MotionField, "motion_field", LATCHED)
        self.create_subscription(RegistrationMessage, "registration", self._on_registration, LATCHED)
        for kind, action in (
            (AddTarget, self._add_target),
            (DropTarget, self._drop_target),
            (Trigger, self._reset),
            (Trigger, self._save_prior),
        ):
            self.serve(kind, action)

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        idle = tuple(f"{name}." for name in (*TRACKERS, "pairing", "node") if name != settings.tracker)
        if changed is None or not all(name.startswith(idle) for name in changed):
            pipeline = Pipeline(settings, self.notices, self._ids)
            if changed is None or any(name.startswith(("tracker", settings.tracker)) for name in changed):
                warm_up(settings)
            if changed is not None and "boxes" not in changed and self.pairer.counts["processed"]:
                # The boxes belong to a first frame that is long gone.
                pipeline.reset(with_boxes=False)
            with self.lock:
                share_cores(settings.detector)
                self.pipeline = pipeline
                self._apply_registration(settings)
                self._world.configure(settings, pipeline.locating)
            log.info(self, f"tracker {settings.tracker} is ready" + (", under new ids" if changed else ""))
        self.configure_pairing(settings, settings.detector == "topic" and not settings.detections)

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

    def process(self, pair: Pair) -> None:
        result = self.pipeline.process_pair(pair)
        if result is None:
            return
        header, ground_frame = conversions.header_of(pair.lead), self.settings.geometry.position_frame
        self._tracks.publish(messages.tracks_message(ros_class, header, result.tracks, result.frame.size, ground_frame))
        self.health.answered(pair.lead)
        self._world.publish(header, result)
        self._track_count = len(result.tracks)
        if self._tracks_2d.get_subscription_count():
            self._tracks_2d.publish(conversions.detections_message(result.tracks, header))
        self.pipeline.tracker.catch_up()
        prior = getattr(self.pipeline.tracker, "prior", None)
        if prior is not None and prior is not self._shown_prior and self._field.get_subscription_count():
            self._shown_prior, arrows = prior, prior.arrows()
            self._field.publish(
                MotionField(header=header, arrows=arrows.ravel().tolist(), ground_arrows=self._on_ground(arrows))
            )

    def _on_ground(self, arrows: Array) -> list[float]:
        camera = self.pipeline.camera
        if camera is None or not camera.knows_ground or not len(arrows):
            return []
        # Flow is seen on bodies, so it is placed below their middle.
        middle = self.settings.geometry.person_height / 2
        start, end = (camera.to_ground(arrows[:, :2] + step * arrows[:, 2:], middle)[:, :2] for step in (0.0, 0.1))
        rows = np.hstack([start, (end - start) / 0.1])
        return rows[np.isfinite(rows).all(axis=1)].ravel().tolist()

    def _add_target(self, request: Any, response: Any) -> str:
        response.id = self.pipeline.add_target(request.box, request.class_id)
        return f"following track {response.id} from the next frame"

    def _drop_target(self, request: Any, response: Any) -> str:
        if not self.pipeline.drop_target(request.id):
            raise InputError(f"there is no track {request.id}")
        return f"dropped track {request.id}"

    def _reset(self, request: Any, response: Any) -> str:
        self.pipeline.reset(with_boxes=False)
        return "all tracks ended"

    def _save_prior(self, request: Any = None, response: Any = None) -> str:
        path, learned = self.settings.node.save_prior, getattr(self.pipeline.tracker, "current_prior", None)
        if not path or learned is None:
            raise InputError("saving a prior needs tracker motion_prior and the parameter node.save_prior")
        prior = learned()
        if prior is None or not prior.known.any():
            raise InputError("no motion has been learned yet, so no prior is saved")
        prior.save(path)
        return f"saved {path}"

    def deactivate(self) -> None:
        super().deactivate()
        if self.settings.node.save_prior and self.settings.tracker == "motion_prior":
            with self.lock:
                self.guarded(self._save_prior)

    def report(self) -> dict[str, str]:
        values = super().report() | {"tracker": self.settings.tracker, "tracks": str(self._track_count)}
        values |= self._world.report()
        if self.pipeline.registration:
            values["registration quality"] = f"{self.pipeline.registration.quality:.2f}"
        return values
