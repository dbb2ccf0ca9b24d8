"""The `sift` tracker: features are followed on their own, and tell which detection is whose."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Frame
from mot_ros.estimation.kalman import BoxFilter
from mot_ros.trackers.base import Tracker
from mot_ros.trackers.life.look import Look, Sighting
from mot_ros.trackers.life.target import FilteredTarget, Target
from mot_ros.trackers.sift.features import FeatureSet
from mot_ros.trackers.sift.identity import Identity, metres_between
from mot_ros.trackers.sift.settings import SiftSettings
from mot_ros.vision.foreground import cameras_on
from mot_ros.vision.imaging import grey

_LINK_REWARD = 3.0  # a third of the largest cost: features settle ties
_LAYOUT_DOUBT = 2.0  # features place a box less exactly than a detection
_MERGED_AREA = 1.5  # two people who half overlap
_MAX_MISMATCH = 0.6  # most of the cues must agree
_DEVIATION = np.array([0.04, 0.04, 0.1, 0.1])  # heights: a detector's jitter
_ACCELERATION = 0.35 * np.array([1, 0.5, 0.1, 0.2])  # people turn mostly sideways, and grow slowly
_DRIFT = np.full(4, 0.04)  # the sway of a gait
_MERGE_SCORE = 0.15  # more than one stray feature
_FULL_SHARE = 0.7  # a search is too costly for a few lost features


@dataclass(eq=False, kw_only=True)
class SiftObject(FilteredTarget):
    features: FeatureSet
    camera: Camera
    """The one whose image the features are in."""
    identity: Identity = field(default_factory=Identity)
    merged: bool = False
    refilled: float = -math.inf
    camera_seen: float = 0.0

    def shift(self, motion: Array, push: Array | None = None) -> None:
        super().shift(motion, push)
        # A push comes from the pixels, which the features have followed by themselves.
        if push is None:
            self.features.shift(motion)


class SiftTracker(Tracker[SiftObject]):
    settings: SiftSettings

    def _start(self, frame: Frame, record: Target) -> SiftObject:
        motion, features = BoxFilter(record.box, _DEVIATION), FeatureSet(self.settings, self.rng)
        target = SiftObject(**vars(record), filter=motion, features=features, camera=Camera.NONE)
        target.cameras, target.covariance = cameras_on(frame, self.foreground, record.box), motion.covariance
        self._renew(frame, target)
        return target

    def _predict(self, frame: Frame, targets: list[SiftObject], elapsed: float) -> None:
        self._greys = {camera: grey(image) for camera, image in frame.images.items()}
        for target in targets:
            target.filter.predict(min(elapsed, 1.0), _ACCELERATION, _DRIFT)
            target.box, target.merged = target.filter.box, False
            target.features.predict(target.box[3], min(elapsed, 1.0))
            if target.camera in frame.images:
                target.features.correct(self._greys[target.camera], target.box, self.foreground)

    def _link_costs(self, targets: list[SiftObject], look: Look) -> Array:
        self._scores = np.array([target.features.link_scores(look.boxes) for target in targets])
        if not self.settings.box_weight:
            return np.where(self._scores > 0, -self._scores, np.inf)
        return self.settings.box_weight * super()._link_costs(targets, look) - _LINK_REWARD * self._scores

    def _link(self, targets: list[SiftObject], look: Look) -> dict[SiftObject, int]:
        """The four cases of section 2.3.

        One to one is a link. In a merge, every object whose features lie in the blob is linked to it. In a split,
        the best part keeps the link, and the others are newcomers that may recover an id. Unlinked objects vanish.
        """
        links = super()._link(targets, look)
        claims = (self._scores > _MERGE_SCORE) & np.array([[target.confirmed] for target in targets])
        for column in np.flatnonzero(claims.sum(axis=0) > 1).tolist():
            members = [targets[row] for row in np.flatnonzero(claims[:, column])]
            members = [each for each in members if links.get(each, column) == column]
            largest = max((boxes.areas(each.box) for each in members), default=0.0)
            if (
                len(members) > 1
                and boxes.areas(look.boxes[column]) > _MERGED_AREA * largest
                and not look.detections.labels[column]
            ):
                links = {each: index for each, index in links.items() if index != column}
                for each in members:
                    links[each], each.merged = column, True
        return links

    def _correct(self, frame: Frame, target: SiftObject, sighting: Sighting | None, elapsed: float) -> None:
        detection = sighting.box if sighting else None
        alone = detection is not None and not target.merged
        features, motion = target.features, target.filter
        by_layout = None if alone or target.camera not in frame.images else features.box_from_layout(target.box[2:])
        if detection is not None and alone:
            motion.doubt(target.staleness(frame.stamp, elapsed) * 2 * _DEVIATION)
            resized = max(abs(math.log(detection[side] / target.box[side])) for side in (2, 3))
            motion.correct(detection, _DEVIATION * (1 + 2 * target.hidden + 3 * resized))
        elif by_layout is not None and (target.merged or (target.hidden < 0.5 and target.carried_at < frame.stamp)):
            motion.correct(by_layout, _DEVIATION * _LAYOUT_DOUBT)
        if not alone:
            motion.hold_size()
        target.move_to(motion)
        features.anchor(target.box, target.velocity, alone)
        target.confidence = sum(features.reliabilities.tolist()) / max(len(features), 1)
        target.cameras = cameras_on(frame, self.foreground, target.box)
        if alone:
            self._renew(frame, target)

    def _learn(self, look: Look, links: dict[SiftObject, int]) -> None:
        super()._learn(look, {target: index for target, index in links.items() if not target.merged})

    def _renew(self, frame: Frame, target: SiftObject) -> None:
        """Replace dropped features, in the camera that shows the object, and add to what is remembered of it."""
        if target.camera & target.cameras:
            target.camera_seen = frame.stamp
        elif frame.images and (not target.camera or frame.stamp - target.camera_seen > 0.25):
            camera = next((each for each in frame.images if each & target.cameras), next(iter(frame.images)))
            if camera is not target.camera:
                target.camera, target.features, target.refilled = camera, FeatureSet(self.settings, self.rng), -math.inf
        features = target.features
        if target.camera not in frame.images or frame.stamp - target.refilled < self.settings.refill_interval:
            return
        # Objects that were born together would otherwise all search in the same frame.
        target.refilled = frame.stamp - self.rng.uniform(0, 0.2) * self.settings.refill_interval
        if len(features) < _FULL_SHARE * 8 * self.settings.features_per_region:
            others = boxes.stack(each.box for each in self.targets if each is not target and each.seen)
            features.refill(self._greys[target.camera], target.box, target.velocity, self.foreground, others)
        if target.hidden < 0.2:
            target.identity.learn(
                frame.images, target.box, target.velocity, features.descriptors, self.context.person_size
            )

    def _mismatch(self, missing: list[SiftObject], fresh: dict[SiftObject, int], look: Look) -> Array:
        size = self.context.person_size

        def mismatch(old: SiftObject, new: SiftObject) -> float:
            apart = metres_between(old.box, new.box, size), look.frame.stamp - old.last_seen
            return old.identity.mismatch(new.identity, *apart)

        own = np.array([[mismatch(old, new) for new in fresh] for old in missing])
        weight = self.settings.box_weight
        return (own / _MAX_MISMATCH + weight * super()._mismatch(missing, fresh, look)) / (1 + weight)
