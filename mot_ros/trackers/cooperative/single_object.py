"""The cooperative filter as any tracker's way to hold a chosen target."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mot_ros.core.types import Array, Frame
from mot_ros.trackers.cooperative.filter import CooperativeFilter
from mot_ros.trackers.cooperative.settings import CooperativeSettings


class SingleObjectFilter:
    def __init__(
        self,
        settings: CooperativeSettings,
        frame: Frame,
        box: Array,
        rng: np.random.Generator,
        defer: Callable[[Callable[[], None]], None],
    ) -> None:
        self._filter = CooperativeFilter(settings, frame, box, rng, defer, detected=False)
        self._take_state()

    def step(self, frame: Frame, elapsed: float, camera_motion: Array | None, hidden: bool) -> bool:
        self._filter.predict(elapsed, camera_motion)
        if not self._filter.models:
            self._filter.meet_new_cameras(frame)
        held = self._filter.correct(frame, None, elapsed, hidden)
        self._take_state()
        return held

    def _take_state(self) -> None:
        own = self._filter
        self.box, self.velocity, self.covariance = own.cloud.box, own.cloud.velocity.copy(), own.cloud.covariance
        self.confidence, self.cameras = own.confidence, own.cameras
