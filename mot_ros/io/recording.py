"""What every input looks like to the pipeline: images in the order that they arrived."""

from __future__ import annotations

import dataclasses
import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.core.types import NANOSECONDS, Array, Camera, Detections, Size
from mot_ros.geometry.scan import Scan
from mot_ros.geometry.transforms import Link

ASSUMED_RATE = 30.0
"""What most cameras run at."""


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
    detections: Detections | None = None
    """Those of a blank shot."""
    camera_info: Any = None
    """In a bag, the leading camera's newest good one. It is the same object until it changes."""
    working_copies: dict[Any, Any] = dataclasses.field(default_factory=dict, repr=False)
    """Small copies of its pixels, where the thread that decoded it has made them."""


@dataclass
class Found:
    """One message of a detector."""

    stamp_ns: int
    arrival_ns: int
    detections: Detections


@dataclass
class Links:
    """One message of TF."""

    arrival_ns: int
    links: list[Link]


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
    """The first good one, or else the first."""
    parts: tuple[Callable[[], Iterator[Shot]], ...] = ()
    """The visible and the thermal shots on their own, when they come from two inputs."""
    topic: str = ""
    """The leading camera's, in a bag."""
    transforms: Callable[[], Iterator[Links]] | None = None
    depth: Callable[[], Iterator[Shot]] | None = None
    """Aligned with the leading camera. Each loads as metres."""
    wants_depth: bool = False
    """Whether depth was asked for, rather than found."""
    detections: Callable[[], Iterator[Found]] | None = None
    """A detector's messages, which carry the stamps of the images."""
    has_pixels: bool = True
    """False: every shot is blank, and brings its own detections."""
    scans: Callable[[], Iterator[Scan]] | None = None
    found_topics: dict[str, str] = dataclasses.field(default_factory=dict)
    """The "depth" and "scan" topics of a bag, where the user named none."""
    depth_problem: str = ""
    """Why a bag's depth cannot be used."""

    @property
    def lead(self) -> Camera:
        return Camera.VISIBLE if Camera.VISIBLE in self.cameras else Camera.THERMAL

    def everything(self) -> Iterator[Shot | Links | Found | Scan]:
        """In the order of arrival. Depth images are the shots of no camera."""
        streams = (each() for each in (self.transforms, self.depth, self.scans, self.detections, self.shots) if each)
        return heapq.merge(*streams, key=lambda item: item.arrival_ns)


def blank_shot(found: Found, frame_id: str, size: Size) -> Shot:
    """The frame of detections whose image is not there."""
    return Shot(Camera.VISIBLE, found.stamp_ns, found.arrival_ns, _no_pixels, frame_id, size, found.detections)


def _no_pixels() -> Array:
    raise InputError("the input has detections and no images: give one that has images")


def counted_stamp(index: int, rate: float) -> int:
    return round(index * NANOSECONDS / rate)


def shifted(shot: Shot, stamp_by: int, arrival_by: int) -> Shot:
    return dataclasses.replace(shot, stamp_ns=shot.stamp_ns + stamp_by, arrival_ns=shot.arrival_ns + arrival_by)
