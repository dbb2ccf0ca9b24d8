"""The locate step: what is known of the camera, and the metres that follow from it."""

from __future__ import annotations

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Frame, Size, Track
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.locator import GeometrySettings, Locator
from mot_ros.geometry.person_size import PersonSize
from mot_ros.pipeline.pairing import Pair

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


class Locating:
    def __init__(self, settings: GeometrySettings, person_size: PersonSize, notices: Notices) -> None:
        self._settings, self._person_size, self._notices = settings, person_size, notices
        self._calibration: CameraModel | None = None
        self._locator: Locator | None = None
        self._size: Size | None = None
        if settings.calibration:
            from mot_ros.io.inputs.calibration import read_calibration

            self.calibrate(read_calibration(settings.calibration))

    @property
    def camera(self) -> CameraModel | None:
        """The calibration that positions come from, once a frame has shown it to fit."""
        return self._locator.camera if self._locator else None

    def calibrate(self, camera: CameraModel) -> None:
        if self._settings.camera_height and not camera.knows_ground:
            camera = camera.mounted(self._settings.camera_height, self._settings.camera_tilt)
        self._calibration = camera
        if self._size:
            self._fit(self._size)

    def reset(self) -> None:
        """Forget the tracks, and keep the calibration."""

    def observe(self, frame: Frame, pair: Pair | None) -> None:
        """Before detecting and tracking: add to `frame` what is known of the camera at that instant."""
        if frame.size != self._size:
            self._size = frame.size
            self._fit(frame.size)

    def locate(self, frame: Frame, tracks: list[Track]) -> None:
        """After tracking: fill in each track's `location`."""
        if self._locator:
            self._locator.locate(tracks, frame.stamp)

    def _fit(self, size: Size) -> None:
        camera, settings = None, self._settings
        try:
            camera = self._calibration.resized(size) if self._calibration else None
            self._notices.clear(CALIBRATION_MISFIT)
        except InputError as error:
            self._notices.say(CALIBRATION_MISFIT, error=error)
        self._notices.set(
            MOUNTING_UNUSED, not self._calibration and bool(settings.camera_height or settings.camera_tilt)
        )
        self._locator = Locator(camera, settings.person_height) if camera else None
        self._person_size.calibrate(camera)
