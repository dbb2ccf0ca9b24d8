"""What a network that was trained on daylight is shown of one or two cameras: one picture."""

from __future__ import annotations

import math
from collections.abc import Callable

import cv2
import numpy as np

from mot_ros.core.types import Array, Camera, Detections, Frame
from mot_ros.vision.imaging import bgr, sample, working_copy, working_size

_THERMAL_SHARE = 0.6
"""Of the blend. On night footage 0.5 and 0.7 do equally well."""
_TAIL = 0.2
"""Percent of the thermal image that may saturate at either end."""
_DECISIVE_EVIDENCE, _MOST_EVIDENCE = 1.5, 4.0  # a few sure people; the cap lets a change of palette win soon
_DOUBTFUL_INTERVAL, _SETTLED_INTERVAL = 0.5, 10.0
"""Between trials of the other polarity, each of which costs a second look."""
_EAGER_TRIALS = 3
_LEVELS = (np.arange(256) - 128) / 128.5
_UNCOMPRESSED = _LEVELS / np.sqrt(1 - _LEVELS**2)
"""Undoes the S-curve of `ThermalRange`, which flattens the warm parts of a person."""


class Viewer:
    """Such a network knows dark people on a light ground. Which way round that is, it is asked now and then."""

    def __init__(self, side: int) -> None:
        """`side` is about the width at which the network looks."""
        self._side = side
        self._evidence = 0.0
        """For inverting the thermal image, as a white-hot one needs."""
        self._tried, self._trials = -math.inf, 0

    def look(self, frame: Frame, find: Callable[[Array], Detections]) -> Detections:
        if frame.thermal is None:
            halved = frame.size[0] > 2 * self._side
            return _found_in(
                frame,
                working_copy(frame, Camera.VISIBLE, (frame.size[0] // 2, frame.size[1] // 2) if halved else frame.size),
                find,
            )
        interval = (
            _SETTLED_INTERVAL
            if abs(self._evidence) >= _DECISIVE_EVIDENCE
            else _DOUBTFUL_INTERVAL * (self._trials >= _EAGER_TRIALS)
        )
        polarities = (True, False) if frame.stamp - self._tried >= interval else (self._evidence >= 0,)
        found = {inverted: _found_in(frame, _picture(frame, inverted, self._side), find) for inverted in polarities}
        if len(found) == 2:
            # Cubed, so that one sure person outweighs many doubtful boxes.
            gain = float((found[True].scores ** 3).sum() - (found[False].scores ** 3).sum())
            self._evidence = min(max(0.7 * self._evidence + gain, -_MOST_EVIDENCE), _MOST_EVIDENCE)
            self._tried, self._trials = frame.stamp, self._trials + 1
        return found[self._evidence >= 0]


def _found_in(frame: Frame, picture: Array, find: Callable[[Array], Detections]) -> Detections:
    found = find(picture)
    found.boxes *= frame.size[0] / picture.shape[1]
    return found


def _picture(frame: Frame, inverted: bool, side: int) -> Array:
    size = working_size(frame.size, 2 * side**2)
    thermal = working_copy(frame, Camera.THERMAL, size)
    low, high = np.percentile(_UNCOMPRESSED[sample(thermal, 20_000)], (_TAIL, 100 - _TAIL))
    table = np.clip((_UNCOMPRESSED - low) / max(high - low, 0.1) * 255, 0, 255).astype(np.uint8)
    picture = bgr(cv2.LUT(thermal, 255 - table if inverted else table))
    if frame.visible is None:
        return picture
    visible = working_copy(frame, Camera.VISIBLE, size)
    blend = cv2.addWeighted(picture, _THERMAL_SHARE, visible, 1 - _THERMAL_SHARE, 0)
    if frame.coverage is not None:
        cv2.copyTo(visible, 255 - cv2.resize(frame.coverage, size, interpolation=cv2.INTER_NEAREST), blend)
    return blend
