"""Giving each frame what the robot knows of its instant: the camera's pose from TF, and the nearest depth image."""

from __future__ import annotations

import collections
import contextlib
from collections.abc import Iterable
from dataclasses import dataclass

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS, Camera
from mot_ros.geometry.placement import Placement, place
from mot_ros.geometry.settings import GeometrySettings
from mot_ros.geometry.transforms import Link, NoTransformError, TransformTree
from mot_ros.io.recording import Shot
from mot_ros.pipeline.sync.clock import REWIND_NS

_REACH_NS = NANOSECONDS // 60
"""Live, TF this little behind is carried on rather than waited for: at 3 m/s² that errs by under a millimetre."""
_HOPELESS_NS = NANOSECONDS
"""TF or depth this far behind has stopped, and waiting for it would only delay every frame."""
_DEPTH_AGE_NS = NANOSECONDS // 8
"""Over half the step of a 5 Hz depth camera, and short enough for a walker's velocity to bridge."""
_KEPT_DEPTHS = 45
"""A frame may wait a second and a half, for its detections or in a replay, while depth comes at 30 Hz."""

BAD_TRANSFORM = Notice(
    "{error}", "A TF publisher sends what tf2 would refuse too", "Mend that publisher; the rest is used", passing=True
)


@dataclass
class PoseAndDepth:
    """What a frame is given."""

    placement: Placement | None = None
    problem: str = ""
    """Why TF gave no placement."""
    depth: Shot | None = None
    depth_placement: Placement | None = None
    """At the depth image's own stamp."""
    depth_gap: float | None = None
    """How far in seconds the nearest depth image is from the frame, used or not. None: none ever came."""


class Placer:
    def __init__(self, settings: GeometrySettings, notices: Notices) -> None:
        self.settings, self._notices = settings, notices
        self.tree = TransformTree()
        self._depths: collections.deque[Shot] = collections.deque(maxlen=_KEPT_DEPTHS)
        self._used: Shot | None = None
        self._found: tuple[Shot, Placement] | None = None
        self._visible_frame = ""
        self._first_arrival_ns: int | None = None

    def push_links(self, links: Iterable[Link]) -> None:
        for link in links:
            try:
                self.tree.add(link)
            except InputError as error:
                self._notices.say(BAD_TRANSFORM, error=error)

    def push_depth(self, shot: Shot) -> None:
        if self._depths and shot.stamp_ns < self._depths[-1].stamp_ns - REWIND_NS:
            self._depths.clear()
        self._depths.append(shot)

    def awaits(self, lead: Shot, now_ns: int, lossless: bool) -> bool:
        """Whether waiting may bring more. Live, depth is never waited for: the last image serves as well."""
        if self._first_arrival_ns is None:
            self._first_arrival_ns = now_ns
        if lossless and self._depths and 0 < lead.stamp_ns - self._depths[-1].stamp_ns < _HOPELESS_NS:
            return True
        if not self.settings.fixed_frame:
            return False
        try:
            self._found = lead, self._place(lead, lead.stamp_ns, 0 if lossless else _REACH_NS)
        except NoTransformError as error:
            if error.behind_ns is None:
                return now_ns - self._first_arrival_ns < _HOPELESS_NS
            return error.behind_ns < _HOPELESS_NS
        return False

    def pose_and_depth(self, lead: Shot) -> PoseAndDepth:
        found = PoseAndDepth()
        if self._found and self._found[0] is lead:
            found.placement = self._found[1]
        elif self.settings.fixed_frame:
            try:
                found.placement = self._place(lead, lead.stamp_ns, _REACH_NS)
            except NoTransformError as error:
                found.problem = str(error)
        if self._depths:
            nearest = min(self._depths, key=lambda shot: abs(shot.stamp_ns - lead.stamp_ns))
            while self._depths[0] is not nearest:
                self._depths.popleft()
            found.depth_gap = (nearest.stamp_ns - lead.stamp_ns) / NANOSECONDS
            # An image used twice would count as two measurements.
            if nearest is not self._used and abs(nearest.stamp_ns - lead.stamp_ns) <= _DEPTH_AGE_NS:
                self._used = found.depth = nearest
                found.depth_placement = found.placement
                if found.placement and nearest.stamp_ns != lead.stamp_ns:
                    with contextlib.suppress(NoTransformError):
                        found.depth_placement = self._place(lead, nearest.stamp_ns, _DEPTH_AGE_NS)
        return found

    def _place(self, lead: Shot, stamp_ns: int, reach_ns: int) -> Placement:
        # While the visible camera pauses, thermal images are still warped into its pixels.
        if lead.camera is Camera.VISIBLE:
            self._visible_frame = lead.frame_id
        return place(self.tree, self.settings, self._visible_frame or lead.frame_id, stamp_ns, reach_ns)
