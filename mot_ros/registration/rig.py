"""Registration from video: evidence is pooled over frames, and what moves gives the clock offset."""

from __future__ import annotations

import dataclasses

import cv2
import numpy as np

from mot_ros.core.types import CAMERAS, Array, Camera, size_of
from mot_ros.registration.clock_offset import clock_offset
from mot_ros.registration.edges import faint
from mot_ros.registration.edges.estimate import AMPLE_QUALITY, agreement, refine, register_frames
from mot_ros.registration.edges.fields import is_blank, resample
from mot_ros.registration.footage import Footage
from mot_ros.registration.people import still, walks
from mot_ros.registration.people.estimate import PARALLAX, WALKING_SUPPORT, fit_people
from mot_ros.registration.transform import Registration, RegistrationRefused, disagreement
from mot_ros.vision.imaging import working_size

_MOTION_PIXELS = 5000
"""The size of the images in which motion is timed. A walker still covers a few pixels."""
_LEAST_WALK = 2.0
"""Seconds. In less, a walker does not leave the place, and passes for the background."""


class RigFootage(Footage):
    """Footage from which a registration is estimated and checked."""

    offset_measured = False
    """Whether the last estimate's offset came from motion, rather than being assumed."""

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
        found = still.register_figures(visibles, self._warmths(offset), thermals, model)
        found = found or faint.register_faint(visibles[0], thermals[0])
        return found and dataclasses.replace(found, time_offset=offset)

    def _fitted(self, registration: Registration) -> Array:
        """Its transform between the kept images."""
        return registration.resized(*(size_of(self._frames[camera][0].image) for camera in CAMERAS)).thermal_to_visible

    def agreement(self, registration: Registration) -> float:
        """The share of this footage's edges that agree with `registration`."""
        return agreement(*self._pairs(registration.time_offset), self._fitted(registration))

    def allows(self, registration: Registration) -> bool:
        """Where edges cannot tell: whether people or faint detail confirm it, or there is nothing at all to see."""
        (visibles, thermals), matrix = self._pairs(registration.time_offset), self._fitted(registration)
        warmths = self._warmths(registration.time_offset)
        by_people = still.confirms(visibles, warmths, matrix)
        if is_blank(thermals[0]):
            return by_people is not False
        return by_people or faint.confirms(visibles[0], thermals[0], matrix)

    def measure_offset(self, registration: Registration) -> float | None:
        return self._motion_offset(self._fitted(registration), self._arrival_offset())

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
