"""What every input looks like to the pipeline: images in the order that they arrived."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from mot_ros.core.types import NANOSECONDS, Array, Camera, Size

ASSUMED_RATE = 30.0


@dataclass
class Shot:
    """One camera's image. It is decoded only when needed, so that a dropped frame costs little."""

    camera: Camera
    stamp_ns: int
    arrival_ns: int
    load: Callable[[], Array]
    """Gives the pixels, or raises InputError."""
    frame_id: str = ""
    blank_size: Size | None = None
    """Set where the input has detections and no pixels: the size of the image that they were found in."""


@dataclass
class Recording:
    shots: Callable[[], Iterator[Shot]]
    """Each call starts from the beginning."""
    cameras: Camera
    length: int | None
    """How many frames the leading camera has, if that is known."""
    rate: float
    has_clock: bool = False
    """Whether the stamps are real ones, rather than counted from a frame rate."""
    is_live: bool = False
    """A camera or a stream, which has no end and cannot be read twice."""
    camera_info: Any = None
    parts: tuple[Callable[[], Iterator[Shot]], ...] = ()
    """The visible and the thermal shots on their own, when they come from two inputs."""

    @property
    def lead(self) -> Camera:
        return Camera.VISIBLE if Camera.VISIBLE in self.cameras else Camera.THERMAL


def counted_stamp(index: int, rate: float) -> int:
    return round(index * NANOSECONDS / rate)


def shifted(shot: Shot, stamp_by: int, arrival_by: int) -> Shot:
    return dataclasses.replace(shot, stamp_ns=shot.stamp_ns + stamp_by, arrival_ns=shot.arrival_ns + arrival_by)
