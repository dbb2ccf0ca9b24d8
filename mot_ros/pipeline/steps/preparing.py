"""From decoded images to a frame: 8-bit, aligned, and without a camera that is blind or frozen."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Frame, Size, size_of
from mot_ros.registration.transform import Registration, Warp
from mot_ros.vision.imaging import grey, sample, visible_bgr8
from mot_ros.vision.thermal import ThermalRange, looks_thermal, one_channel

_FLAT_RANGE = 8
_DARK_SHARE = 0.25  # of the usual contrast: lights off, not dusk
_THERMAL_PRESENCE = 0.5  # seconds: a few frames at 9 Hz
_COARSE = (96, 72)
_FROZEN_SECONDS = 0.3  # longer than a slow camera's frame is repeated to fill a video's rate
_KEY_FRAME_NOISE, _MOTION_LEVELS, _MOTION_PIXELS = 8, 30, 4

RAW_THERMAL = Notice(
    "the visible input looks like raw thermal data, and is used as such",
    "It is deep, grey and has no black",
    "Give it as the thermal input",
)
BLIND = Notice(
    "the visible image is black or flat, and is left out until it returns",
    "Darkness, smoke or a covered lens",
    "None: a thermal camera carries the tracks meanwhile",
)
SHUTTER = Notice(
    "the thermal image is flat or frozen, as behind a shutter, and is left out until it returns",
    "The camera is calibrating itself, or its driver repeats a frame",
    "None, unless it lasts",
)
FROZEN = Notice(
    "the visible image is frozen while the thermal one moves, and is left out until it changes",
    "The camera's driver repeats its last frame",
    "Restart the driver. The thermal camera carries the tracks meanwhile",
)
THERMAL_LEFT_OUT = Notice(
    "the thermal image is left out; {problem}",
    "There is no registration yet, or it is for another image shape",
    "See [registration](registration.md)",
)


@dataclass
class _Still:
    """A visible picture that is being repeated, and the thermal one from when that began."""

    visible: Array
    since: float
    thermal: Array | None = None
    frozen: bool = False


class FramePreparer:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._registration: Registration | None = None
        self._aligned = False
        self._warp: Warp | None = None
        self._visible_size: Size | None = None
        self.reset()

    def reset(self) -> None:
        self._range = ThermalRange()
        self._last_thermal: Array | None = None
        self._repeats = 0
        self._only_thermal: bool | None = None
        self._thermal_stamp = -np.inf
        self._usual_contrast = 0.0
        self._still: _Still | None = None

    def register(self, registration: Registration | None, aligned: bool = False) -> None:
        """`aligned` stands for the identity, whatever the two sizes turn out to be."""
        self._registration, self._aligned, self._warp = registration, aligned, None

    @property
    def can_warp(self) -> bool:
        return self._aligned or self._registration is not None

    def prepare(self, stamp: float, visible: Array | None, thermal: Array | None, allow_repeats: bool = False) -> Frame:
        for image in (visible, thermal):
            if image is not None:
                if image.ndim not in (2, 3):
                    raise InputError(f"an image has rows, columns and perhaps channels, not the shape {image.shape}")
                limits.check_image_size(*size_of(image), smallest=limits.MIN_IMAGE_SIDE)
        if self._only_thermal is None and visible is not None:
            self._only_thermal = thermal is None and looks_thermal(visible)
            if self._only_thermal:
                self._notices.say(RAW_THERMAL)
        if self._only_thermal and thermal is None:
            visible, thermal = None, visible
        if visible is not None:
            self._visible_size = size_of(visible)
            frame = Frame(stamp, self._visible_size)
        elif thermal is None:
            raise InputError("a frame needs a visible or a thermal image")
        else:
            frame = Frame(stamp, size_of(thermal))
        if thermal is not None:
            self._add_thermal(frame, thermal, visible is None, allow_repeats)
        if visible is not None:
            image = visible_bgr8(visible)
            coarse = cv2.blur(grey(cv2.resize(image, _COARSE, interpolation=cv2.INTER_NEAREST)), (3, 3))
            blind = self._is_blind(coarse, stamp)
            frozen = not (blind or allow_repeats) and self._is_frozen(coarse, frame)
            self._notices.set(BLIND, blind)
            self._notices.set(FROZEN, frozen)
            frame.visible = None if blind or frozen else image
        return frame

    def _add_thermal(self, frame: Frame, thermal: Array, alone: bool, allow_repeats: bool) -> None:
        warp = self._warp_for(size_of(thermal))
        if warp is None and not alone:
            return
        thermal = one_channel(thermal)
        # Real sensors have noise, so an identical image is an old one sent again.
        repeated = (
            not (alone or allow_repeats) and self._last_thermal is not None and _same_bits(thermal, self._last_thermal)
        )
        self._last_thermal, self._repeats = thermal.copy(), self._repeats + 1 if repeated else 0
        levelled = None if repeated else self._range(thermal, frame.stamp)
        self._notices.set(SHUTTER, levelled is None and (not repeated or self._repeats > 10))
        if warp is not None:
            frame.size, frame.coverage = warp.registration.visible_size, warp.coverage
        if levelled is not None:
            frame.thermal = levelled if warp is None else warp(levelled)
            self._thermal_stamp = frame.stamp

    def _warp_for(self, thermal_size: Size) -> Warp | None:
        visible_size = self._visible_size or (self._registration.visible_size if self._registration else None)
        if visible_size is None:
            return None
        known = self._warp.registration if self._warp else None
        if known is None or (known.visible_size, known.thermal_size) != (visible_size, thermal_size):
            self._warp = None
            try:
                if self._aligned:
                    self._warp = Warp(Registration.identity(visible_size, thermal_size))
                elif self._registration:
                    self._warp = Warp(self._registration.resized(visible_size, thermal_size))
                problem = "it needs a registration: from registration_node, a file, or identity"
            except InputError as error:
                problem = str(error)
            self._notices.set(THERMAL_LEFT_OUT, self._warp is None, problem=problem)
        return self._warp

    def _is_frozen(self, coarse: Array, frame: Frame) -> bool:
        """Compressed video of an empty scene repeats its picture too, so the thermal camera must show motion."""
        still = self._still
        # Once frozen, the noise of a new key frame is no sign of life.
        if still is None or cv2.norm(coarse, still.visible, cv2.NORM_INF) > (_KEY_FRAME_NOISE if still.frozen else 0):
            self._still = _Still(coarse, frame.stamp)
            return False
        if frame.thermal is not None and not still.frozen:
            thermal = cv2.resize(frame.thermal, _COARSE, interpolation=cv2.INTER_AREA)
            still.thermal = thermal if still.thermal is None else still.thermal
            moved = np.count_nonzero(cv2.absdiff(thermal, still.thermal) > _MOTION_LEVELS) >= _MOTION_PIXELS
            still.frozen = bool(moved and frame.stamp - still.since > _FROZEN_SECONDS)
        return still.frozen and frame.stamp - self._thermal_stamp < _THERMAL_PRESENCE

    def _is_blind(self, coarse: Array, stamp: float) -> bool:
        """Flat; or, while the thermal camera can take over, far dimmer than it used to be."""
        contrast = float(cv2.meanStdDev(coarse)[1][0, 0])
        darkest, brightest = cv2.minMaxLoc(coarse)[:2]
        relieved = stamp - self._thermal_stamp < _THERMAL_PRESENCE
        if brightest - darkest < _FLAT_RANGE or (relieved and contrast < _DARK_SHARE * self._usual_contrast):
            return True
        self._usual_contrast = max(contrast, 0.999 * self._usual_contrast)
        return False


def _same_bits(first: Array, second: Array) -> bool:
    if first.shape != second.shape or sample(first, 100).tobytes() != sample(second, 100).tobytes():
        return False
    return first.tobytes() == second.tobytes()
