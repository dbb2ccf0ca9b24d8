"""The locate step: what is known of the camera, and the metres that follow from it."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Camera, Frame, Size, Track
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.depth_image import DepthImage
from mot_ros.geometry.depth_image import warm_up as warm_up_depth
from mot_ros.geometry.locator import Locator
from mot_ros.geometry.person_size import PersonSize
from mot_ros.geometry.placement import JumpAbsorber, Placement
from mot_ros.geometry.settings import GeometrySettings
from mot_ros.geometry.transforms import Pose
from mot_ros.geometry.view import View
from mot_ros.geometry.view import warm_up as warm_up_view
from mot_ros.geometry.world import Depth, World
from mot_ros.pipeline.steps.decoding import load_depth
from mot_ros.pipeline.sync.pairing import Pair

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
    "the images' frame '{about}' has z up, so it is taken for the camera's body, with x forward",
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
        self._locator: Locator | None = None
        self._size: Size | None = None
        self._has_seen_visible = self._thermal_alone = False
        self.reset()
        if settings.fixed_frame:
            warm_up_view()
            warm_up_depth()
        if settings.calibration:
            from mot_ros.io.inputs.calibration import read_calibration

            self.calibrate(read_calibration(settings.calibration, notices))

    @property
    def camera(self) -> CameraModel | None:
        """The calibration that positions come from, once a frame has shown it to fit. With TF, as it stands now."""
        if self._locator is None or self.placement is None:
            return self._locator.camera if self._locator else None
        pose = self.placement.to_fixed @ self.placement.camera
        return dataclasses.replace(self._locator.camera, rotation=pose.rotation.T, position=pose.position)

    @property
    def robot(self) -> Pose | None:
        """The base in the fixed frame, at the last frame."""
        return self.placement.to_fixed @ self.placement.ground if self.placement else None

    def calibrate(self, camera: CameraModel, of: Camera = Camera.VISIBLE) -> None:
        """The thermal camera's own calibration serves while there is no visible camera."""
        settings = self._settings
        if settings.fixed_frame:
            camera = dataclasses.replace(camera, rotation=None, position=None)
        elif settings.camera_height and not camera.knows_ground:
            camera = camera.mounted(settings.camera_height, settings.camera_tilt)
        self._calibrations[of] = camera
        if self._size:
            self._fit(self._size)

    def reset(self) -> None:
        """Forget the tracks, and keep the calibration."""
        self.placement: Placement | None = None
        """The last frame's, if TF gave one."""
        self._world: World | None = None
        self._depth: DepthImage | None = None
        self._jumps = JumpAbsorber()
        self._rest: Pose | None = None
        self._moved_at = -math.inf
        self._first_stamp: float | None = None

    def observe(self, frame: Frame, pair: Pair | None) -> None:
        """Before detecting and tracking: add to `frame` what is known of the camera at that instant."""
        self._has_seen_visible |= pair.visible is not None if pair else frame.visible is not None
        thermal_alone = not self._has_seen_visible and frame.coverage is None
        if (frame.size, thermal_alone) != (self._size, self._thermal_alone):
            self._size, self._thermal_alone = frame.size, thermal_alone
            self._fit(frame.size)
        if self._settings.fixed_frame:
            self._observe_world(frame, pair)
        elif self._locator:
            metres = load_depth(pair, frame.size, self._notices) if pair else None
            self._depth = None if metres is None else DepthImage(metres, frame.size, np.array([0, 1]))

    def locate(self, frame: Frame, tracks: list[Track]) -> None:
        """After tracking: fill in each track's `location`."""
        if not self._settings.fixed_frame:
            if self._locator:
                self._locator.locate(tracks, frame.stamp, self._depth)
        elif self._world and frame.world:
            self._world.locate(tracks)

    def _observe_world(self, frame: Frame, pair: Pair | None) -> None:
        last, given = self.placement, pair.pose_and_depth.placement if pair else None
        self.placement = self._jumps.follow(given, frame.stamp) if given else None
        self._explain(frame, pair)
        if pair is None or self.placement is None or self._locator is None:
            return
        view, depth = View(self._locator.camera, self.placement), None
        metres = load_depth(pair, frame.size, self._notices)
        if metres is not None and pair.pose_and_depth.depth_placement:
            then = View(view.camera, self._jumps.corrected(pair.pose_and_depth.depth_placement))
            depth = Depth(
                DepthImage(metres, frame.size, -view.up @ view.pose.rotation),
                then,
                pair.pose_and_depth.depth_gap or 0.0,
            )
        self._world = self._world or World(self._settings.person_height, view, frame.stamp)
        self._world.begin(view, frame.stamp, depth, follows=last is not None)
        if pair.detections is not None:
            self._world.detected = pair.detections.boxes[boxes.usable(pair.detections.boxes, frame.size)]
        frame.world = self._world
        self._tell_motion(frame, view, last)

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

    def _explain(self, frame: Frame, pair: Pair | None) -> None:
        notices, name, placement = self._notices, self._settings.position_frame, self.placement
        self._first_stamp = frame.stamp if self._first_stamp is None else self._first_stamp
        overdue = frame.stamp - self._first_stamp >= _GRACE_SECONDS
        problem = pair.pose_and_depth.problem if pair else "`process` is given no TF: use `run` on a bag"
        notices.set(NO_TRANSFORM, placement is None and overdue, frame=name, problem=problem)
        notices.set(NO_CALIBRATION, self.calibration is None and overdue, frame=name)
        if placement and pair:
            notices.set(NOT_OPTICAL, placement.not_optical, pair.lead.frame_id)
            height = (placement.camera.position - placement.ground.position) @ placement.ground.rotation[:, 2]
            notices.set(ON_THE_GROUND, height < _MOVED_METRES, height=height)

    @property
    def calibration(self) -> CameraModel | None:
        """As it was given."""
        own = self._calibrations.get(Camera.THERMAL) if self._thermal_alone else None
        return own or self._calibrations.get(Camera.VISIBLE)

    def _fit(self, size: Size) -> None:
        camera, settings, calibration = None, self._settings, self.calibration
        try:
            camera = calibration.resized(size) if calibration else None
            self._notices.clear(CALIBRATION_MISFIT)
        except InputError as error:
            self._notices.say(CALIBRATION_MISFIT, error=error)
        mounted = bool(settings.camera_height or settings.camera_tilt) and not settings.fixed_frame
        self._notices.set(MOUNTING_UNUSED, mounted and not calibration)
        self._locator = Locator(camera, settings.person_height) if camera else None
        self._person_size.calibrate(camera)
