"""`markers`: the people and the scenery as one message for RViz."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mot_ros.behaviours.zones.instant import Count
from mot_ros.behaviours.zones.rules import Rules
from mot_ros.core.types import NANOSECONDS, TargetStatus, Track
from mot_ros.geometry.placement import OPTICAL_IN_BODY
from mot_ros.geometry.transforms import Pose
from mot_ros.io import messages
from mot_ros.ros.settings import NodeSettings
from mot_ros.ros.view import scenery, shapes
from mot_ros.ros.view.people import PeopleShapes
from mot_ros.ros.view.stage import Floor, Stage

_LIT_SECONDS = 1.5
"""For which a line or a zone lights up after an event."""


@dataclass
class Overlays:
    """The latest of what is drawn beside the tracks."""

    target: TargetStatus | None = None
    counts: Mapping[str, Count] = field(default_factory=dict)
    events: dict[str, float] = field(default_factory=dict)
    """When each rule last had one, on the monotonic clock."""
    paths: Any = None
    """A MotionField."""
    warning: str = ""


class MarkerMaker:
    def __init__(self, settings: NodeSettings, rules: Rules) -> None:
        geometry, self._rules = settings.geometry, rules
        self._is_placed = bool(geometry.fixed_frame)
        self._given_frame = geometry.position_frame if self._is_placed else settings.draw.marker_frame
        self._own_frame, self._ground_frame = "", geometry.ground_frame
        self._people = PeopleShapes(geometry.person_height, settings.draw.trail_time, bool(self._given_frame))
        self._in_optical = Pose(OPTICAL_IN_BODY, np.array([0.0, 0.0, geometry.person_height])).inverse
        self.floor = Floor.GROUND if self._is_placed else None
        """What the tracks have shown it to be, once there have been any."""
        self._field_sent = 0.0
        self._shown: set[tuple[str, int]] = set()

    def note(self, message: Any) -> None:
        """Learn from a TrackArray what its positions are."""
        if self._is_placed:
            return
        if placed := next((each for each in message.tracks if each.has_position), None):
            self.floor, self._own_frame = Floor.GROUND if placed.on_ground else Floor.LEVEL, placed.position_frame_id
        elif any(each.state == each.CONFIRMED for each in message.tracks):
            self.floor, self._own_frame = Floor.MAP, ""

    def frame_of(self, stage: Stage, camera_frame: str) -> tuple[str, Pose]:
        """The markers' frame, and the pose of the floor in it."""
        if self._given_frame:
            return self._given_frame, Pose()
        unseen = self._ground_frame if stage.floor is Floor.GROUND else camera_frame or messages.FALLBACK_FRAME
        return self._own_frame or unseen, self._in_optical if stage.floor is Floor.LEVEL else Pose()

    def markers(
        self, tracks: list[Track] | None, stamp_ns: int, camera_frame: str, stage: Stage, overlays: Overlays
    ) -> bytes:
        """A serialised MarkerArray. With None for `tracks`, people are left as they are."""
        now, drawn, shown = time.monotonic(), [], self._shown
        if tracks is not None:
            drawn = self._people.of(tracks, stamp_ns / NANOSECONDS, stage, overlays.target)
            self._shown = {(each.ns, each.id) for each in drawn}
        # Scenery is never deleted: it seldom changes, and its lifetime removes it.
        drawn += scenery.warning_shapes(overlays.warning, stage)
        lit = {name for name, moment in overlays.events.copy().items() if now - moment < _LIT_SECONDS}
        drawn += scenery.rig_shapes(stage) + scenery.rule_shapes(self._rules.all, overlays.counts, lit, stage)
        # The field is large and changes seldom, so it is only sent often enough to outlive its lifetime.
        if overlays.paths and now - self._field_sent > shapes.LIFETIME_SECONDS / 2:
            drawn += scenery.field_shapes(overlays.paths, stage)
            self._field_sent = now
        return shapes.marker_array(drawn, sorted(shown - self._shown), stamp_ns, *self.frame_of(stage, camera_frame))
