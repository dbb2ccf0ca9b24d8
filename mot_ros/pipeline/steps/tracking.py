"""The track step. Trackers expect heads above feet, so they get the upright picture and boxes are turned back."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mot_ros.core.types import Array, Detections, Frame, Guidance, ObservedTracklet, Track, WorldModel
from mot_ros.detection.mount import View, whole_view
from mot_ros.trackers.base import Tracker


class Tracking:
    def __init__(self) -> None:
        self._view: View | None = None
        """The last frame's, if that was turned."""

    def expected(self, tracker: Tracker[Any], stamp: float) -> list[Track]:
        return [self._in_image(each) for each in tracker.expected(stamp)]

    def obstructions(self, tracker: Tracker[Any]) -> Array:
        return self._view.to_image(tracker.obstructions()) if self._view else tracker.obstructions()

    def update(
        self, tracker: Tracker[Any], frame: Frame, detections: Detections | None, guidance: Guidance
    ) -> list[ObservedTracklet]:
        last, view = self._view, whole_view(frame, frame.quarter_turns)
        self._view = view if view.turns else None
        if view.turns != (last.turns if last else 0):
            tracker.turn(lambda box: view.from_image(last.to_image(box) if last else box))
        if not view.turns:
            return tracker.update(frame, detections, guidance)
        upright, matrix = view.frame, view.matrix
        upright.motion = None if frame.motion is None else matrix @ frame.motion @ np.linalg.inv(matrix)
        upright.world, upright.quarter_turns = frame.world and _UprightWorld(frame.world, view), view.turns
        guidance = replace(guidance, boxes={key: view.from_image(box) for key, box in guidance.boxes.items()})
        observed = tracker.update(upright, None if detections is None else view.detections_in(detections), guidance)
        for each in observed:
            each.track = self._in_image(each.track)
            each.detection = None if each.detection is None else view.to_image(each.detection)
        return observed

    def _in_image(self, track: Track) -> Track:
        if not self._view:
            return track
        back = np.zeros((4, 4))
        back[:2, :2] = self._view.matrix[:2, :2].T
        back[2:, 2:] = np.abs(back[:2, :2])
        velocity, covariance = back[:2, :2] @ track.velocity, back @ track.covariance @ back.T
        return replace(track, box=self._view.to_image(track.box), velocity=velocity, covariance=covariance)


@dataclass
class _UprightWorld:
    """The world model knows boxes in the image's own pixels."""

    world: WorldModel
    view: View

    def shift(self, identity: int, box: Array) -> Array | None:
        moved = self.world.shift(identity, self.view.to_image(box))
        return None if moved is None else self.view.from_image(moved)

    def link_costs(self, identities: list[int], detected: Array) -> Array:
        return self.world.link_costs(identities, self.view.to_image(detected))
