"""Opening a site's cameras: each gets a recording and a pipeline of its own."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import Camera, Detections
from mot_ros.geometry.camera import from_camera_info, is_rectified
from mot_ros.io.inputs.bag_folder import is_bag
from mot_ros.io.inputs.detections import DetectionFile
from mot_ros.io.inputs.sources import open_input
from mot_ros.io.recording import Found, Recording, Shot, blank_shot, counted_stamp
from mot_ros.pipeline.pipeline import Pipeline
from mot_ros.pipeline.settings import Settings
from mot_ros.site.file import Site, SiteCamera, check_view


@dataclass
class Feed:
    camera: SiteCamera
    recording: Recording
    pipeline: Pipeline


def open_cameras(site: Site, settings: Settings, warn: Callable[[str], object]) -> list[Feed]:
    """Everything that can be refused is refused here, before any frame is tracked."""
    feeds = []
    for camera in site.cameras:
        try:
            own = Notices(functools.partial(_warn_of, camera.name, warn))
            recording = _recording(camera, settings, own)
            feeds.append(open_feed(camera, recording, settings, site.frame, own))
        except InputError as error:
            raise InputError(f"camera '{camera.name}': {error}") from None
    if len({feed.recording.is_live for feed in feeds}) > 1:
        raise InputError("some cameras are live and some are recordings: give all of one kind")
    # A file of detections does not say for how long nobody came after its last row.
    seconds = max(((feed.recording.length or 0) - 1) / feed.recording.rate for feed in feeds)
    for feed in feeds:
        if not {"input", "thermal"} & feed.camera.files.keys():
            feed.recording = _blank(feed.camera, int(seconds * feed.recording.rate + 1.001))
    return feeds


def _warn_of(name: str, warn: Callable[[str], object], message: str) -> None:
    warn(f"camera '{name}': {message}")


def open_feed(camera: SiteCamera, recording: Recording, settings: Settings, frame: str, notices: Notices) -> Feed:
    values = {"geometry.fixed_frame": "" if camera.pose else frame, "geometry.calibration": ""}
    values |= {key: camera.files[key] for key in ("detections", "registration") if key in camera.files}
    if "detections" not in camera.files and (recording.detections or not recording.has_pixels):
        values["detector"] = "topic"
    lens = camera.model
    if lens is None and recording.camera_info is not None:
        lens = camera.placed(from_camera_info(recording.camera_info, is_rectified(recording.topic)))
    if lens is None:
        raise InputError("it has no calibration: give one, which `mot-ros calibrate` can make")
    if camera.pose:
        check_view(camera.pose, lens)
    elif recording.transforms is None:
        raise InputError("it has no pose: give position and orientation, a calibration that has them, or a bag with TF")
    pipeline = Pipeline(settings.with_values(values | camera.settings), notices)
    pipeline.calibrate(lens)
    if camera.pose or camera.model:
        # Or the bag's would replace what the site file says.
        recording = dataclasses.replace(recording, camera_info=None)
    return Feed(camera, dataclasses.replace(recording, transforms=None) if camera.pose else recording, pipeline)


def _recording(camera: SiteCamera, settings: Settings, notices: Notices) -> Recording:
    files = camera.files
    if "input" in files or "thermal" in files:
        # Beside a video, topics are for the live site, so that one file serves both.
        topics = camera.topics if any(is_bag(Path(files[key])) for key in files.keys() & {"input", "thermal"}) else {}
        return open_input(files.get("input"), files.get("thermal"), fps=camera.fps, notices=notices, **topics)
    if "detections" not in files:
        raise InputError("it has neither 'input' nor 'detections'; topics alone are for site.launch.py")
    if not (camera.fps and camera.model):
        raise InputError(f"with detections alone it needs '{'calibration' if camera.fps else 'fps'}'")
    return _blank(camera, max(DetectionFile(files["detections"], notices, settings.onnx.classes).numbers, default=1))


def _blank(camera: SiteCamera, length: int) -> Recording:
    """Frames with no pixels, for the pipeline to add the file's detections to."""
    assert camera.fps and camera.model
    rate, size = camera.fps, camera.model.size

    def shot(index: int) -> Shot:
        found = Found(counted_stamp(index, rate), counted_stamp(index, rate), Detections())
        return dataclasses.replace(blank_shot(found, camera.name, size), detections=None)

    return Recording(lambda: map(shot, range(length)), Camera.VISIBLE, length, rate, has_pixels=False)
