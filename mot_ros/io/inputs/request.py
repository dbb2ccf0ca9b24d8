"""What a format's reader is asked for."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Camera
from mot_ros.io.recording import ASSUMED_RATE

RATE_BOUNDS = (0.01, 1000.0)
FASTEST_CAMERA = 250.0
"""Hz. A rate above this that nobody gave is a clock's tick or a counter, not a camera's."""

RATE_ASSUMED = Notice(
    "{about} has no frame rate, so {rate:g} is assumed: give --fps if it is not",
    "The images say nothing of time",
    "Give `--fps`",
)


@dataclass(frozen=True)
class Request:
    location: str
    """As the user gave it. An address may hold a password, so it never goes into a message."""
    topics: dict[Camera, str]
    """The cameras wanted, each with its topic in a bag, or with none."""
    fps: float | None
    notices: Notices
    bag_topics: dict[str, str] = field(default_factory=dict)
    """Of a bag's "detections", "depth" and "scan". Empty: find it unaided."""
    partner_rate: float | None = None
    """The other camera's."""

    @property
    def path(self) -> Path:
        return Path(self.location)

    @property
    def camera(self) -> Camera:
        """For a format that holds only one."""
        return next(iter(self.topics))

    def rate_of_stills(self) -> float:
        if not (self.fps or self.partner_rate):
            self.notices.say(RATE_ASSUMED, self.path, rate=ASSUMED_RATE)
        return self.fps or self.partner_rate or ASSUMED_RATE
