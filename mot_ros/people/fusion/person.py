"""What a site keeps of someone besides the filter's numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from mot_ros.core.types import Appearance, Array
from mot_ros.people.person import Person

SETTLING_SECONDS = 0.8
"""After so long, a newcomer's velocity is known."""


@dataclass(eq=False, kw_only=True)
class SitePerson(Person):
    """Their id is 0 until they are confirmed."""

    first: tuple[float, Array]
    """When they had settled, and their belief then, as `likelihood` lays it out."""
    last: Array
    """Their belief when they were last detected."""
    clear: list[tuple[float, Array]] = field(default_factory=list)
    """The same at their latest descriptions."""
    in_view: float = -math.inf
    """When their place was last in some camera's picture, hidden or not."""
    cameras: dict[str, float] = field(default_factory=dict)
    """Those whose last detector run found them, and when."""
    corroborated: bool = False
    """Whether two cameras have ever held them at once."""

    @property
    def just_described(self) -> bool:
        return bool(self.clear) and self.clear[-1][0] == self.last_seen

    def described(self, view: Appearance) -> None:
        # A site is not told where a tracklet was unclear, so any view may be of someone else.
        self.profile.doubted = self.last_seen
        self.profile.add(view)
        self.clear = [*self.clear[-4:], (self.last_seen, self.last)]

    def start_anew(self, stamp: float) -> None:
        self.id, self.confirmed, self.new_since = 0, False, math.inf
        self.born, self.arrived, self.first = stamp, stamp, (stamp, self.last)

    def detected(self, stamp: float, belief: Array) -> None:
        self.last_seen, self.last = stamp, belief
        if self.first[0] - self.arrived < SETTLING_SECONDS:
            self.first = stamp, belief
