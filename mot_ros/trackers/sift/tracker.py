"""The `sift` tracker: features are followed on their own, and tell which detection is whose."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Frame
from mot_ros.estimation.kalman import BoxFilter
from mot_ros.trackers.base import Tracker
from mot_ros.trackers.life.detection_set import DetectionSet, Match
from mot_ros.trackers.life.tracklet import FilteredTracklet, Tracklet
from mot_ros.trackers.sift.features import FeatureSet
from mot_ros.trackers.sift.identity import Identity, metres_between
from mot_ros.trackers.sift.selection import SUB_REGIONS
from mot_ros.trackers.sift.settings import SiftSettings
from mot_ros.vision.foreground import EVERYTHING, cameras_on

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
class SiftTracklet(FilteredTracklet):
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


class SiftTracker(Tracker[SiftTracklet]):
    settings: SiftSettings

    def _start(self, frame: Frame, record: Tracklet) -> SiftTracklet:
        motion, features = BoxFilter(record.box, _DEVIATION), FeatureSet(self.settings, self.rng)
        tracklet = SiftTracklet(**vars(record), filter=motion, features=features, camera=Camera.NONE)
        tracklet.cameras, tracklet.covariance = cameras_on(frame, self.foreground, record.box), motion.covariance
        self._renew(frame, tracklet)
        return tracklet

    def _predict(self, frame: Frame, tracklets: list[SiftTracklet], elapsed: float) -> None:
        for tracklet in tracklets:
            tracklet.filter.predict(min(elapsed, 1.0), _ACCELERATION, _DRIFT)
            tracklet.box, tracklet.merged = tracklet.filter.box, False
            tracklet.features.predict(tracklet.box[3], min(elapsed, 1.0))
            if tracklet.camera in frame.images:
                tracklet.features.correct(frame.images[tracklet.camera], tracklet.box, self.foreground or EVERYTHING)

    def _link_costs(self, tracklets: list[SiftTracklet], detected: DetectionSet) -> Array:
        self._scores = np.array([tracklet.features.link_scores(detected.boxes) for tracklet in tracklets])
        if not self.settings.box_weight:
            return np.where(self._scores > 0, -self._scores, np.inf)
        return self.settings.box_weight * super()._link_costs(tracklets, detected) - _LINK_REWARD * self._scores

    def _link(self, tracklets: list[SiftTracklet], detected: DetectionSet) -> dict[SiftTracklet, int]:
        """The four cases of section 2.3.

        One to one is a link. In a merge, every object whose features lie in the blob is linked to it. In a split,
        the best part keeps the link, and the others are newcomers that may recover an id. Unlinked objects vanish.
        """
        links = super()._link(tracklets, detected)
        claims = (self._scores > _MERGE_SCORE) & np.array([[tracklet.confirmed] for tracklet in tracklets])
        for column in np.flatnonzero(claims.sum(axis=0) > 1).tolist():
            members = [tracklets[row] for row in np.flatnonzero(claims[:, column])]
            members = [each for each in members if links.get(each, column) == column]
            largest = max((boxes.areas(each.box) for each in members), default=0.0)
            if (
                len(members) > 1
                and boxes.areas(detected.boxes[column]) > _MERGED_AREA * largest
                and not detected.detections.labels[column]
            ):
                links = {each: index for each, index in links.items() if index != column}
                for each in members:
                    links[each], each.merged = column, True
        return links

    def _correct(self, frame: Frame, tracklet: SiftTracklet, match: Match | None, elapsed: float) -> None:
        detection = match.box if match else None
        alone = detection is not None and not tracklet.merged
        features, motion = tracklet.features, tracklet.filter
        by_layout = None if alone or tracklet.camera not in frame.images else features.box_from_layout(tracklet.box[2:])
        if detection is not None and alone:
            if stale := tracklet.staleness(frame.stamp, elapsed):
                motion.doubt(stale * 2 * _DEVIATION)
            resized = max(abs(math.log(detection[side] / tracklet.box[side])) for side in (2, 3))
            motion.correct(detection, _DEVIATION * (1 + 2 * tracklet.hidden + 3 * resized))
        elif by_layout is not None and (
            tracklet.merged or (tracklet.hidden < 0.5 and tracklet.carried_at < frame.stamp)
        ):
            motion.correct(by_layout, _DEVIATION * _LAYOUT_DOUBT)
        if not alone:
            motion.hold_size()
        tracklet.move_to(motion)
        features.anchor(tracklet.box, tracklet.velocity, alone)
        tracklet.confidence = sum(features.reliabilities.tolist()) / max(len(features), 1)
        tracklet.cameras = cameras_on(frame, self.foreground, tracklet.box)
        if alone:
            self._renew(frame, tracklet)

    def _learn(self, detected: DetectionSet, links: dict[SiftTracklet, int]) -> None:
        super()._learn(detected, {tracklet: index for tracklet, index in links.items() if not tracklet.merged})

    def _renew(self, frame: Frame, tracklet: SiftTracklet) -> None:
        """Replace dropped features, in the camera that shows the object, and add to what is remembered of it."""
        if tracklet.camera & tracklet.cameras:
            tracklet.camera_seen = frame.stamp
        elif frame.images and (not tracklet.camera or frame.stamp - tracklet.camera_seen > 0.25):
            camera = next((each for each in frame.images if each & tracklet.cameras), next(iter(frame.images)))
            if camera is not tracklet.camera:
                tracklet.camera, tracklet.refilled = camera, -math.inf
                tracklet.features = FeatureSet(self.settings, self.rng)
        if tracklet.camera in frame.images and frame.stamp - tracklet.refilled >= self.settings.refill_interval:
            # Objects that were born together would otherwise all search in the same frame.
            tracklet.refilled = frame.stamp - self.rng.uniform(0, 0.2) * self.settings.refill_interval
            self.defer(lambda: self._search(frame, tracklet))

    def _search(self, frame: Frame, tracklet: SiftTracklet) -> None:
        features = tracklet.features
        if len(features) < _FULL_SHARE * SUB_REGIONS * self.settings.features_per_region:
            others = boxes.stack(each.box for each in self.tracklets if each is not tracklet and each.seen)
            foreground = self.foreground or EVERYTHING
            features.refill(frame.images[tracklet.camera], tracklet.box, tracklet.velocity, foreground, others)
        if tracklet.hidden < 0.2:
            tracklet.identity.learn(
                frame.images, tracklet.box, tracklet.velocity, features.descriptors, self.context.person_size
            )

    def _mismatch(self, missing: list[SiftTracklet], fresh: dict[SiftTracklet, int], detected: DetectionSet) -> Array:
        size = self.context.person_size

        def mismatch(old: SiftTracklet, new: SiftTracklet) -> float:
            apart = metres_between(old.box, new.box, size), detected.frame.stamp - old.last_seen
            return old.identity.mismatch(new.identity, *apart)

        own = np.array([[mismatch(old, new) for new in fresh] for old in missing])
        weight = self.settings.box_weight
        return (own / _MAX_MISMATCH + weight * super()._mismatch(missing, fresh, detected)) / (1 + weight)
