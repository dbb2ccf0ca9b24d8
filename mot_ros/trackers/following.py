"""What the three particle trackers share: each follows its targets itself, and detections start and support them."""

from __future__ import annotations

import abc
import math
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Detections, Frame
from mot_ros.estimation import assignment
from mot_ros.trackers.base import Target, Tracker, same_class
from mot_ros.vision import appearance

_DISTANCE_COST = 8.0
_UNLIKE_COST = 12.0
_MAX_LINK_COST = 9.0
_SAME_LIKENESS = 0.8
"""The least cosine between two views of one object."""
_RECOVERY_REACH = 0.6
_RECOVERY_SPEED = 0.95
"""In heights, and heights a second."""
_MIN_SPEED = 0.15
_HIDDEN_SHARE = 0.4
_CLEAR_SHARE = 0.15
_RESIZE_COST = 4.0
_GALLERY = 12
_GALLERY_INTERVAL = 0.3
_TENTATIVE_PATIENCE = 0.25
_MAX_SPEED = 6.0


@dataclass(eq=False, kw_only=True)
class Follower(Target):
    hidden: float = 0.0
    """The share of it that is behind other targets."""
    path: list[Array] = field(default_factory=list)
    """Its centres while it is tentative."""
    gallery: dict[Camera, Array] = field(default_factory=dict)
    gallery_stamp: float = -math.inf


FollowerT = TypeVar("FollowerT", bound=Follower)


class FollowingTracker(Tracker[FollowerT]):
    """Predict, link to detections, correct; then validation, recovery, births and deaths."""

    @abc.abstractmethod
    def _predict(self, frame: Frame, targets: list[FollowerT], detections: Detections | None, elapsed: float) -> None:
        """Move each target's `box` to where it is expected."""

    @abc.abstractmethod
    def _correct(self, frame: Frame, target: FollowerT, detection: Array | None, elapsed: float) -> bool:
        """Settle the target's state in this frame. Returns whether its own evidence shows it to be there."""

    def reset(self) -> None:
        super().reset()
        self._views: dict[Camera, Array] = {}

    def _step(self, frame: Frame, detections: Detections | None, elapsed: float) -> None:
        active = [target for target in self.targets if not target.lost]
        self._predict(frame, active, detections, elapsed)
        links: dict[FollowerT, int] = {}
        if detections is not None:
            detections = detections.select(detections.scores >= self.settings.low_score)
            self._views = {
                camera: appearance.stripes(image, detections.boxes) for camera, image in frame.images.items()
            }
            links = self._link(frame, active, detections) if active and len(detections) else {}
        for target, hidden in zip(active, boxes.hidden_shares(boxes.stack(each.box for each in active)).tolist()):
            target.hidden = hidden
            detection = detections.boxes[links[target]] if detections is not None and target in links else None
            evident = self._correct(frame, target, detection, elapsed)
            if detection is not None or (evident and target.given):
                target.last_seen = frame.stamp
            if frame.images and (detections is not None or target.given):
                target.seen = detection is not None or (evident and target.given)
        if detections is not None:
            self._recover(frame, {target: index for target, index in links.items() if not target.confirmed})
            for target, index in links.items():
                self._remember(frame, target, index)
                if not target.confirmed:
                    self._validate(frame, target)
            if frame.images:
                self._admit(frame, detections, set(links.values()))
        self._deaths(frame)

    def _likeness(self, targets: list[FollowerT], count: int) -> Array:
        """The cosine of each detection to each target's nearest view, averaged over the cameras that know it."""
        likeness = np.full((len(targets), count), _SAME_LIKENESS)
        for row, target in enumerate(targets):
            gallery = target.gallery
            known = [appearance.best_cosines(views, gallery[c]) for c, views in self._views.items() if c in gallery]
            if known:
                likeness[row] = sum(known) / len(known)
        return likeness

    def _link_costs(self, frame: Frame, targets: list[FollowerT], detections: Detections) -> Array:
        expected = boxes.centred(boxes.stack(target.box for target in targets))
        found = boxes.centred(detections.boxes)
        widening = np.array([1 + frame.stamp - target.last_seen for target in targets])
        reach = (np.sqrt(expected[:, 2] * expected[:, 3]) * widening)[:, None]
        distance = np.linalg.norm(expected[:, None, :2] - found[:, :2], axis=2) / reach
        sizes = np.abs(np.log(expected[:, 3:] / found[:, 3]))
        unlike = 1 - self._likeness(targets, len(found))
        costs = _DISTANCE_COST * distance + _RESIZE_COST * sizes + _UNLIKE_COST * unlike
        costs[~same_class(targets, detections)] = np.inf
        return costs + np.log(widening)[:, None] + np.array([[not target.confirmed] for target in targets])

    def _link(self, frame: Frame, targets: list[FollowerT], detections: Detections) -> dict[FollowerT, int]:
        pairs = assignment.hungarian(self._link_costs(frame, targets, detections), _MAX_LINK_COST)
        return {targets[row]: column for row, column in pairs}

    def _remember(self, frame: Frame, target: FollowerT, index: int) -> None:
        due = frame.stamp - target.gallery_stamp >= _GALLERY_INTERVAL and target.hidden < _CLEAR_SHARE
        for camera, views in self._views.items():
            if (due or camera not in target.gallery) and frame.sees(camera, target.box):
                earlier = target.gallery.get(camera, views[:0])
                target.gallery[camera] = np.concatenate([earlier[1 - _GALLERY :], views[index : index + 1]])
                target.gallery_stamp = frame.stamp

    def _validate(self, frame: Frame, target: FollowerT) -> None:
        """A real object persists, and neither races nor only trembles on the spot, as leaves and reflections do."""
        target.path = [*target.path[-100:], boxes.centred(target.box)[:2]]
        age = frame.stamp - target.born
        if age < self.settings.confirm_time - 1e-3:
            return
        path, height = np.array(target.path), target.box[3]
        travelled = np.linalg.norm(np.diff(path, axis=0), axis=1).sum() / height
        progress = np.linalg.norm(path[-1] - path[0]) / height
        purposeful = progress >= 0.5 * travelled and progress >= _MIN_SPEED * age
        # Something that stays for long is there, whatever its path.
        target.confirmed = progress <= _MAX_SPEED * age and (purposeful or age >= 4 * self.settings.confirm_time)

    def _recovery_costs(self, frame: Frame, missing: list[FollowerT], newcomers: dict[FollowerT, int]) -> Array:
        """Below 1, a newcomer may be the missing target."""
        columns = list(newcomers.values())
        likeness = self._likeness(missing, max(map(len, self._views.values()), default=max(columns) + 1))[:, columns]
        return (1 - likeness) / (1 - _SAME_LIKENESS)

    def _recover(self, frame: Frame, newcomers: dict[FollowerT, int]) -> None:
        """A tentative target that is really a missing one takes over its id."""
        missing = [target for target in self.targets if target.confirmed and not target.seen]
        if not missing or not newcomers:
            return
        fresh = list(newcomers)
        before, now = (boxes.centred(boxes.stack(each.box for each in group)) for group in (missing, fresh))
        away = np.array([[frame.stamp - target.last_seen] for target in missing])
        reach = before[:, 3:] * (_RECOVERY_REACH + _RECOVERY_SPEED * np.minimum(away, 3.0))
        distance = np.linalg.norm(before[:, None, :2] - now[:, :2], axis=2) / reach
        possible = (distance < 1) & (np.abs(np.log(before[:, 3:] / now[:, 3])) < 0.5)
        possible &= np.array(
            [[old.last_seen <= new.born and old.label in ("", new.label) for new in fresh] for old in missing]
        )
        if not possible.any():
            return
        costs = self._recovery_costs(frame, missing, newcomers)
        for row, column in assignment.hungarian(np.where(possible & (costs < 1), costs + 0.5 * distance, np.inf), 1.5):
            old, new = missing[row], fresh[column]
            new.id, new.born, new.given, new.confirmed, new.gallery = old.id, old.born, old.given, True, old.gallery
            self._end([old])

    def _admit(self, frame: Frame, detections: Detections, linked: set[int]) -> None:
        present = boxes.stack(target.box for target in self.targets if not target.lost and target.seen)
        for target, index in self._births(frame, detections, linked, present).items():
            target.path = [boxes.centred(target.box)[:2]]
            self._remember(frame, target, index)

    def _deaths(self, frame: Frame) -> None:
        settings, ended = self.settings, []
        in_view = boxes.share_in_image(boxes.stack(target.box for target in self.targets), frame.size)
        for target, share in zip(self.targets, in_view.tolist()):
            unseen = frame.stamp - target.last_seen
            if not target.confirmed:
                patience = 1.0 if target.seen else _TENTATIVE_PATIENCE
            elif target.given and self.follows_boxes_unaided:
                patience = 6 * settings.memory
            else:
                patience = settings.memory
                target.lost |= unseen > settings.follow_time or (not target.seen and share < 0.3)
            if unseen > patience:
                ended.append(target)
        self._end(ended)

    def _coast_time(self, target: FollowerT, hidden: float, in_view: float) -> float:
        if in_view < 0.5:
            return -math.inf
        if target.given and self.follows_boxes_unaided:
            return self.settings.memory
        return self.settings.follow_time if hidden > _HIDDEN_SHARE else self.settings.coast_time
