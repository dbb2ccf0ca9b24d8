"""What a network that was trained on daylight is shown of one or two cameras: one picture."""

from __future__ import annotations

from collections.abc import Callable

import cv2
import numpy as np

from mot_ros.core.types import Array, Camera, Detections, Frame
from mot_ros.detection.trials import Trials, strength
from mot_ros.vision.imaging import bgr, sample, working_copy, working_size

_THERMAL_SHARE = 0.6
"""Of the blend. On night footage 0.5 and 0.7 do equally well."""
_TAIL = 0.2
"""Percent of the thermal image that may saturate at either end."""
_LEVELS = (np.arange(256) - 128) / 128.5
_UNCOMPRESSED = _LEVELS / np.sqrt(1 - _LEVELS**2)
"""Undoes the S-curve of `ThermalRange`, which flattens the warm parts of a person."""


class Viewer:
    """Such a network knows dark people on a light ground, so a white-hot image is inverted. Trials tell if it is."""

    def __init__(self, side: int) -> None:
        """`side` is about the width of the network's input."""
        self._side = side
        self._polarity = Trials([0, 0], doubtful_interval=0.5, settled_interval=10.0)

    @property
    def _inverts(self) -> bool:
        return self._polarity.best == 0

    def detect(self, frame: Frame, find: Callable[[Array], Detections]) -> Detections:
        """In the whole picture."""
        if frame.thermal is not None and self._polarity.is_due(frame.stamp):
            self._polarity.add(frame.stamp, [strength(self._whole(frame, find, each)) for each in (True, False)])
        return self.probe(frame, find)

    def probe(self, frame: Frame, find: Callable[[Array], Detections]) -> Detections:
        """As `detect`, but nothing is learned from it."""
        return self._whole(frame, find, self._inverts)

    def picture(self, frame: Frame, cut: Callable[[Array], Array]) -> Array:
        """Of the parts that `cut` takes from each of the frame's images."""
        return _blended(frame, {camera: cut(image) for camera, image in frame.images.items()}, cut, self._inverts)

    def _whole(self, frame: Frame, find: Callable[[Array], Detections], inverted: bool) -> Detections:
        """Kept with the frame, so that the winner of a trial is not run again."""
        if (key := (find, inverted and frame.thermal is not None)) not in frame.working_copies:
            size = frame.size
            if frame.thermal is not None:
                size = working_size(size, 2 * self._side**2)
            while size[0] > 2 * self._side and min(size) > 1:
                size = size[0] // 2, size[1] // 2
            images = {camera: working_copy(frame, camera, size) for camera in frame.images}
            found = find(_blended(frame, images, lambda mask: cv2.resize(mask, size), inverted))
            found.boxes *= frame.size[0] / size[0]
            frame.working_copies[key] = found
        return frame.working_copies[key]


def _blended(frame: Frame, images: dict[Camera, Array], cut: Callable[[Array], Array], inverted: bool) -> Array:
    if frame.thermal is None:
        return images[Camera.VISIBLE]
    low, high = np.percentile(_UNCOMPRESSED[sample(frame.thermal, 20_000)], (_TAIL, 100 - _TAIL))
    table = np.clip((_UNCOMPRESSED - low) / max(high - low, 0.1) * 255, 0, 255).astype(np.uint8)
    picture = bgr(cv2.LUT(images[Camera.THERMAL], 255 - table if inverted else table))
    if (visible := images.get(Camera.VISIBLE)) is None:
        return picture
    blend = cv2.addWeighted(picture, _THERMAL_SHARE, visible, 1 - _THERMAL_SHARE, 0)
    if frame.coverage is not None:
        cv2.copyTo(visible, (cut(frame.coverage) == 0).view(np.uint8), blend)
    return blend
