"""The plain record that a camera hands to the people layer for each frame."""

from __future__ import annotations

import enum
from dataclasses import dataclass, field
from typing import NamedTuple

from mot_ros.core.types import Array, Detections, ObservedTracklet, Size
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.depth_image import DepthImage
from mot_ros.geometry.view import View


class Ground(enum.Enum):
    """Where the camera's pose over the ground comes from."""

    TF = enum.auto()
    CALIBRATION = enum.auto()
    UNKNOWN = enum.auto()
    """The camera is taken to be level, and positions are given in its optical frame."""


class Depth(NamedTuple):
    image: DepthImage
    view: View
    """The camera at the depth image's own instant."""
    lead: float
    """How many seconds after the frame it was taken."""


class Returns(NamedTuple):
    """A 2D lidar's scan, in the frame of the view's poses."""

    points: Array
    origin: Array
    beam_angle: float
    lead: float


@dataclass
class CameraState:
    """All that is known of the camera at one instant, before its image is tracked."""

    view: View | None = None
    """None where there is no calibration, or TF has no pose for this frame."""
    ground: Ground = Ground.UNKNOWN
    depth: Depth | None = None
    scan: Returns | None = None
    moves: bool = False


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
    state: CameraState = field(default_factory=CameraState)
