"""All that is remembered of one person, to know them after an absence."""

from __future__ import annotations

import collections
import math

import numpy as np

from mot_ros.core.types import Appearance

_KEPT, _RECENT = 14, 4
_PROBATION = 1.2
"""Seconds before a view is kept for good: time to notice that the track has passed to someone else."""


class Profile:
    def __init__(self) -> None:
        self.kept: list[Appearance] = []
        self.recent: collections.deque[Appearance] = collections.deque(maxlen=_RECENT)
        self._on_probation: list[Appearance] = []
        self.doubted = -math.inf
        """When they were last missed, or not clearly seen."""
        self.face = 0
        """Its face cluster, or 0."""

    def add(self, view: Appearance) -> None:
        self.recent.append(view)
        self._on_probation.append(view)
        while self._on_probation and view.stamp - self._on_probation[0].stamp >= _PROBATION:
            self._keep(self._on_probation.pop(0))

    def trust(self) -> None:
        """Keep what is on probation, as the track has ended or the user has vouched for it."""
        while self._on_probation:
            self._keep(self._on_probation.pop(0))

    def split_off(self) -> Profile:
        """The recent views, which turn out to be of someone else."""
        other = Profile()
        other.recent, other._on_probation = self.recent, self._on_probation
        self.recent, self._on_probation = collections.deque(maxlen=_RECENT), []
        return other

    def take_over(self, newer: Profile) -> None:
        for view in newer.kept:
            self._keep(view)
        self.recent, self._on_probation, self.face = newer.recent, newer._on_probation, newer.face or self.face

    def _keep(self, view: Appearance) -> None:
        """When full, the later of the two most alike goes, so that what stays is every side and light."""
        self.kept.append(view)
        if len(self.kept) > _KEPT:
            camera = next(iter(view.signatures))
            shown = [each for each in self.kept if camera in each.signatures]
            if len(shown) <= _KEPT // 2:
                self.kept.remove(next(each for each in reversed(self.kept) if each not in shown))
                return
            table = np.array([each.signatures[camera] for each in shown])
            self.kept.remove(shown[int(np.tril(table @ table.T, -1).argmax()) // len(shown)])
