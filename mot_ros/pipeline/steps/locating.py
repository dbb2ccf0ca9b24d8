"""The locate step: the camera's calibration, pose, depth and scan at a frame's instant, for the people layer."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Camera, Frame, Size
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.depth_image import DepthImage
from mot_ros.geometry.person_size import PersonSize
from mot_ros.geometry.placement import OPTICAL_IN_BODY, Placement
from mot_ros.geometry.settings import GeometrySettings
from mot_ros.geometry.transforms import Pose
from mot_ros.geometry.view import View
from mot_ros.people.observations import CameraState, Depth, Ground, Returns
from mot_ros.pipeline.steps.decoding import load_depth
from mot_ros.pipeline.sync.pairing import Pair

_UPRIGHT = 0.55
"""With a smaller cosine between the image's down and the world's, feet are not at the bottom of their box."""
_OVERHEAD = 0.35
"""Within this sine of straight down, no side of the image is up."""
_MOVED_METRES, _MOVED_RADIANS = 0.01, 0.002
"""About a pixel, and more than a parked robot's odometry jitters."""
_MOVING_SECONDS = 1.0
"""A robot that pauses for less has not stopped."""
_GRACE_SECONDS = 1.0
"""TF and camera_info may take this long to be heard at the start."""

CALIBRATION_MISFIT = Notice(
    "no positions in metres; {error}",
    "The calibration is for another image shape",
    "Give the calibration of this camera mode",
)
MOUNTING_UNUSED = Notice(
    "no positions in metres: the camera's height and tilt need camera_info or geometry.calibration too",
    "The focal length is unknown",
    "Publish `camera_info`, or give a calibration",
)
BAD_CAMERA_INFO = Notice(
    "no positions in metres: {error}", "`camera_info` is empty or of an unknown lens", "Calibrate the camera"
)
NO_CALIBRATION = Notice(
    "no positions in '{frame}': they need camera_info or geometry.calibration too",
    "The focal length is unknown",
    "Publish `camera_info` beside the image, or give a calibration",
)
NO_TRANSFORM = Notice(
    "no positions in '{frame}', though tracking in pixels goes on: {problem}",
    "A link of TF is missing or late, or a frame is misnamed",
    "Publish the link that is named. If it is only late, raise `pairing.tf_wait`; if by years, check `use_sim_time`",
)
NOT_OPTICAL = Notice(
    "the images' frame '{about}' is taken for the camera's body, with x forward and z up",
    "The driver stamps its images with the camera's link",
    "Have it name the optical frame",
)
ON_THE_GROUND = Notice(
    "TF puts the camera {height:.2f} m above the ground: set geometry.base_frame or geometry.camera_height",
    "The base frame is not on the floor",
    "Name a frame that is, or give the camera's height",
)
TF_UNUSED = Notice(
    "TF is there to use: with {how}, people are placed in the robot's world",
    "There is TF, and no fixed frame",
    "None, or see [a mobile robot](robot.md)",
    passing=True,
)


class Locating:
    def __init__(self, settings: GeometrySettings, person_size: PersonSize, notices: Notices) -> None:
        self._settings, self._person_size, self._notices = settings, person_size, notices
        self._calibrations: dict[Camera, CameraModel] = {}
        self._lens: CameraModel | None = None
        """The calibration at the size of the images."""
        self._size: Size | None = None
        self._has_seen_visible = self._thermal_alone = False
        self._has_poses = bool(settings.fixed_frame)
        self.reset()
        if settings.calibration:
            from mot_ros.io.inputs.calibration import read_calibration

            self.calibrate(read_calibration(settings.calibration, notices))

    def reset(self) -> None:
        """Keeps the calibration."""
        self.placement: Placement | None = None
        """The last frame's, if TF gave one."""
        self._rest: Pose | None = None
        self._moved_at = -math.inf
        self._first_stamp: float | None = None

    @property
    def calibration(self) -> CameraModel | None:
        """As it was given."""
        own = self._calibrations.get(Camera.THERMAL) if self._thermal_alone else None
        return own or self._calibrations.get(Camera.VISIBLE)

    @property
    def camera(self) -> CameraModel | None:
        """The calibration that positions come from, once a frame has shown it to fit. With TF, as it stands now."""
        if self._lens is None or self.placement is None:
            return self._lens
        pose = self.placement.to_fixed @ self.placement.camera
        return dataclasses.replace(self._lens, rotation=pose.rotation.T, position=pose.position)

    @property
    def robot(self) -> Pose | None:
        """The base in the fixed frame, at the last frame."""
        return self.placement.to_fixed @ self.placement.ground if self.placement else None

    def calibrate(self, camera: CameraModel, of: Camera = Camera.VISIBLE) -> None:
        """The thermal camera's own calibration serves while there is no visible camera."""
        self._calibrations[of] = camera
        if self._size:
            self._fit(self._size)

    def continue_from(self, other: Locating) -> None:
        """Keep the calibrations that did not come from a file."""
        if not (self._settings.calibration or other._settings.calibration):
            self._calibrations = other._calibrations

    def observe(self, frame: Frame, pair: Pair) -> CameraState:
        """Also tells `frame` which way is up and how the camera has moved, where TF knows."""
        given, last = pair.pose_and_depth, self.placement
        self._has_seen_visible |= pair.visible is not None
        thermal_alone, has_poses = not self._has_seen_visible and frame.coverage is None, bool(given.placement)
        if (frame.size, thermal_alone) != (self._size, self._thermal_alone) or has_poses > self._has_poses:
            self._size, self._thermal_alone, self._has_poses = frame.size, thermal_alone, self._has_poses or has_poses
            self._fit(frame.size)
        self.placement, lens = given.placement, self._lens
        if self._has_poses:
            self._explain(frame, pair)
        if self.placement:
            up = self.placement.ground.rotation[:, 2] @ self.placement.camera.rotation[:, :2]
            frame.up = up / length if (length := math.hypot(*up)) > _OVERHEAD else None
        if lens is None or (self._has_poses and self.placement is None):
            return CameraState()
        ground = Ground.TF if self.placement else Ground.CALIBRATION if lens.knows_ground else Ground.UNKNOWN
        placement = self.placement or _placement_without_tf(lens, self._settings.person_height)
        is_upright = -placement.camera.rotation[2, 1] > _UPRIGHT
        view = View(lens, placement, by_feet=is_upright and ground is not Ground.TF)
        state = CameraState(view, ground)
        if (metres := load_depth(pair, frame.size, self._notices, lens)) is not None:
            image = DepthImage(metres, frame.size, -view.up @ view.pose.rotation)
            state.depth = Depth(image, View(lens, given.depth_placement or view.placement), given.depth_gap or 0.0)
        if given.scan and given.scan_pose:
            points, step = given.scan_pose.apply(given.scan.points), given.scan.angles[1] - given.scan.angles[0]
            state.scan = Returns(points, given.scan_pose.position, float(step), given.scan_gap)
        if self.placement:
            self._tell_motion(frame, view, last)
        return state

    def _tell_motion(self, frame: Frame, view: View, last: Placement | None) -> None:
        if self._rest is None or last is None:
            self._rest = view.pose
            return
        step = self._rest.inverse @ view.pose
        if np.linalg.norm(step.position) > _MOVED_METRES or step.angle > _MOVED_RADIANS:
            self._rest, self._moved_at = view.pose, frame.stamp
        frame.camera_moves = frame.stamp - self._moved_at < _MOVING_SECONDS
        if frame.camera_moves:
            matrix = view.camera.matrix
            frame.motion = matrix @ view.pose.rotation.T @ last.camera.rotation @ np.linalg.inv(matrix)

    def _explain(self, frame: Frame, pair: Pair) -> None:
        notices, name, placement = self._notices, self._settings.position_frame, self.placement
        self._first_stamp = frame.stamp if self._first_stamp is None else self._first_stamp
        overdue = frame.stamp - self._first_stamp >= _GRACE_SECONDS
        notices.set(NO_TRANSFORM, placement is None and overdue, frame=name, problem=pair.pose_and_depth.problem)
        notices.set(NO_CALIBRATION, self.calibration is None and overdue, frame=name)
        if placement:
            notices.set(NOT_OPTICAL, placement.not_optical, pair.lead.frame_id)
            height = (placement.camera.position - placement.ground.position) @ placement.ground.rotation[:, 2]
            notices.set(ON_THE_GROUND, height < _MOVED_METRES, height=height)

    def _fit(self, size: Size) -> None:
        lens, settings, calibration = None, self._settings, self.calibration
        try:
            lens = calibration.resized(size) if calibration else None
            self._notices.clear(CALIBRATION_MISFIT)
        except InputError as error:
            self._notices.say(CALIBRATION_MISFIT, error=error)
        if lens and self._has_poses:
            lens = dataclasses.replace(lens, rotation=None, position=None)
        elif lens and settings.camera_height and not lens.knows_ground:
            lens = lens.mounted(settings.camera_height, settings.camera_tilt)
        mounted = bool(settings.camera_height or settings.camera_tilt) and not self._has_poses
        self._notices.set(MOUNTING_UNUSED, mounted and not calibration)
        # What has been learned of people's sizes outlasts a calibration that says nothing of them.
        if any(each and each.knows_ground for each in (lens, self._lens)):
            self._person_size.calibrate(lens)
        self._lens = lens


def _placement_without_tf(lens: CameraModel, person_height: float) -> Placement:
    if lens.rotation is not None and lens.position is not None:
        return Placement(Pose(lens.rotation.T, lens.position), Pose(position=lens.position * (1, 1, 0)), Pose())
    level = Pose(OPTICAL_IN_BODY, np.array([0.0, 0.0, person_height]))
    return Placement(level, Pose(), level.inverse)
