"""The picture of a camera's result, for videos and snapshots."""

from __future__ import annotations

from mot_ros.core import limits
from mot_ros.core.notices import Notices
from mot_ros.core.types import Array, Track
from mot_ros.pipeline.pipeline import Result
from mot_ros.pipeline.settings import Settings
from mot_ros.render.blur import FaceBlur
from mot_ros.render.tracks import Backdrop, TrackPainter


class CameraPictures:
    def __init__(self, settings: Settings, notices: Notices) -> None:
        self._backdrop, self._painter = Backdrop(), TrackPainter()
        self._blur = FaceBlur(settings.faces, notices) if settings.blur else None

    def plain(self, result: Result) -> Array:
        """A new image to draw on, in which faces are hidden if they must be."""
        frame = result.frame
        # Without images, the size is whatever camera_info claims.
        limits.check_image_size(*frame.size)
        image = self._backdrop.of(frame, result.visible, result.tracks)
        if self._blur:
            self._blur.hide(image, frame.stamp, result.tracks, result.detections, frame.quarter_turns, result.ignored)
        return image

    def paint_tracks(self, image: Array, tracks: list[Track], stamp: float, target: int = 0) -> Array:
        return self._painter.paint(image, tracks, stamp, target, list(self._blur.covered) if self._blur else [])
