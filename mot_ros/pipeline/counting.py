"""One camera's result, as lines and zones take it."""

from __future__ import annotations

from collections.abc import Callable

from mot_ros.behaviours.zones.instant import Instant
from mot_ros.core.types import Array
from mot_ros.geometry.camera import CameraModel
from mot_ros.pipeline.pipeline import Result


def instant_of(result: Result, number: int, camera: CameraModel | None, picture: Callable[[], Array]) -> Instant:
    frame, found = result.frame, result.detections
    names_classes = found is not None and (found.movers_only or any(found.labels))
    placed = result.pair.pose_and_depth
    view = frame.size, camera, picture, frame.quarter_turns, names_classes, bool(placed.placement or placed.problem)
    return Instant(number, frame.stamp, result.tracks, result.events, result.pair.lead.stamp_ns, *view)
