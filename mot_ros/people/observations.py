"""The plain record that a camera hands to the people layer for each frame."""

from __future__ import annotations

from dataclasses import dataclass

from mot_ros.core.types import Detections, ObservedTracklet, Size
from mot_ros.geometry.camera import CameraModel


@dataclass
class Observations:
    stamp: float
    size: Size
    tracklets: list[ObservedTracklet]
    """All that are alive. One that is no longer listed has ended."""
    detections: Detections | None = None
    """None where no detector ran on this frame, which is not the same as finding nothing."""
    camera: CameraModel | None = None
    """With its pose in the fixed frame at this instant, where that is known."""
