"""Giving each frame what the robot knows of its instant: the camera's pose from TF, a depth image and a lidar scan."""

from __future__ import annotations

import collections
import contextlib
from dataclasses import dataclass
from typing import Generic, TypeVar

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS, Camera
from mot_ros.geometry.placement import JumpAbsorber, Placement, place
from mot_ros.geometry.scan import Scan
from mot_ros.geometry.settings import GeometrySettings
from mot_ros.geometry.transforms import NoTransformError, Pose, TransformTree
from mot_ros.io.recording import Shot
from mot_ros.pipeline.sync.clock import REWIND_NS
from mot_ros.pipeline.sync.tf_filter import TfFilter

Reading = TypeVar("Reading", Shot, Scan)
_EXTRAPOLATION_NS = NANOSECONDS // 60
"""Live, TF this little behind is extrapolated rather than waited for: at 3 m/s² that errs by under a millimetre."""
_STOPPED_NS = NANOSECONDS
"""TF, depth or scans this far behind have stopped, and waiting for them would only delay every frame."""
_DEPTH_AGE_NS = NANOSECONDS // 8
"""Over half the step of a 5 Hz depth camera, and short enough for a walker's velocity to bridge."""
_SCAN_AGE_NS = NANOSECONDS // 4
"""A 5 Hz lidar sends a scan 0.1 s after its middle, and the next frame may come as much later again."""
_FLAT = 0.5
"""The cosine of the steepest tilt at which a lidar still sweeps across people."""

BAD_SCAN = Notice(
    "the lidar is left out: {problem}",
    "Its frame is not in TF, its scans are empty or have another clock, or there is no fixed frame",
    "The message names the cause. `--scan-topic none` or `scan_topic:=none` does without the lidar",
)


@dataclass
class PoseAndDepth:
    """What a frame is given. All poses are in one frame, from which the jumps of odometry have been taken out."""

    placement: Placement | None = None
    problem: str = ""
    """Why TF gave no placement."""
    depth: Shot | None = None
    depth_placement: Placement | None = None
    """At the depth image's own stamp."""
    depth_gap: float | None = None
    """Seconds from the frame to the nearest depth image, used or not. None: none ever came."""
    scan: Scan | None = None
    """Given only with `placement` and `scan_pose`, and to one frame only."""
    scan_pose: Pose | None = None
    """The lidar's, at the scan's own stamp."""
    scan_gap: float = 0.0
    """Seconds from the frame to `scan`. Negative if the scan is the earlier."""


class _Readings(Generic[Reading]):
    """The recent depth images or scans. Each goes to one frame, or it would count as two measurements."""

    def __init__(self, kept: int, max_age_ns: int) -> None:
        self._queue: collections.deque[Reading] = collections.deque(maxlen=kept)
        self._max_age_ns = max_age_ns
        self._used: Reading | None = None

    def push(self, reading: Reading) -> None:
        if self._queue and reading.stamp_ns < self._queue[-1].stamp_ns - REWIND_NS:
            self._queue.clear()
        self._queue.append(reading)

    def lags(self, stamp_ns: int) -> bool:
        return bool(self._queue) and 0 < stamp_ns - self._queue[-1].stamp_ns < _STOPPED_NS

    def nearest(self, stamp_ns: int, ahead_ns: float = float("inf")) -> Reading | None:
        due = (each for each in self._queue if each.stamp_ns - stamp_ns <= ahead_ns)
        return min(due, key=lambda each: abs(each.stamp_ns - stamp_ns), default=None)

    def take(self, stamp_ns: int, ahead_ns: int) -> Reading | None:
        """One that is over `ahead_ns` later is left for the next frame, to which it is nearer."""
        reading = self.nearest(stamp_ns, ahead_ns)
        if reading is None or reading is self._used or abs(reading.stamp_ns - stamp_ns) > self._max_age_ns:
            return None
        while self._queue[0] is not reading:
            self._queue.popleft()
        self._used = reading
        return reading


class Placer:
    def __init__(self, settings: GeometrySettings, notices: Notices) -> None:
        self.settings, self._notices = settings, notices
        self.tree = TransformTree()
        self.tf = TfFilter(self.tree, notices)
        # A frame may wait a second and a half, for its detections or in a replay.
        self.depths: _Readings[Shot] = _Readings(45, _DEPTH_AGE_NS)
        self.scans: _Readings[Scan] = _Readings(150, _SCAN_AGE_NS)
        self._jumps = JumpAbsorber()
        self._visible_frame = ""
        self._found: tuple[Shot, Placement] | None = None
        self._first_arrival_ns: int | None = None
        self._last_ns = self._placed_ns = self._scan_used_ns = 0
        self._scan_problem = ""

    def awaits(self, lead: Shot, now_ns: int, lossless: bool) -> bool:
        """Whether waiting may bring more. Live, only TF is waited for: the last depth image or scan serves as well."""
        if self._first_arrival_ns is None:
            self._first_arrival_ns = now_ns
        if lossless and (self.depths.lags(lead.stamp_ns) or self.scans.lags(lead.stamp_ns)):
            return True
        if not self.settings.fixed_frame:
            return False
        try:
            self._found = lead, self._place(lead, lead.stamp_ns, 0 if lossless else _EXTRAPOLATION_NS)
            if lossless and (scan := self.scans.nearest(lead.stamp_ns, self._half_step_ns(lead))):
                self._place(lead, max(lead.stamp_ns, scan.stamp_ns + round(abs(scan.sweep) / 2 * NANOSECONDS)), 0)
        except NoTransformError as error:
            if error.behind_ns is None:
                return now_ns - self._first_arrival_ns < _STOPPED_NS
            return error.behind_ns < _STOPPED_NS
        return False

    def pose_and_depth(self, lead: Shot) -> PoseAndDepth:
        found, stamp_ns, ahead_ns = PoseAndDepth(), lead.stamp_ns, self._half_step_ns(lead)
        if stamp_ns < self._last_ns - REWIND_NS or stamp_ns > self._last_ns == 0:
            self._jumps, self._scan_used_ns = JumpAbsorber(), stamp_ns
        self._last_ns = stamp_ns
        if self.settings.fixed_frame:
            ancestors = self.tree.ancestors(self._frame_of(lead))
            self.tf.report(ancestors)
            try:
                known = self._found[1] if self._found and self._found[0] is lead else None
                placement = known or self._place(lead, stamp_ns, _EXTRAPOLATION_NS)
                paused = self.tf.resumed(ancestors, self._placed_ns, stamp_ns)
                found.placement = self._jumps.follow(placement, (stamp_ns or lead.arrival_ns) / NANOSECONDS, paused)
                self._placed_ns = stamp_ns
            except NoTransformError as error:
                found.problem = str(error)
        if nearest := self.depths.nearest(stamp_ns):
            found.depth = self.depths.take(stamp_ns, ahead_ns)
            found.depth_gap = ((found.depth or nearest).stamp_ns - stamp_ns) / NANOSECONDS
        if found.depth and found.placement:
            found.depth_placement = self._placement_at(found.depth.stamp_ns, lead, found.placement)
        if found.placement:
            self._attach_scan(found, found.placement, lead, ahead_ns)
        return found

    def _half_step_ns(self, lead: Shot) -> int:
        return max((lead.stamp_ns - self._last_ns + 1) // 2, 0)

    def _placement_at(self, stamp_ns: int, lead: Shot, at_frame: Placement) -> Placement:
        """Where TF has no pose for that instant, or jumps between the two, the frame's own is nearer the truth."""
        if stamp_ns != lead.stamp_ns:
            with contextlib.suppress(NoTransformError):
                placement = self._jumps.corrected(self._place(lead, stamp_ns, _DEPTH_AGE_NS))
                if self._jumps.expects(placement.ground, stamp_ns / NANOSECONDS):
                    return placement
        return at_frame

    def _attach_scan(self, found: PoseAndDepth, placement: Placement, lead: Shot, ahead_ns: int) -> None:
        def pose_at(scan: Scan, seconds: float) -> Pose:
            stamp_ns = scan.stamp_ns + round(seconds * NANOSECONDS)
            camera = self._placement_at(stamp_ns, lead, placement)
            return camera.frame_pose @ self.tree.lookup(self._frame_of(lead), scan.frame_id, stamp_ns, _SCAN_AGE_NS)

        if scan := self.scans.take(lead.stamp_ns, ahead_ns):
            try:
                pose = pose_at(scan, 0.0)
                if abs(pose.rotation[:, 2] @ placement.ground.rotation[:, 2]) < _FLAT:
                    raise InputError(f"TF says that '{scan.frame_id}' does not scan level with the ground")
                if not len(scan.points):
                    raise InputError("its scans have no return between range_min and range_max")
                if scan.sweep:
                    scan = scan.deskewed(*(pose.inverse @ pose_at(scan, end * scan.sweep) for end in (-0.5, 0.5)))
                found.scan, found.scan_pose = scan, pose
                found.scan_gap = (scan.stamp_ns - lead.stamp_ns) / NANOSECONDS
                self._scan_used_ns, self._scan_problem = lead.stamp_ns, ""
            except InputError as error:
                self._scan_problem = str(error)
        elif (nearest := self.scans.nearest(lead.stamp_ns)) and abs(nearest.stamp_ns - lead.stamp_ns) > _SCAN_AGE_NS:
            gap = abs(nearest.stamp_ns - lead.stamp_ns) / NANOSECONDS
            self._scan_problem = f"the nearest scan is {gap:.1f} s from the image: it has stopped, or has another clock"
        lasting = lead.stamp_ns - self._scan_used_ns > _STOPPED_NS
        self._notices.set(BAD_SCAN, lasting and bool(self._scan_problem), problem=self._scan_problem)

    def _frame_of(self, lead: Shot) -> str:
        # While the visible camera pauses, thermal images are still warped into its pixels.
        if lead.camera is Camera.VISIBLE:
            self._visible_frame = lead.frame_id
        return self._visible_frame or lead.frame_id

    def _place(self, lead: Shot, stamp_ns: int, reach_ns: int) -> Placement:
        return place(self.tree, self.settings, self._frame_of(lead), stamp_ns, reach_ns)
