"""The two ways in which the cameras share a filter. Each gives its evidence, and every camera's share of the weight."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

from mot_ros.core.types import Camera
from mot_ros.trackers.cooperative.evidence import Evidence, Model
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.trackers.cooperative.switching import Switch

_TRUST_SECONDS = 0.1  # a few frames: smoke or a shadow takes a camera out that quickly

ReidScorer: TypeAlias = Callable[[Camera], Evidence]
Verdict: TypeAlias = tuple[dict[Camera, Evidence], dict[Camera, float]]


class Weighing:
    """Both cameras in each frame, by how well each has lately told the target from its surroundings."""

    def __init__(self) -> None:
        self._distinctness: dict[Camera, float] = {}

    def consult(self, models: Mapping[Camera, Model], judge: ReidScorer, stamp: float, elapsed: float) -> Verdict:
        evidence, rate = {camera: judge(camera) for camera in models}, 1 - math.exp(-elapsed / _TRUST_SECONDS)
        for camera, each in evidence.items():
            before = self._distinctness.get(camera, each.distinctness)
            self._distinctness[camera] = before + rate * (each.distinctness - before)
        trust = {camera: self._distinctness[camera] + 1e-9 for camera in evidence}
        return evidence, {camera: value / sum(trust.values()) for camera, value in trust.items()}


class Switching:
    """One camera at a time, as in the paper."""

    def __init__(self, settings: CooperativeSettings) -> None:
        self._switch = Switch(settings)

    def consult(self, models: Mapping[Camera, Model], judge: ReidScorer, stamp: float, elapsed: float) -> Verdict:
        switch, evidence = self._switch, {}
        if switch.watches_first(stamp):
            distance = 1.0
            if switch.first in models:
                evidence[switch.first] = judge(switch.first)
                match = evidence[switch.first].scores.max() / max(models[switch.first].usual, 1e-3)
                distance = math.sqrt(max(1 - match, 0.0))
            switch.observe(stamp, distance)
        leader = switch.leader if switch.leader in models else next(iter(models), None)
        if leader is None:
            return {}, {}
        if leader not in evidence:
            evidence[leader] = judge(leader)
        return evidence, {leader: 1.0}
