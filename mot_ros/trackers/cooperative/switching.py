"""The paper's state machine (its figure 2), in seconds."""

from __future__ import annotations

from mot_ros.core.types import Camera
from mot_ros.trackers.cooperative.settings import CooperativeSettings


class Switch:
    """The first camera until it loses the target; then the second, with a trial of the first now and then."""

    def __init__(self, settings: CooperativeSettings) -> None:
        self._settings = settings
        self.first = Camera.VISIBLE if settings.first_camera == "visible" else Camera.THERMAL
        self.second = Camera.THERMAL if self.first is Camera.VISIBLE else Camera.VISIBLE
        self._left_first: float | None = None

    @property
    def leader(self) -> Camera:
        """The camera that weighs the particles."""
        return self.first if self._left_first is None else self.second

    def watches_first(self, stamp: float) -> bool:
        """Whether the first camera leads, or is on trial."""
        if self._left_first is None:
            return True
        cycle = self._settings.second_time + self._settings.trial_time
        return cycle == 0 or (stamp - self._left_first) % cycle >= self._settings.second_time

    def observe(self, stamp: float, distance: float) -> None:
        """`distance` is the first camera's, in a frame in which it was watched."""
        if distance <= self._settings.switch_distance:
            self._left_first = None
        elif self._left_first is None:
            self._left_first = stamp
