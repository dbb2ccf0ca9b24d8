"""How the cameras share one filter: both in each frame, or one at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mot_ros.core.types import Array, Camera, Frame
from mot_ros.trackers.cooperative.cloud import Cloud
from mot_ros.trackers.cooperative.evidence import Evidence, Model
from mot_ros.trackers.cooperative.settings import CooperativeSettings

_TRUST_SECONDS = 0.1  # a few frames: smoke or a shadow takes a camera out that quickly


class Verdict(NamedTuple):
    """What the cameras say of the particles. A match is a score as a share of the usual one."""

    shares: dict[Camera, float]
    """Of the weight, for each camera that was asked."""
    matches: Array
    matches_by_camera: dict[Camera, Array]
    log_weights: Array


class Switch:
    """The paper's state machine (its figure 2), in seconds.

    The first camera until it loses the target; then the second, with a trial of the first now and then.
    """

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


class Cooperation:
    """One target's model in each camera, and the weight that each gets."""

    def __init__(self, settings: CooperativeSettings) -> None:
        self.models: dict[Camera, Model] = {}
        self._switch = Switch(settings) if settings.cooperation == "switching" else None
        self._trust: dict[Camera, float] = {}

    def new_cameras(self, frame: Frame, box: Array) -> list[Camera]:
        """Those that show `box`, and have no model yet."""
        return [camera for camera in frame.images if camera not in self.models and frame.sees(camera, box)]

    def consult(self, frame: Frame, cloud: Cloud, elapsed: float) -> Verdict:
        usual = {c: max(model.usual, 1e-3) for c, model in self.models.items() if frame.sees(c, cloud.box)}
        evidence: dict[Camera, Evidence] = {}

        def judge(camera: Camera) -> Evidence:
            if camera not in evidence:
                evidence[camera] = self.models[camera].judge(frame.images[camera], cloud.state, cloud.particles)
            return evidence[camera]

        if not usual:
            return Verdict({}, np.zeros(len(cloud.particles)), {}, np.zeros(len(cloud.particles)))
        if self._switch:
            shares = {_leader(self._switch, frame.stamp, usual, judge): 1.0}
        else:
            shares = self._weigh({camera: judge(camera).distinctness for camera in usual}, elapsed)
        scores = np.dot(list(shares.values()), [judge(camera).scores for camera in shares])
        matches = scores / sum(share * usual[camera] for camera, share in shares.items())
        by_camera = {camera: evidence[camera].scores / usual[camera] for camera in shares}
        return Verdict(shares, matches, by_camera, scores * self.models[next(iter(shares))].sharpness)

    def _weigh(self, distinctness: dict[Camera, float], elapsed: float) -> dict[Camera, float]:
        """By how well each camera has lately told the target from its surroundings."""
        rate = 1 - math.exp(-elapsed / _TRUST_SECONDS)
        for camera, now in distinctness.items():
            self._trust[camera] = (1 - rate) * self._trust.get(camera, now) + rate * now + 1e-9
        total = sum(self._trust[camera] for camera in distinctness)
        return {camera: self._trust[camera] / total for camera in distinctness}


def _leader(switch: Switch, stamp: float, usual: dict[Camera, float], judge: Callable[[Camera], Evidence]) -> Camera:
    if switch.watches_first(stamp):
        match = judge(switch.first).scores.max() / usual[switch.first] if switch.first in usual else 0.0
        switch.observe(stamp, math.sqrt(max(1 - match, 0.0)))
    return switch.leader if switch.leader in usual else next(iter(usual))
