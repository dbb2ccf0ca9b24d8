"""What is kept of someone besides the filter's numbers."""

from __future__ import annotations

import collections
import math
from dataclasses import dataclass, field

from mot_ros.core.types import Appearance, Array

_KEPT_VIEWS = 24


@dataclass(eq=False)
class SitePerson:
    born: float
    first: Array
    """Their belief, as `likelihood` lays it out, when they were first detected."""
    seen: float
    last: Array
    """Their belief when they were last detected."""
    id: int = 0
    """0 until they are confirmed."""
    label: str = ""
    in_view: float = -math.inf
    """When their place was last in some camera's picture, hidden or not."""
    cameras: dict[str, float] = field(default_factory=dict)
    """Those whose last detector run found them, and when."""
    corroborated: bool = False
    """Whether two cameras have ever held them at once."""
    views: collections.deque[tuple[str, Appearance]] = field(
        default_factory=lambda: collections.deque(maxlen=_KEPT_VIEWS)
    )
    """With the name of the camera that gave each."""
