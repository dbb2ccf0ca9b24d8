"""`events` and `counts`, for the tracker node and the site node."""

from __future__ import annotations

import dataclasses
from typing import Any

from mot_ros.behaviours.zones.counting import Counting
from mot_ros.behaviours.zones.instant import Count, Event, Instant
from mot_ros.behaviours.zones.messages import counts_message, event_message
from mot_ros.behaviours.zones.settings import ZoneSettings
from mot_ros.core.errors import InputError
from mot_ros.geometry.camera import CameraModel
from mot_ros.msg import CountArray
from mot_ros.msg import Event as EventMessage
from mot_ros.pipeline.counting import instant_of
from mot_ros.pipeline.pictures import CameraPictures
from mot_ros.pipeline.pipeline import Result
from mot_ros.render.zones import paint_event
from mot_ros.ros.node.base import LATCHED, ManagedNode, ros_class
from mot_ros.ros.settings import NodeSettings


class EventTopics:
    def __init__(self, node: ManagedNode, of_camera: bool = False) -> None:
        self._node, self._of_camera = node, of_camera
        self._events = node.create_publisher(EventMessage, "events", 1000)
        self._counts = node.create_publisher(CountArray, "counts", LATCHED)
        self._counting = Counting(ZoneSettings(), node.notices)
        self._is_open = False
        self._pictures: CameraPictures
        self._header: Any = None
        self._published: dict[str, Count] = {}

    def configure(self, settings: NodeSettings) -> None:
        """Counts go on, unless the zones file is another."""
        node, geometry = self._node, settings.geometry
        counting = self._counting
        if counting.rules.path != settings.zones or not self._is_open:
            counting = Counting(settings, node.notices, paint_event, node.get_namespace(), self._on_events)
        has_ground = geometry.fixed_frame or geometry.camera_height or geometry.calibration
        for rule in counting.rules.all:
            if rule.in_metres and self._of_camera and not has_ground:
                cure = "set geometry.calibration, geometry.camera_height or geometry.fixed_frame"
                raise InputError(f"{settings.zones}: {rule}: it is in metres, and nothing shows the ground: {cure}")
            if not (rule.in_metres or self._of_camera):
                raise InputError(f"{settings.zones}: {rule}: a site has no one picture: use 'units: metres'")
        if settings.events.snapshots and not self._of_camera:
            raise InputError("a live site receives no pictures: leave out events.snapshots")
        # Only snapshots need the face detector that blur loads.
        hides = settings.blur and bool(settings.events.snapshots)
        pictures = CameraPictures(dataclasses.replace(settings, blur=hides), node.notices)
        with node.lock:
            self._pictures = pictures
            if counting is not self._counting:
                was_open = self._is_open
                self.close()
                self._counting = counting
                if was_open:
                    self.open()

    def open(self) -> None:
        self._counting.__enter__()
        self._is_open = True

    def close(self) -> None:
        was_open, self._is_open = self._is_open, False
        if was_open and self._node.lock.acquire(timeout=0.2):
            try:
                self._counting.__exit__()
            finally:
                self._node.lock.release()
        elif was_open:
            # The worker is still inside a frame, so the last events cannot be worked out.
            self._counting.__exit__(TimeoutError)

    def publish(self, header: Any, instant: Instant) -> None:
        if self._is_open:
            self._header = header
            self._counting.update(instant)
            self._publish_counts()

    def publish_result(self, header: Any, result: Result, camera: CameraModel | None) -> None:
        """`publish`, for one camera's frame."""
        self.publish(header, instant_of(result, result.pair.number, camera, lambda: self._pictures.plain(result)))

    def report(self) -> dict[str, str]:
        return self._counting.report()

    def _on_events(self, events: list[Event]) -> None:
        # At shutdown, the last events can still go to the file and the broker.
        if self._node.context.ok():
            for event in events:
                self._events.publish(event_message(ros_class, event, self._header.frame_id))
            self._publish_counts()

    def _publish_counts(self) -> None:
        if self._counting.counts != self._published:
            self._published = dict(self._counting.counts)
            self._counts.publish(counts_message(ros_class, self._header, self._counting.rules.counted, self._published))
