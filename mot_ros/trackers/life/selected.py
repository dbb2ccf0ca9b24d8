"""A tracklet that the user has selected: a single-object tracker holds it wherever detections do not.

A user's box may mean a head, a scooter or someone too far to detect. So the detector has a say only while it keeps
finding that very box.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Frame, Track
from mot_ros.trackers.life.tracklet import Estimate, Tracklet

_AGREEING_IOU = 0.55  # just over what counts as the same box
_STRIDE, _TALLER = 1.4, 1.3
"""A walker's detections widen by the first factor with each step. Heights further apart than the second disagree."""
_TAKEN_IOU = 0.4
"""A box that overlaps someone else's tracklet by more is as likely theirs."""
_OWN_SHARE = 0.5  # the single-object tracker and the detector are about equally exact
_CHECK_INTERVAL = 0.2  # seconds: about as often as the detector runs
_RESIZED = 1.2
"""A template does not follow a larger change of size."""
_LEAST_CREDIT, _PROVED_CREDIT, _FULL_CREDIT = -2, 5, 8
"""Credit is the detector's runs that found the object, less those that missed it. A second of misses uses it up."""


class SingleObjectTracker(Estimate, Protocol):
    confidence: float
    cameras: Camera

    def step(self, frame: Frame, elapsed: float, camera_motion: Array | None, hidden: bool) -> bool:
        """Returns whether it holds the object."""


SingleObjectFactory: TypeAlias = Callable[
    [Frame, Array, np.random.Generator, Callable[[Callable[[], None]], None]], SingleObjectTracker
]


class Selection:
    def __init__(
        self, tracklet: Tracklet, create: Callable[[Frame, Array], SingleObjectTracker], is_users_box: bool = False
    ) -> None:
        self._tracklet, self._create = tracklet, create
        self._credit = int(tracklet.is_detectable) if is_users_box else _FULL_CREDIT
        self._was_detected = self._has_company = False
        self._agreed = False
        """Whether the single-object tracker agreed with the tracklet's last detection."""
        self.tracker: SingleObjectTracker | None = None
        """None until a frame has shown the object."""
        self.holds = False
        self.position_unknown = False
        """Unmatched for so long that whoever turns up in its place must be recognised by appearance."""
        self._checked, self._resembles, self._misfits = -math.inf, True, 0
        tracklet.confirmed, tracklet.rate, tracklet.rate_when_seen = True, 1.0, 1.0

    @property
    def is_alone(self) -> bool:
        """Whether detections are kept out. One that was detected before is looked for again as soon as it is lost."""
        return bool(self.tracker) and self._credit < 1 and (self.holds or not self._was_detected)

    @property
    def wants_detector(self) -> bool:
        return self._credit > _LEAST_CREDIT or (self._was_detected and (self._has_company or not self.holds))

    @property
    def trusted_box(self) -> Array | None:
        """The single-object tracker's box, while it holds the object in the clear and detections agree."""
        return self.tracker.box if self.tracker and self.holds and self._agreed and not self._tracklet.hidden else None

    def note_run(self, found: Array | None, others: Array) -> None:
        """`found` is the detection that was linked to the tracklet, if any, and `others` are the run's other boxes."""
        if self._tracklet.is_blob:
            if not self.is_alone:
                return
            found = None
        self._agreed, self._has_company = self._agreed if found is None else self._agrees(found), bool(len(others))
        if found is not None and self._agreed:
            self._credit = min(self._credit + 1, _FULL_CREDIT)
        elif self.holds and self._tracklet.seen and (found is None or not self._was_detected):
            self._credit = max(self._credit - 1, _LEAST_CREDIT)
        self._was_detected |= self._credit >= _PROVED_CREDIT
        # Beside someone else, a single-object tracker slips over to them unnoticed.
        box = self._tracklet.box
        if self._was_detected and (boxes.covered(others, box + box[3] * np.array([-1, -0.5, 2, 1])) > 0.5).any():
            self._credit = max(self._credit, 1)
        self._tracklet.is_detectable = not self.is_alone

    def start(self, frame: Frame, box: Array) -> None:
        self.tracker, self.holds, self._agreed = self._create(frame, box), True, True
        self._checked, self._resembles, self._misfits = frame.stamp, True, 0

    def step(self, frame: Frame, elapsed: float, camera_motion: Array | None) -> Array | None:
        """Returns how far the object's centre has moved, where that can be relied on."""
        before = self.trusted_box
        if self.tracker:
            hidden = self._tracklet.hidden > 0.3 and not self.is_alone
            self.holds = bool(frame.images) and self.tracker.step(frame, elapsed, camera_motion, hidden)
        after = self.trusted_box
        return None if before is None or after is None else (boxes.centred(after) - boxes.centred(before))[:2]

    def confirm(self, frame: Frame, box: Array) -> None:
        """A detection clearly shows the object at `box`."""
        self._checked, self._resembles = frame.stamp, True
        fits = self.tracker and self._agrees(box) and 1 / _RESIZED < self.tracker.box[3] / box[3] < _RESIZED
        self._misfits = 0 if fits else self._misfits + 1
        # One odd box is more often the detector's error, and a restart forgets all that was learned.
        if self._misfits > int(self.holds) and not self.is_alone:
            self.start(frame, box)

    def refine(self, track: Track) -> None:
        """Report the single-object tracker's box while it alone holds the object, and half of it beside detections."""
        own, tracklet = self.tracker, self._tracklet
        if not (own and tracklet.seen and self.holds):
            return
        if self.is_alone or tracklet.is_blob or tracklet.detected_at < tracklet.last_checked:
            track.box, track.velocity, track.covariance = own.box.copy(), own.velocity.copy(), own.covariance
            track.confidence, track.cameras = min(max(own.confidence, 0.0), 1.0), own.cameras or track.cameras
        elif self._agrees(track.box):
            track.box = track.box + _OWN_SHARE * (own.box - track.box)

    def vouches(self, stamp: float, others: Array, resembles: Callable[[Array], bool]) -> bool:
        """Whether it may say, with no detection, that the object is there. A person must still look like themselves."""
        if self.is_alone or not (self.tracker and self.holds and self._tracklet.is_detectable):
            return self.holds
        if boxes.iou(self.tracker.box, others).max(initial=0.0) > _TAKEN_IOU:
            return False
        if stamp - self._checked >= _CHECK_INTERVAL:
            self._checked, self._resembles = stamp, resembles(self.tracker.box)
        return self._resembles

    def _agrees(self, box: Array) -> bool:
        if self.tracker is None or not self.holds or not 1 / _TALLER < box[3] / self.tracker.box[3] < _TALLER:
            return False
        wider = min(max(self.tracker.box[2], box[2] / _STRIDE), box[2] * _STRIDE) - box[2]
        return bool(boxes.iou(self.tracker.box, box + (-wider / 2, 0, wider, 0))[0, 0] > _AGREEING_IOU)
