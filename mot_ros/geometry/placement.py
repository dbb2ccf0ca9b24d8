"""Where a robot's camera is, from TF, in a frame that never jumps."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mot_ros.core.types import Array
from mot_ros.geometry.settings import GeometrySettings
from mot_ros.geometry.transforms import NoTransformError, Pose, TransformTree

OPTICAL_IN_BODY = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])
"""From x right, y down, z forward to x forward, y left, z up."""
_BASES = ("base_footprint", "base_link")
_LEVEL = 0.8
"""No robot drives on ground steeper than this cosine, so a frame in which it does has not got z up."""
_JUMP_METRES, _JUMP_RADIANS = 0.25, 0.35
"""More than odometry's jitter, or than a sudden start, can add in one frame."""
_MOST_ACCELERATION = 10.0
"""In m/s² and rad/s²: beyond any robot that moves among people."""
_USUAL_ACCELERATION = 1.0
"""After a pause of odometry a restart is likely, so only a usual change of speed is believed."""


@dataclass(frozen=True, eq=False)
class Placement:
    """One instant's poses in the frame that people are estimated in: `odom` where there is one, as `map` jumps."""

    camera: Pose
    """The optical frame."""
    ground: Pose
    """The robot's base, whose z = 0 is the ground."""
    to_fixed: Pose
    """To the frame that the user asked for."""
    not_optical: bool = False
    """The image named the camera's body, and its optical frame was inferred."""

    @property
    def frame_pose(self) -> Pose:
        """Of the frame that the image named."""
        return self.camera @ Pose(OPTICAL_IN_BODY.T) if self.not_optical else self.camera


def place(
    tree: TransformTree, settings: GeometrySettings, camera_frame: str, stamp_ns: int, reach_ns: int = 0
) -> Placement:
    """Raises NoTransformError, which names the link that is missing or late."""
    if not camera_frame:
        raise NoTransformError("the images have no frame_id, so TF cannot place their camera")
    fixed, lineage = settings.position_frame, tree.ancestors(camera_frame)
    base = settings.base_frame or _default_base(tree, lineage) or fixed
    # REP 105: odometry is continuous, and whatever lies above it may jump.
    below_fixed = lineage[: lineage.index(fixed)] if fixed in lineage else []
    smooth = next((frame for frame in below_fixed[1:] if _last_name(frame).startswith("odom")), fixed)
    base = smooth if base == fixed else base
    camera, ground = (tree.lookup(smooth, frame, stamp_ns, reach_ns) for frame in (camera_frame, base))
    try:
        to_fixed = tree.lookup(fixed, smooth, stamp_ns)
    except NoTransformError:
        # Localisation is slow, and its last word holds until its next.
        to_fixed = tree.lookup(fixed, smooth)
    up = ground.rotation[:, 2]
    if not_optical := _is_body(tree, lineage[0], up @ camera.rotation):
        camera = camera @ Pose(OPTICAL_IN_BODY)
    if settings.camera_height:
        excess = (camera.position - ground.position) @ up - settings.camera_height
        ground = Pose(ground.rotation, ground.position + excess * up)
    return Placement(camera, ground, to_fixed, not_optical)


def _is_body(tree: TransformTree, frame: str, up: Array) -> bool:
    """Whether `frame` has x forward and z up, where an image's should have z forward. `up` is given in that frame."""
    # No camera that tracks people looks within 25 degrees of straight up.
    if up[2] > 0.9:
        return True
    # An upright optical frame has y down, and a body's y is level.
    if abs(up[1]) > 0.5 or "optical" in frame.lower():
        return False
    # What is left is a body that is pitched, or an optical frame on its side.
    children = (tree.lookup(frame, child).rotation for child in tree.static_children(frame))
    if any(np.allclose(rotation, OPTICAL_IN_BODY, atol=0.1) for rotation in children):
        return True
    return bool(up[2] > 0.7 or (up[0] < 0 and up[2] > (-0.1 if frame.endswith("link") else 0.35)))


def _last_name(frame: str) -> str:
    return frame.rpartition("/")[2]


def _default_base(tree: TransformTree, lineage: list[str]) -> str | None:
    """With the prefix of the camera's own robot, where several share a tree."""
    own = next((frame for frame in lineage if _last_name(frame) in _BASES), "")
    prefix = own.removesuffix(_last_name(own))
    return next((prefix + name for name in _BASES if prefix + name in tree), None)


class JumpAbsorber:
    """Takes a step that no robot could have made, as when odometry is reset, out of the poses and into `to_fixed`."""

    def __init__(self) -> None:
        self._correction = Pose()
        self._last: tuple[float, Pose] | None = None
        self._rates: tuple[Array, Array] | None = None
        self._undone: Pose | None = None
        """The correction before the last frame's, if that frame had a jump."""

    def corrected(self, placement: Placement) -> Placement:
        correction = self._correction
        camera, ground = correction @ placement.camera, correction @ placement.ground
        return Placement(camera, ground, placement.to_fixed @ correction.inverse, placement.not_optical)

    def _driven(self, seconds: float) -> Pose:
        assert self._last and self._rates
        return self._last[1] @ Pose(cv2.Rodrigues(self._rates[0] * seconds)[0], self._rates[1] * seconds)

    def expects(self, ground: Pose, stamp: float, paused: bool = False) -> bool:
        """Whether the robot could have come to this corrected pose. In a pause it may also have stopped."""
        if not (self._last and self._rates):
            return True
        elapsed = stamp - self._last[0]
        slack = (_USUAL_ACCELERATION if paused else _MOST_ACCELERATION) * elapsed**2 / 2
        # Odometry that restarts begins at its origin.
        if paused and np.linalg.norm((self._correction.inverse @ ground).position) < _JUMP_METRES:
            slack = 0.0
        misses = (self._driven(share * elapsed).inverse @ ground for share in ((1, 0.5, 0) if paused else (1,)))
        return any(
            np.linalg.norm(miss.position) <= _JUMP_METRES + slack and miss.angle <= _JUMP_RADIANS + slack
            for miss in misses
        )

    def follow(self, placement: Placement, stamp: float, paused: bool = False) -> Placement:
        """`paused`: odometry has been silent since the last call."""
        if self._last is None and placement.ground.rotation[2, 2] < _LEVEL:
            self._correction = placement.ground.inverse
        ground = self._correction @ placement.ground
        if self._last and stamp > self._last[0]:
            elapsed = stamp - self._last[0]
            undone, self._undone = self._undone, None
            if undone and self.expects(undone @ placement.ground, stamp):
                # The last jump was a stray value.
                self._correction, ground = undone, undone @ placement.ground
            # A second jump in a row means that it was the speed that was wrong.
            elif not undone and not self.expects(ground, stamp, paused):
                self._undone, ground = self._correction, self._driven(elapsed)
                self._correction = ground @ placement.ground.inverse
            step = self._last[1].inverse @ ground
            self._rates = cv2.Rodrigues(step.rotation)[0] / elapsed, step.position / elapsed
        self._last = stamp, ground
        return self.corrected(placement)
