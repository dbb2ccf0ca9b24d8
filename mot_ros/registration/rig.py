"""Registration from video: evidence is pooled over frames, and what moves gives the clock offset."""

from __future__ import annotations

import collections
import copy
import dataclasses

import cv2
import numpy as np

from mot_ros.core.types import CAMERAS, NANOSECONDS, Array, Camera, Size, size_of
from mot_ros.registration.clock_offset import clock_offset
from mot_ros.registration.edges import faint
from mot_ros.registration.edges.estimate import AMPLE_QUALITY, agreement, refine, register_frames
from mot_ros.registration.edges.fields import is_blank, resample
from mot_ros.registration.people import still, walks
from mot_ros.registration.people.estimate import PARALLAX, WALKING_SUPPORT, fit_people
from mot_ros.registration.people.outlines import linear
from mot_ros.registration.transform import Registration, RegistrationRefused, disagreement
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
_MOTION_PIXELS = 5000
"""The size of the images in which motion is timed. A walker still covers a few pixels."""
_LEAST_WALK = 2.0
"""Seconds. In less, a walker does not leave the place, and passes for the background."""


@dataclasses.dataclass
class _SmallFrame:
    stamp: float
    delay: float
    image: Array
    linear: Array
    """Times `gain`, it is linear in brightness or temperature. `image` is stretched, which burns out warm people."""
    gain: float = 1.0


def _as_bytes(values: Array) -> tuple[Array, float]:
    """As signed bytes and their gain. A few stuck pixels do not set the range."""
    gain = max(float(np.percentile(np.abs(sample(values)), 99.8)), 1e-6) / 100
    return np.rint(values / gain).clip(-127, 127).astype(np.int8), gain


class RigFootage:
    """The latest seconds of both cameras, small and grey, from which a registration is estimated and checked."""

    def __init__(self, window: float) -> None:
        self._window = window
        self._frames: dict[Camera, collections.deque[_SmallFrame]] = {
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
            kept = _SmallFrame(stamp, (arrival_ns - stamp_ns) / NANOSECONDS, small, small)
            if camera is Camera.THERMAL:
                kept.linear, kept.gain = _as_bytes(resample(linear(image), size_of(small)))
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
        """Raises RegistrationRefused when the footage does not settle the transform. `known_offset` is that of
        a registration which this one may replace."""
        if self.seconds < 0:
            raise RegistrationRefused("registration refused: a camera gave no usable image; check both inputs")
        sizes = [self.sizes[camera] for camera in CAMERAS]
        expected = self._arrival_offset() if known_offset is None else known_offset
        try:
            found = self._from_edges(model, known_offset)
        except RegistrationRefused:
            other = self._from_walks(model, expected, known_offset is None)
            # Stills are weak evidence: enough for a first registration, and never to replace one.
            if other is None and known_offset is None:
                other = self._from_stills(model, expected)
            if other is None:
                raise
            return other.resized(*sizes)
        # Bricks or tiles can fit well when shifted by one period, so check against the people who walk.
        measured = self.offset_measured
        walked = self._from_walks(model, found.time_offset, known_offset is None and not measured)
        if walked is not None:
            apart = disagreement(walked.thermal_to_visible, found.thermal_to_visible, found.thermal_size)
            if found.quality < AMPLE_QUALITY or apart > PARALLAX * found.visible_size[0]:
                return walked.resized(*sizes)
        self.offset_measured = measured
        return found.resized(*sizes)

    def _from_edges(self, model: str, known_offset: float | None) -> Registration:
        self.offset_measured = False
        if known_offset is not None:
            small = register_frames(*self._pairs(known_offset), model)
            return dataclasses.replace(small, time_offset=known_offset)
        offset = self._arrival_offset()
        try:
            small = register_frames(*self._pairs(offset), model)
        except RegistrationRefused:
            # On a moving rig, frames of different instants cannot agree. The amount of motion needs no alignment.
            rough = self._motion_offset(None, offset)
            if rough is None:
                raise
            small = register_frames(*self._pairs(rough), model)
        measured = self._motion_offset(small.thermal_to_visible, offset)
        self.offset_measured = measured is not None
        if measured is not None:
            offset = measured
            small = refine(*self._pairs(offset, with_motion=True), small, model)
        return dataclasses.replace(small, time_offset=offset)

    def _from_walks(self, model: str, near: float, search_clock: bool) -> Registration | None:
        if self.seconds < _LEAST_WALK:
            return None
        visible, thermal = (
            walks.Foreground(
                self._stamps(camera), [each.linear for each in kept], np.array([each.gain for each in kept])
            )
            for camera, kept in self._frames.items()
        )
        found = walks.best_walk(visible, thermal, near, search_clock)
        if found is None:
            return None
        _, offset, matrix, sightings = found
        fitted = fit_people(sightings, [matrix], *self._pairs(offset), model, WALKING_SUPPORT)
        if fitted is None:
            return None
        self.offset_measured |= search_clock
        return dataclasses.replace(fitted, time_offset=offset)

    def _from_stills(self, model: str, offset: float) -> Registration | None:
        """For someone who stands still, or a scene that is only faint."""
        visibles, thermals = self._pairs(offset)
        found = still.register_figures(visibles, self._linear_thermals(offset), thermals, model)
        found = found or faint.register_faint(visibles[0], thermals[0])
        return found and dataclasses.replace(found, time_offset=offset)

    def _small_matrix(self, registration: Registration) -> Array:
        """Its transform between the kept images."""
        return registration.resized(*(size_of(self._frames[camera][0].image) for camera in CAMERAS)).thermal_to_visible

    def agreement(self, registration: Registration) -> float:
        """The share of this footage's edges that agree with `registration`."""
        return agreement(*self._pairs(registration.time_offset), self._small_matrix(registration))

    def allows(self, registration: Registration) -> bool:
        """For a scene with too few edges: whether people or faint detail confirm it, or nothing is in view."""
        (visibles, thermals), matrix = self._pairs(registration.time_offset), self._small_matrix(registration)
        linear_thermals = self._linear_thermals(registration.time_offset)
        by_people = still.confirms(visibles, linear_thermals, matrix)
        if is_blank(thermals[0]):
            return by_people is not False
        return by_people or faint.confirms(visibles[0], thermals[0], matrix)

    def measure_offset(self, registration: Registration) -> float | None:
        return self._motion_offset(self._small_matrix(registration), self._arrival_offset())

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
        found = clock_offset(
            self._stamps(Camera.VISIBLE), stacks[0], self._stamps(Camera.THERMAL) + near, stacks[1], matrix is not None
        )
        return None if found is None else near + found

    def _linear_thermals(self, offset: float) -> list[Array]:
        return [each.linear for each in self._best_instants(offset)[1]]

    def _arrival_offset(self) -> float:
        """A clock offset of over a second, from the difference between stamps and arrival times. Otherwise 0."""
        visible, thermal = (np.median([each.delay for each in self._frames[camera]]) for camera in CAMERAS)
        return float(thermal - visible) if abs(thermal - visible) > 1.0 else 0.0

    def _stamps(self, camera: Camera) -> Array:
        return np.array([each.stamp for each in self._frames[camera]])

    def _at(self, camera: Camera, stamp: float) -> _SmallFrame:
        return self._frames[camera][int(np.abs(self._stamps(camera) - stamp).argmin())]

    def _best_instants(self, offset: float) -> tuple[list[_SmallFrame], list[_SmallFrame]]:
        """From each stretch of the footage, the instant at which the visible camera sees most."""
        stamps, thermal_stamps = self._stamps(Camera.VISIBLE), self._stamps(Camera.THERMAL) + offset
        shared = np.flatnonzero((stamps >= thermal_stamps[0]) & (stamps <= thermal_stamps[-1]))
        shared = shared if len(shared) else np.arange(len(stamps))
        detail = np.array(
            [np.abs(np.diff(sample(each.image).astype(int))).mean() for each in self._frames[Camera.VISIBLE]]
        )
        chosen = [part[detail[part].argmax()] for part in np.array_split(shared, min(_POOLED, len(shared)))]
        chosen = sorted((i for i in chosen if detail[i] >= 0.4 * detail[chosen].max()), key=lambda i: -detail[i])
        # The thermal camera is usually the slower, so its frame is picked first.
        thermals = [self._at(Camera.THERMAL, stamps[i] - offset) for i in chosen]
        return [self._at(Camera.VISIBLE, each.stamp + offset) for each in thermals], thermals

    def _pairs(self, offset: float, with_motion: bool = False) -> tuple[list[Array], list[Array]]:
        result = []
        for camera, frames in zip(CAMERAS, self._best_instants(offset)):
            images = [each.image for each in frames]
            if with_motion:
                images += [
                    cv2.absdiff(now.image, self._at(camera, now.stamp - _MOTION_SECONDS).image) for now in frames
                ]
            result.append(images)
        return result[0], result[1]
