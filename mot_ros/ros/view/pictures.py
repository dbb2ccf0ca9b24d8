"""The camera's pictures with all that is known drawn on them, for a node that has only their messages."""

from __future__ import annotations

import collections
from collections.abc import Mapping
from dataclasses import replace

import cv2

from mot_ros.behaviours.zones.instant import Count
from mot_ros.behaviours.zones.rules import Rules
from mot_ros.core.notices import Notices
from mot_ros.core.types import NANOSECONDS, Array, Camera, Frame, Size, TargetStatus, Track, size_of
from mot_ros.geometry.camera import CameraModel
from mot_ros.io.recording import Shot
from mot_ros.pipeline.steps.preparing import FramePreparer
from mot_ros.render.blur import FaceBlur, blur_all
from mot_ros.render.gallery import Portrait, paint_gallery
from mot_ros.render.tracks import Backdrop, TrackPainter, paint_absence
from mot_ros.render.zones import paint_rules
from mot_ros.ros.settings import NodeSettings
from mot_ros.vision.thermal import ThermalRange

_THERMAL_WIDTH = 320
"""About as wide as its panel. RViz would shrink a larger picture without filtering."""
_BLUR_SPAN = 0.2
"""Seconds around a frame whose boxes are blurred too, as the detector does not run on every frame."""


class Pictures:
    def __init__(self, settings: NodeSettings, rules: Rules, preparer: FramePreparer, notices: Notices) -> None:
        self._rules, self._preparer, self._backdrop = rules, preparer, Backdrop()
        self._painter = TrackPainter(settings.draw.trail_time, settings.draw.label_size)
        self._thermal_painter = TrackPainter(0)
        self._blur = FaceBlur(settings.faces, notices) if settings.blur else None
        self._range = ThermalRange()
        self.turns = settings.rotate // 90
        """Clockwise quarter turns that make the picture upright. They say where heads are."""
        self.gallery: list[Portrait] = []
        self.to_blur: collections.deque[tuple[float, Array]] = collections.deque(maxlen=60)
        """The stamps of recent frames, and the boxes of everyone whom the tracker saw in them."""

    def take(self, visible: Shot | None, thermal: Shot | None, tracks: list[Track], stamp_ns: int, size: Size) -> None:
        """The frame to draw. With neither camera, boxes are drawn on black."""
        self._visible, self._thermal = (each.load() if each else None for each in (visible, thermal))
        self._tracks, stamp = tracks, stamp_ns / NANOSECONDS
        # A slow thermal camera's image is shown again and again, which is no reason to call it frozen.
        self._frame = (
            self._preparer.prepare(stamp, self._visible, self._thermal, allow_repeats=True)
            if visible or thermal
            else Frame(stamp, size)
        )
        self._size = size if min(size) else self._frame.size

    def _hidden(self, image: Array) -> Array:
        """At the size that the boxes are in, and with no face to be seen if there must be none."""
        image = image if size_of(image) == self._size else cv2.resize(image, self._size)
        if self._blur:
            stamp = self._frame.stamp
            others = [box for then, found in self.to_blur.copy() if abs(stamp - then) < _BLUR_SPAN for box in found]
            self._blur.hide(image, stamp, self._tracks, turns=self.turns, ignored=others)
        return image

    def main(self, target: TargetStatus | None, counts: Mapping[str, Count], camera: CameraModel | None) -> Array:
        image = self._hidden(self._backdrop.of(self._frame, self._visible, self._tracks))
        paint_rules(image, self._rules, counts, camera)
        covered = list(self._blur.covered) if self._blur else []
        self._painter.paint(image, self._tracks, self._frame.stamp, target.id if target else 0, covered)
        paint_gallery(image, [] if self._blur else self.gallery)
        if target:
            paint_absence(image, target.id, target.state, target.unseen_for)
        return image

    def thermal(self) -> Array | None:
        """Laid over the visible camera's view, with the boxes; or as it came, until the two are registered."""
        is_registered = self._frame.thermal is not None
        levelled = self._frame.thermal
        if levelled is None and self._thermal is not None:
            levelled = self._range(self._thermal, self._frame.stamp)
        if levelled is None:
            return None
        image = cv2.applyColorMap(levelled, cv2.COLORMAP_INFERNO)
        if not is_registered:
            return blur_all(image) if self._blur else image
        scale = min(_THERMAL_WIDTH / self._size[0], 1)
        image = cv2.resize(self._hidden(image), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        tracks = [replace(each, box=each.box * scale, label="", cameras=Camera.NONE) for each in self._tracks]
        return self._thermal_painter.paint(image, tracks, self._frame.stamp)
