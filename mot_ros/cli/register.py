"""`mot-ros register`."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Iterable

from mot_ros.cli import shared
from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import Array, Camera, size_of
from mot_ros.io.outputs.video import open_picture
from mot_ros.io.recording import Recording, Shot
from mot_ros.pipeline import offline
from mot_ros.pipeline.sync.pairing import PairingSettings
from mot_ros.registration.automatic import register_images
from mot_ros.registration.points import read_points, register_points
from mot_ros.registration.settings import RigSettings
from mot_ros.registration.transform import Registration
from mot_ros.render.blur import blur_all
from mot_ros.render.overlay import overlay


def run(options: argparse.Namespace) -> None:
    settings, notices = shared.settings_from(options, {"rig.model": options.model}), Notices(shared.warn)
    recording = shared.recording_from(options, notices)
    if recording.cameras != Camera.VISIBLE | Camera.THERMAL:
        raise InputError(f"{options.input} has one camera: give THERMAL too, or name a bag's --thermal-topic")
    with Outputs() as outputs:
        save_preview = open_picture(outputs, options.preview) if options.preview else None
        registration, visible, thermal, detail = _register(recording, options.points, settings.rig, notices)
        if save_preview:
            picture = overlay(visible, thermal, registration)
            save_preview(blur_all(picture) if settings.blur else picture)
        outputs.save(options.output, registration.save)
    shared.say(options, f"quality {registration.quality:.2f}{detail}: {options.output}")


def _register(
    recording: Recording, points: str | None, rig: RigSettings, notices: Notices
) -> tuple[Registration, Array, Array, str]:
    """The registration, a pair of images to judge it by, and words for the summary."""
    visible, thermal = _first_images(recording.shots())
    detail = ""
    if points:
        model = "affine" if rig.model == "auto" else rig.model
        registration, residual = register_points(*read_points(points), size_of(visible), size_of(thermal), model)
        detail = f", residual {residual:.2f} px"
    elif recording.length == 1:
        registration = register_images(visible, thermal, rig.model)
    else:
        registration = offline.estimate_registration(recording, rig, notices)
        detail = f", time offset {registration.time_offset:.3f} s"
        pairs = offline.pairs(recording, PairingSettings(), Notices(lambda _: None), registration.time_offset)
        both = (shot for pair in pairs if pair.visible and pair.thermal for shot in (pair.visible, pair.thermal))
        with contextlib.suppress(InputError):
            visible, thermal = _first_images(both)
    return registration, visible, thermal, detail


def _first_images(shots: Iterable[Shot]) -> tuple[Array, Array]:
    """The first that can be decoded. A bag of H.264 seldom begins with a key frame."""
    first: dict[Camera, Array] = {}
    problem = "check both inputs"
    for shot in (each for each in shots if each.camera not in first):
        try:
            first[shot.camera] = shot.load()
        except InputError as error:
            problem = str(error)
        if len(first) == 2:
            return first[Camera.VISIBLE], first[Camera.THERMAL]
    raise InputError(f"one of the two cameras has no usable image: {problem}")
