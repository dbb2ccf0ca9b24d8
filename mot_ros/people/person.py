"""What the people layer keeps of someone, in view or absent."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from mot_ros.core.types import Array
from mot_ros.identity.profile import Profile


@dataclass(eq=False)
class Person:
    """Anything that is tracked is one, whatever its class."""

    id: int
    born: float
    box: Array
    """Where they are, or were last expected, in the image."""
    tracklet: int | None = None
    """The camera's tracklet that they are on."""
    label: str = ""
    """The class that the user gave, or else the tracklet's."""
    confirmed: bool = False
    present: bool = False
    """Whether the detector's last run found them."""
    last_seen: float = 0.0
    arrived: float = 0.0
    """When they came into view, which is later than `born` for someone who came back."""
    first_described: float = math.inf
    """Of a newcomer, who may still turn out to be someone known. Minus infinity once that is settled."""
    at_border: bool = False
    entered_at_border: bool | None = None
    profile: Profile = field(default_factory=Profile)
