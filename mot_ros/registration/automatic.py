"""Registration of two still images with no control points: by edges, else by people, else by faint edges."""

from __future__ import annotations

from mot_ros.core.types import Array, size_of
from mot_ros.registration.edges import faint
from mot_ros.registration.edges.estimate import AMPLE_QUALITY, register_frames
from mot_ros.registration.edges.fields import resample
from mot_ros.registration.people.outlines import linear
from mot_ros.registration.people.still import register_figures
from mot_ros.registration.transform import Registration, RegistrationRefused
from mot_ros.vision.imaging import grey, visible_bgr8, working_size
from mot_ros.vision.thermal import ThermalRange

_STILL_PIXELS = 600_000
"""Larger stills are shrunk for the outlines, whose tolerances are in pixels."""


def register_images(visible: Array, thermal: Array, model: str = "auto") -> Registration:
    """Align two still images of any depth."""
    levelled = ThermalRange()(thermal)
    if levelled is None:
        raise RegistrationRefused("registration refused: the thermal image is flat; wait for the shutter to open")
    colour = visible_bgr8(visible)
    try:
        found = register_frames([grey(colour)], [levelled], model)
    except RegistrationRefused:
        other = _from_figures(colour, thermal, levelled, model) or faint.register_faint(grey(colour), levelled)
        if other is None:
            raise
        return other
    return found if found.quality >= AMPLE_QUALITY else _from_figures(colour, thermal, levelled, model) or found


def _from_figures(visible: Array, thermal: Array, levelled: Array, model: str) -> Registration | None:
    visibles, linear_thermals, thermals = (
        [resample(each, working_size(size_of(each), _STILL_PIXELS))] for each in (visible, linear(thermal), levelled)
    )
    found = register_figures(visibles, linear_thermals, thermals, model)
    return found and found.resized(size_of(visible), size_of(thermal))
