"""The latest seconds of both cameras, and the instants of them that are worth comparing."""

from __future__ import annotations

import collections
import copy
import dataclasses
from typing import TypeVar

import cv2
import numpy as np

from mot_ros.core.types import CAMERAS, NANOSECONDS, Array, Camera, Size, size_of
from mot_ros.registration.edges.fields import resample
from mot_ros.registration.people.outlines import linear
from mot_ros.vision.imaging import grey, sample, visible_bgr8, working_size
from mot_ros.vision.thermal import ThermalRange

_KEPT_PIXELS = 110_000
"""About as fine as the blocks are matched at."""
_MAX_FRAMES = 700
"""The default window at 30 Hz, with some room."""
_POOLED = 4
"""Frames whose edges are matched together. More of one scene cost time and add little."""
_MOTION_SECONDS = 0.3
"""Between two frames that are subtracted to show motion. A walker moves by their own width in that time."""

Own = TypeVar("Own", bound="Footage")


@dataclasses.dataclass
class _Kept:
    stamp: float
    lateness: float
    image: Array
    linear: Array
    """8-bit, and linear in brightness or warmth. A levelled image of an even room is all noise and one white blob."""
    gain: float = 1.0


def _packed(values: Array) -> tuple[Array, float]:
    """As signed bytes and their gain. A few stuck pixels do not set the range."""
    gain = max(float(np.percentile(np.abs(sample(values)), 99.8)), 1e-6) / 100
    return np.rint(values / gain).clip(-127, 127).astype(np.int8), gain


class Footage:
    """The latest seconds of both cameras, small and grey."""

    def __init__(self, window: float) -> None:
        self._window = window
        self._frames: dict[Camera, collections.deque[_Kept]] = {
            c: collections.deque(maxlen=_MAX_FRAMES) for c in CAMERAS
        }
        self._range = ThermalRange()
        self.sizes: dict[Camera, Size] = {}

    def add(self, camera: Camera, stamp_ns: int, arrival_ns: int, image: Array) -> None:
        frames, stamp = self._frames[camera], stamp_ns / NANOSECONDS
        if self.sizes.get(camera) != size_of(image) or (frames and stamp < frames[-1].stamp):
            frames.clear()
        self.sizes[camera] = size_of(image)
        if frames and stamp - frames[-1].stamp < 1 / 45:
            return
        levelled = self._range(image, stamp) if camera is Camera.THERMAL else grey(visible_bgr8(image))
        if levelled is not None:
            small = resample(levelled, working_size(size_of(image), _KEPT_PIXELS))
            kept = _Kept(stamp, (arrival_ns - stamp_ns) / NANOSECONDS, small, small)
            if camera is Camera.THERMAL:
                kept.linear, kept.gain = _packed(resample(linear(image), size_of(small)))
            frames.append(kept)
        while frames and stamp - frames[0].stamp > self._window:
            frames.popleft()

    @property
    def seconds(self) -> float:
        """How much there is of the camera that has less; -1 while one has given nothing."""
        return min(frames[-1].stamp - frames[0].stamp if frames else -1.0 for frames in self._frames.values())

    @property
    def newest(self) -> float:
        """The stamp of the last visible frame."""
        return self._frames[Camera.VISIBLE][-1].stamp

    def latest(self: Own, seconds: float) -> Own:
        """A copy of the end, which another thread may work on."""
        other = copy.copy(self)
        other.sizes = dict(self.sizes)
        other._frames = {
            camera: collections.deque(each for each in frames if frames[-1].stamp - each.stamp <= seconds)
            for camera, frames in self._frames.items()
        }
        return other

    def _warmths(self, offset: float) -> list[Array]:
        return [each.linear for each in self._instants(offset)[1]]

    def _arrival_offset(self) -> float:
        """Clocks that are far apart show in how late each camera's images seem to arrive."""
        visible, thermal = (np.median([each.lateness for each in self._frames[camera]]) for camera in CAMERAS)
        return float(thermal - visible) if abs(thermal - visible) > 1.0 else 0.0

    def _stamps(self, camera: Camera) -> Array:
        return np.array([each.stamp for each in self._frames[camera]])

    def _at(self, camera: Camera, stamp: float) -> _Kept:
        return self._frames[camera][int(np.abs(self._stamps(camera) - stamp).argmin())]

    def _instants(self, offset: float) -> tuple[list[_Kept], list[_Kept]]:
        """From each stretch of the footage, the instant at which the visible camera sees most."""
        stamps, thermal_stamps = self._stamps(Camera.VISIBLE), self._stamps(Camera.THERMAL) + offset
        shared = np.flatnonzero((stamps >= thermal_stamps[0]) & (stamps <= thermal_stamps[-1]))
        shared = shared if len(shared) else np.arange(len(stamps))
        detail = np.array(
            [np.abs(np.diff(sample(each.image).astype(int))).mean() for each in self._frames[Camera.VISIBLE]]
        )
        chosen = [part[detail[part].argmax()] for part in np.array_split(shared, min(_POOLED, len(shared)))]
        chosen = sorted((i for i in chosen if detail[i] >= 0.4 * detail[chosen].max()), key=lambda i: -detail[i])
        # The thermal camera is the slower as a rule, so its frame is picked first.
        thermals = [self._at(Camera.THERMAL, stamps[i] - offset) for i in chosen]
        return [self._at(Camera.VISIBLE, each.stamp + offset) for each in thermals], thermals

    def _pairs(self, offset: float, with_motion: bool = False) -> tuple[list[Array], list[Array]]:
        result = []
        for camera, frames in zip(CAMERAS, self._instants(offset)):
            images = [each.image for each in frames]
            if with_motion:
                images += [
                    cv2.absdiff(now.image, self._at(camera, now.stamp - _MOTION_SECONDS).image) for now in frames
                ]
            result.append(images)
        return result[0], result[1]
