"""`mot-ros register`."""

from __future__ import annotations

import argparse

from mot_ros.cli import shared
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import Array, Camera, size_of
from mot_ros.io.outputs.video import write_image
from mot_ros.io.recording import Recording
from mot_ros.pipeline import offline
from mot_ros.pipeline.sync.pairing import PairingSettings
from mot_ros.registration.automatic import register_images
from mot_ros.registration.points import read_points, register_points
from mot_ros.render.overlay import overlay


def run(options: argparse.Namespace) -> None:
    shared.guard_inputs(options, options.output, options.preview)
    rig, notices = shared.settings_from(options, {"rig.model": options.model}).rig, shared.terminal_notices()
    recording = shared.recording_from(options, notices)
    if recording.cameras != Camera.VISIBLE | Camera.THERMAL:
        raise InputError(f"{options.input} has one camera: give THERMAL too, or name a bag's --thermal-topic")
    visible, thermal = _first_images(recording)
    detail = ""
    if options.points:
        model = "affine" if rig.model == "auto" else rig.model
        registration, residual = register_points(
            *read_points(options.points), size_of(visible), size_of(thermal), model
        )
        detail = f", residual {residual:.2f} px"
    elif recording.length == 1:
        registration = register_images(visible, thermal, rig.model)
    else:
        registration = offline.estimate_registration(recording, rig, notices)
        detail = f", time offset {registration.time_offset:.3f} s"
        for pair in offline.pairs(recording, PairingSettings(), Notices(lambda _: None), registration.time_offset):
            if pair.visible and pair.thermal:
                visible, thermal = pair.visible.load(), pair.thermal.load()
                break
    if options.preview:
        write_image(options.preview, overlay(visible, thermal, registration))
    registration.save(options.output)
    print(f"quality {registration.quality:.2f}{detail}: {options.output}")


def _first_images(recording: Recording) -> tuple[Array, Array]:
    first: dict[Camera, Array] = {}
    for shot in recording.shots():
        if shot.camera not in first:
            first[shot.camera] = shot.load()
        if len(first) == 2:
            return first[Camera.VISIBLE], first[Camera.THERMAL]
    raise InputError("one of the two cameras has no image: check both inputs")
