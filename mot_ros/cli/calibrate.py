"""`mot-ros calibrate`."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
from pathlib import Path

import numpy as np

from mot_ros.cli import shared
from mot_ros.core import boxes
from mot_ros.core.atomic import Outputs, descriptor_of
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import PERSON, Array, Size
from mot_ros.geometry.camera import CameraModel, from_camera_info, is_rectified
from mot_ros.io.inputs.calibration import read_calibration
from mot_ros.io.outputs.video import open_picture
from mot_ros.io.recording import Recording
from mot_ros.pipeline.pipeline import Pipeline
from mot_ros.pipeline.settings import Settings
from mot_ros.render.blur import blur_all
from mot_ros.render.site import paint_floor
from mot_ros.render.tracks import backdrop
from mot_ros.site import calibration
from mot_ros.site.calibration_file import calibration_text

_FRAMES, _LIVE_SECONDS = 40, 20.0
"""People are looked for in this many frames, spread over a recording or over so much of a live camera."""
_LEAST_PEOPLE = 5
_SURE = 0.5

FOCAL_OPEN = Notice(
    "the focal length is known only to {share:.0%}: places on the floor hold, but people's heights may not",
    "The points are close together or seen from straight above, and the footage shows too few whole people",
    "Add points far apart, use footage in which someone walks, or give `--calibration`",
)


def run(options: argparse.Namespace) -> None:
    if not options.preview and descriptor_of(options.output) is None:
        options.preview = str(Path(options.output).with_suffix("")) + "_floor.png"
    settings, notices = shared.settings_from(options, {}), Notices(shared.warn)
    recording = dataclasses.replace(shared.recording_from(options, notices), transforms=None)
    (first,) = shared.sampled(Pipeline(settings.with_values({"detector": "topic"}), notices), recording)
    size = first.frame.size
    points, lens = calibration.read_points(options.points, size), _known_lens(options, recording, size, notices)
    try:
        found = calibration.calibrate(points, size, lens)
    except InputError as error:
        raise InputError(f"{options.points}: {error}") from None
    source = "as given" if lens else "from the points"
    if found.is_open and len(people := _people(recording, settings, notices)) >= _LEAST_PEOPLE:
        found = calibration.with_people(found, points, people, settings.geometry.person_height)
        source += f" and {len(people)} boxes of people"
    notices.set(FOCAL_OPEN, found.focal_doubt > 0.15, share=found.focal_doubt)
    camera, errors = found.camera, 100 * found.errors(points)
    image = backdrop(first.frame, first.visible)
    with Outputs() as outputs:
        outputs.text(options.output)(calibration_text(camera))
        if options.preview:
            image = blur_all(image) if settings.blur else image
            open_picture(outputs, options.preview)(paint_floor(image, camera, *points))
    assert camera.position is not None
    x, y, height = camera.position
    lines = [
        f"Residual: {np.sqrt(np.mean(errors**2)):.1f} cm, and at most {errors.max():.1f} cm, on line "
        f"{points.lines[errors.argmax()]}.",
        f"Camera height: {height:.2f} m, above {x:.2f},{y:.2f}.",
        f"Focal length: {camera.matrix[0, 0]:.0f} px, {source}.",
        f"Calibration: {options.output}",
    ]
    shared.say(options, "\n".join(lines + [f"Check the floor's grid: {options.preview}"] * bool(options.preview)))


def _known_lens(options: argparse.Namespace, recording: Recording, size: Size, notices: Notices) -> CameraModel | None:
    if options.calibration:
        return read_calibration(options.calibration, notices).resized(size)
    # A driver that is not calibrated sends zeros.
    with contextlib.suppress(InputError):
        if recording.camera_info is not None:
            return from_camera_info(recording.camera_info, is_rectified(recording.topic)).resized(size)
    return None


def _people(recording: Recording, settings: Settings, notices: Notices) -> Array:
    """The boxes of people who stand clear of each other and of the border."""
    step = max((recording.length or round(_LIVE_SECONDS * recording.rate)) // _FRAMES, 1)
    found = [np.zeros((0, 4))]
    for result in shared.sampled(Pipeline(settings, notices), recording, step=step, count=_FRAMES):
        if seen := result.detections:
            every, size = seen.boxes, np.array(result.frame.size)
            inside = (every[:, :2] > 0.02 * size).all(axis=1) & (every[:, :2] + every[:, 2:] < 0.98 * size).all(axis=1)
            sure = (seen.scores >= _SURE) & (np.array(seen.labels) == PERSON)
            found.append(every[inside & sure & (boxes.covered(every, every[sure]).sum(axis=1) < 1.2)])
    return np.concatenate(found)
