"""What flows through the pipeline. Boxes are (left, top, width, height) in 0-based pixels; time is in seconds."""

from __future__ import annotations

import enum
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mot_ros.core.errors import InputError

Array: TypeAlias = NDArray[Any]
Size: TypeAlias = tuple[int, int]
"""(width, height)"""

NANOSECONDS = 1_000_000_000
PERSON = "person"
_PEOPLE = {PERSON, "people", "persons", "pedestrian", "pedestrians", "human", "man", "woman", "child", "worker"}


def may_be_person(label: str) -> bool:
    """No class, or a bare number, does not say that it is none."""
    return not label or label.isdecimal() or label.lower() in _PEOPLE


def size_of(image: Array) -> Size:
    return image.shape[1], image.shape[0]


class Camera(enum.IntFlag):
    NONE = 0
    VISIBLE = 1
    THERMAL = 2


CAMERAS = (Camera.VISIBLE, Camera.THERMAL)


class TrackState(enum.IntEnum):
    TENTATIVE = 0
    CONFIRMED = 1
    OCCLUDED = 2


class WorldModel(Protocol):
    """What is known in metres, offered read-only to the tracker before it matches a frame's detections."""

    def shift(self, identity: int, box: Array) -> Array | None:
        """Where the camera's motion since the last frame puts a tracklet that was at `box`, had it stood still."""

    def link_costs(self, identities: list[int], detected: Array) -> Array:
        """Tracklets x detections: each pair's negative log likelihood in metres. 0: no objection."""


@dataclass
class Frame:
    """One instant as detectors and trackers see it: 8-bit, aligned, and without a camera that is blind."""

    stamp: float
    size: Size
    visible: Array | None = None
    """BGR."""
    thermal: Array | None = None
    """Grey, in the visible camera's pixels."""
    coverage: Array | None = None
    """Non-zero where the thermal camera sees. None: everywhere."""
    motion: Array | None = None
    """The 3x3 homography of the background from the last frame's pixels to this one's. None: still, or unknown."""
    camera_moves: bool | None = None
    """Whether the camera has moved lately. None until its pose, or else its pixels, have been asked."""
    world: WorldModel | None = None
    """Given only where TF says how the camera moves."""
    up: Array | None = None
    """The unit direction of the world's up in the image, from TF. None: unknown, or the camera looks straight down."""
    quarter_turns: int = 0
    """The clockwise quarter turns that make the picture upright."""
    working_copies: dict[Any, Any] = field(default_factory=dict, repr=False)
    """What `vision` has made of the images, so that the detector and the tracker shrink one once."""

    @property
    def images(self) -> dict[Camera, Array]:
        return {camera: image for camera, image in zip(CAMERAS, (self.visible, self.thermal)) if image is not None}

    @property
    def cameras(self) -> Camera:
        return Camera((self.visible is not None) + 2 * (self.thermal is not None))

    def sees(self, camera: Camera, box: Array) -> bool:
        """Whether `camera` has any evidence to give about the middle of `box`."""
        if camera is Camera.VISIBLE:
            return self.visible is not None
        if self.thermal is None or self.coverage is None:
            return self.thermal is not None
        x = min(max(int(box[0] + box[2] / 2), 0), self.size[0] - 1)
        y = min(max(int(box[1] + box[3] / 2), 0), self.size[1] - 1)
        return bool(self.coverage[y, x])

    def cameras_over(self, box: Array) -> Camera:
        return Camera(sum(camera for camera in CAMERAS if self.sees(camera, box)))


@dataclass
class Foreground:
    """What moves, at a working resolution."""

    mask: Array
    """For each pixel, the `Camera` bits of the cameras that see it move."""
    scale: float
    """Mask pixels for each image pixel."""


@dataclass
class Detections:
    boxes: Array = field(default_factory=lambda: np.zeros((0, 4)))
    scores: Array = field(default_factory=lambda: np.zeros(0))
    labels: list[str] = field(default_factory=list)
    """One for each box, or none at all."""
    foreground: Foreground | None = None
    movers_only: bool = False
    """Whether these are motion blobs alone, found between two runs of a network."""

    def __post_init__(self) -> None:
        self.boxes = np.ascontiguousarray(self.boxes, float)
        if self.boxes.size and (self.boxes.shape[-1] != 4 if self.boxes.ndim > 1 else self.boxes.size % 4):
            raise InputError(f"boxes have the shape {self.boxes.shape}: give rows of left, top, width and height")
        self.boxes = self.boxes.reshape(-1, 4)
        self.scores = np.asarray(self.scores, float).ravel() if len(self.scores) else np.ones(len(self.boxes))
        self.labels = list(self.labels) or [""] * len(self.boxes)
        if not len(self.boxes) == len(self.scores) == len(self.labels):
            raise InputError("detections need as many scores and labels as boxes")

    def __len__(self) -> int:
        return len(self.boxes)

    def select(self, keep: Array) -> Detections:
        """Those picked by a boolean mask or by indices."""
        indices = np.arange(len(self))[keep]
        labels = [self.labels[i] for i in indices.tolist()]
        return Detections(self.boxes.take(indices, 0), self.scores[indices], labels, self.foreground, self.movers_only)


@dataclass
class Location:
    """Where a track's feet are, in metres."""

    position: Array
    velocity: Array
    covariance: Array
    on_ground: bool
    """True: in the ground frame, z up. False: in the camera's optical frame, from an assumed height."""
    extent: Array | None = None
    """Width and height, in metres."""
    behind: Array | None = None
    """A thing's position is on the side that the camera sees. This leads from there to its far side."""


@dataclass
class Track:
    id: int
    state: TrackState
    box: Array
    velocity: Array
    """Of the box's centre, in pixels a second."""
    covariance: Array
    """4x4, of centre x, centre y, width and height."""
    confidence: float
    age: float
    label: str = ""
    cameras: Camera = Camera.NONE
    location: Location | None = None
    is_blob: bool = False
    """Whether only its motion was detected, so that it may be anything."""


@dataclass(eq=False)
class Appearance:
    """What someone looked like in one frame in which they were clearly seen."""

    stamp: float
    signatures: dict[Camera, Array]
    """A unit vector for each camera that saw them."""
    crop: Array | None = None
    """Kept only for a re-identification network, and only until that has seen it."""
    embedding: Array | None = None
    source: str = ""
    """Which of a site's cameras saw it."""


@dataclass
class ObservedTracklet:
    """What a camera says of one of its tracklets in one frame."""

    track: Track
    """In pixels, under the camera's own id."""
    reported: bool = True
    """False while it is only remembered, so that its box is not worth showing."""
    unseen_for: float = 0.0
    detection: Array | None = None
    """The box that it was matched to in this frame, which no filter has smoothed."""
    appearance: Appearance | None = None
    """Given a few times a second."""
    missed: bool = False
    """Whether the detector's last run did not find it."""
    unclear: bool = False
    """Whether its detection is weak, cut off or overlapped, so that the tracklet may have passed to someone else."""
    placed_box: int = 0
    """The key of the user's box that was placed on it in this frame."""


@dataclass
class Guidance:
    """What the people layer tells a camera at the start of a frame, by the ids of its tracklets."""

    selected: set[int] = field(default_factory=set)
    """Those of people who are followed, which must never end."""
    boxes: dict[int, Array] = field(default_factory=dict)
    """The user's boxes that have no tracklet yet, by any key."""
    ended: set[int] = field(default_factory=set)
    """Those whose person was dropped, or has turned up elsewhere."""
    recognised: set[int] = field(default_factory=set)
    """Those that turned out to be someone known."""
    switched: set[int] = field(default_factory=set)
    """Those that have passed to someone else."""
    resembles: Callable[[int, Appearance], bool] = lambda tracklet, appearance: True


class Change(enum.Enum):
    BORN = enum.auto()
    ENDED = enum.auto()
    MERGED = enum.auto()


@dataclass(frozen=True)
class PersonEvent:
    """An id is born when it is first confirmed, and it then ends or is merged. An id that ended never returns."""

    change: Change
    id: int
    stamp: float
    into: int = 0
    """For a merge: the known person whom `id` turned out to be, and under whose id they go on."""


class TargetState(enum.IntEnum):
    SEEN = 1
    HIDDEN = 2
    """Expected back about where it was."""
    LOST = 3
    """Looked for everywhere."""


@dataclass
class TargetStatus:
    id: int
    state: TargetState
    unseen_for: float
    track: Track | None
    """While it is seen."""
