"""What is kept of someone, in view or absent, whether one camera tracks them or a site."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TypeVar

from mot_ros.identity.profile import Profile


@dataclass(eq=False, kw_only=True)
class Person:
    """Anything that is tracked is one, whatever its class."""

    born: float
    arrived: float
    """When they came into view, which is later than `born` for someone who came back."""
    last_seen: float
    id: int = 0
    label: str = ""
    confirmed: bool = False
    new_since: float = math.inf
    """When a newcomer was first compared with those who are absent. Minus infinity once they are known."""
    profile: Profile = field(default_factory=Profile)


P = TypeVar("P", bound=Person)
