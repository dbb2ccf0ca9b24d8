"""Registration from video: evidence is pooled over frames, and what moves gives the clock offset."""

from __future__ import annotations

import collections
import copy
import dataclasses

import cv2
import numpy as np

from mot_ros.core.types import CAMERAS, NANOSECONDS, Array, Camera, Size, size_of
from mot_ros.registration import automatic, temporal
from mot_ros.registration.automatic import RegistrationRefused
from mot_ros.registration.structure import resample
from mot_ros.registration.transform import Registration
from mot_ros.vision.imaging import grey, sample, visible_bgr8, working_size
from mot_ros.vision.thermal import ThermalRange

_KEPT_PIXELS = 110_000
_MAX_FRAMES = 700
_MOTION_PIXELS = 5000
_POOLED = 4
_MOTION_SECONDS = 0.3


@dataclasses.dataclass
class _Kept:
    stamp: float
    lateness: float
    image: Array


class RigFootage:
    """The latest seconds of both cameras, small and grey."""

    def __init__(self, window: float) -> None:
        self._window = window
        self._frames: dict[Camera, collections.deque[_Kept]] = {
            c: collections.deque(maxlen=_MAX_FRAMES) for c in CAMERAS
        }
        self._range = ThermalRange()
        self.sizes: dict[Camera, Size] = {}
        self.offset_measured = False
        """Whether the last estimate's offset came from motion, rather than being assumed."""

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
            frames.append(_Kept(stamp, (arrival_ns - stamp_ns) / NANOSECONDS, small))
        while frames and stamp - frames[0].stamp > self._window:
            frames.popleft()

    @property
    def seconds(self) -> float:
        """How much there is of the camera that has less; -1 while one has given nothing."""
        return min(frames[-1].stamp - frames[0].stamp if frames else -1.0 for frames in self._frames.values())

    def latest(self, seconds: float) -> RigFootage:
        """A copy of the end, which another thread may work on."""
        other = copy.copy(self)
        other.sizes = dict(self.sizes)
        other._frames = {
            camera: collections.deque(each for each in frames if frames[-1].stamp - each.stamp <= seconds)
            for camera, frames in self._frames.items()
        }
        return other

    def estimate(self, model: str = "auto", known_offset: float | None = None) -> Registration:
        """Raises RegistrationRefused when the footage does not settle the transform."""
        if self.seconds < 0:
            raise RegistrationRefused("registration refused: a camera gave no usable image; check both inputs")
        sizes = [self.sizes[camera] for camera in CAMERAS]
        if known_offset is not None:
            small = automatic.register_frames(*self._pairs(known_offset), model)
            return dataclasses.replace(small, time_offset=known_offset).resized(*sizes)
        offset = self._arrival_offset()
        try:
            small = automatic.register_frames(*self._pairs(offset), model)
        except RegistrationRefused:
            # On a moving rig, frames of different instants cannot agree. The amount of motion needs no alignment.
            rough = self._motion_offset(None, offset)
            if rough is None:
                raise
            small = automatic.register_frames(*self._pairs(rough), model)
        measured = self._motion_offset(small.thermal_to_visible, offset)
        self.offset_measured = measured is not None
        if measured is not None:
            offset = measured
            small = automatic.sharpen(*self._pairs(offset, with_motion=True), small, model)
        return dataclasses.replace(small, time_offset=offset).resized(*sizes)

    def agreement(self, registration: Registration) -> float:
        """The quality figure that `registration` has on this footage."""
        visibles, thermals = self._pairs(registration.time_offset)
        small = registration.resized(size_of(visibles[0]), size_of(thermals[0]))
        return automatic.agreement(visibles, thermals, small.thermal_to_visible)

    def measure_offset(self, registration: Registration) -> float | None:
        sizes = (size_of(self._frames[camera][0].image) for camera in CAMERAS)
        return self._motion_offset(registration.resized(*sizes).thermal_to_visible, self._arrival_offset())

    def _arrival_offset(self) -> float:
        """Clocks that are far apart show in how late each camera's images seem to arrive."""
        visible, thermal = (np.median([each.lateness for each in self._frames[camera]]) for camera in CAMERAS)
        return float(thermal - visible) if abs(thermal - visible) > 1.0 else 0.0

    def _stamps(self, camera: Camera) -> Array:
        return np.array([each.stamp for each in self._frames[camera]])

    def _at(self, camera: Camera, stamp: float) -> Array:
        return self._frames[camera][int(np.abs(self._stamps(camera) - stamp).argmin())].image

    def _pairs(self, offset: float, with_motion: bool = False) -> tuple[list[Array], list[Array]]:
        """From each stretch of the footage, the instant at which the visible camera sees most."""
        stamps, thermal_stamps = self._stamps(Camera.VISIBLE), self._stamps(Camera.THERMAL) + offset
        shared = np.flatnonzero((stamps >= thermal_stamps[0]) & (stamps <= thermal_stamps[-1]))
        shared = shared if len(shared) else np.arange(len(stamps))
        detail = np.array(
            [np.abs(np.diff(sample(each.image).astype(int))).mean() for each in self._frames[Camera.VISIBLE]]
        )
        chosen = [part[detail[part].argmax()] for part in np.array_split(shared, min(_POOLED, len(shared)))]
        chosen = sorted((i for i in chosen if detail[i] >= 0.4 * detail[chosen].max()), key=lambda i: -detail[i])
        result = []
        for camera, shift in ((Camera.VISIBLE, 0.0), (Camera.THERMAL, offset)):
            images = [self._at(camera, stamps[i] - shift) for i in chosen]
            if with_motion:
                earlier = [self._at(camera, stamps[i] - shift - _MOTION_SECONDS) for i in chosen]
                images += [cv2.absdiff(now, then) for now, then in zip(images, earlier)]
            result.append(images)
        return result[0], result[1]

    def _motion_offset(self, matrix: Array | None, near: float) -> float | None:
        if self.seconds < 1:
            return None
        visible, thermal = ([each.image for each in self._frames[camera]] for camera in CAMERAS)
        if matrix is None:
            stacks = [np.array([resample(each, (40, 30)) for each in images]) for images in (visible, thermal)]
        else:
            own = size_of(visible[0])
            size = working_size(own, _MOTION_PIXELS)
            warped = (cv2.warpPerspective(each, matrix, own) for each in thermal)
            stacks = [np.array([resample(each, size) for each in images]) for images in (visible, warped)]
        found = temporal.clock_offset(
            self._stamps(Camera.VISIBLE), stacks[0], self._stamps(Camera.THERMAL) + near, stacks[1], matrix is not None
        )
        return None if found is None else near + found
