"""What is kept of someone besides the filter's numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from mot_ros.core.types import Appearance, Array
from mot_ros.people.fusion.colours import Clothes

SETTLING_SECONDS = 0.8
"""After so long, a newcomer's velocity is known."""


@dataclass(eq=False)
class SitePerson:
    born: float
    first: Array
    """Their belief, as `likelihood` lays it out, once they had settled."""
    first_at: float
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
    clothes: Clothes = field(default_factory=Clothes)
    vouched: tuple[float, Array] | None = None
    """When they last looked like themselves, and their belief then."""

    def described(self, camera: str, view: Appearance) -> None:
        """Where two cameras hold them, their place says better who they are than their clothes do."""
        self.clothes.add(camera, view, trusted=len(self.cameras) > 1)
        if not self.clothes.unlike:
            self.vouched = self.seen, self.last

    def detected(self, stamp: float, belief: Array) -> None:
        self.seen, self.last = stamp, belief
        if self.first_at - self.born < SETTLING_SECONDS:
            self.first, self.first_at = belief, stamp
