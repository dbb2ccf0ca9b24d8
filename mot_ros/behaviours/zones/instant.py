"""What goes into the rules for each frame, and what comes out."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mot_ros.behaviours.zones.rules import Rule
from mot_ros.core.types import Array, PersonEvent, Size, Track
from mot_ros.geometry.camera import CameraModel
from mot_ros.io.outputs.clock import iso_time


@dataclass
class Instant:
    """One frame of a camera, or of a site."""

    number: int
    time: float
    """Seconds since the first frame."""
    tracks: Sequence[Track]
    changes: Sequence[PersonEvent] = ()
    stamp_ns: int = 0
    """The input's own stamp, which gives the clock time if it is a date."""
    size: Size | None = None
    """Of the picture that the tracks' boxes are in. A site has none."""
    camera: CameraModel | None = None
    picture: Callable[[], Array | None] | None = None
    """Gives the image for a snapshot, with faces already hidden if they must be."""
    quarter_turns: int = 0
    """Clockwise, that make the picture upright. They say at which end of a box the feet are."""
    names_classes: bool = False
    """Whether the detector has shown that it names classes. A track with none is then only something that moves."""
    on_tf: bool = False
    """Whether TF places the camera, so that it may come to see a rule in metres that it does not see now."""


class Moment(NamedTuple):
    time: float
    frame: int
    stamp_ns: int


@dataclass
class Event:
    kind: str
    """`crossed`, `entered`, `left` or `loitering`."""
    rule: Rule
    id: int
    label: str
    when: Moment
    direction: str = ""
    stayed: float | None = None
    snapshot: str = ""

    def to_json(self) -> str:
        fields: dict[str, Any] = {"event": self.kind, "name": self.rule.name, "direction": self.direction or None}
        fields |= {"id": self.id, "class": self.label, "frame": self.when.frame, "time": round(self.when.time, 3)}
        fields |= {"clock": iso_time(self.when.stamp_ns), "snapshot": self.snapshot or None}
        fields |= {"stayed": None if self.stayed is None else round(self.stayed, 3)}
        return json.dumps({name: value for name, value in fields.items() if value is not None})


class Count(NamedTuple):
    """Crossings of a line in each direction, or how many entered and left a zone."""

    count_in: int = 0
    count_out: int = 0

    @property
    def occupancy(self) -> int:
        return self.count_in - self.count_out

    def text(self, rule: Rule) -> str:
        if rule.kind == "line":
            return f"{self.count_in} in, {self.count_out} out"
        return f"{self.occupancy} inside, {self.count_in} entered"
