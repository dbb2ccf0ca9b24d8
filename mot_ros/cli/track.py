"""`mot-ros track`."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Iterator

from mot_ros.cli import shared, writers
from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.runtime import share_cores
from mot_ros.core.types import Camera
from mot_ros.detection.registry import detector_values
from mot_ros.io.recording import Recording
from mot_ros.pipeline import offline
from mot_ros.pipeline.pipeline import Pipeline
from mot_ros.pipeline.settings import Settings
from mot_ros.pipeline.steps.locating import CALIBRATION_MISFIT
from mot_ros.pipeline.steps.preparing import THERMAL_LEFT_OUT
from mot_ros.pipeline.warmup import warm_up
from mot_ros.trackers.motion_prior.prior import PRIOR_MISFIT


def run(options: argparse.Namespace) -> None:
    settings, notices = _settings(options), Notices(shared.warn)
    recording = shared.recording_from(options, notices)
    pipeline = Pipeline(_with_source_of_detections(settings, options, recording), notices)
    if recording.is_live:
        # Compiling in mid-run would leave a gap in every output.
        warm_up(settings)
    shared.say(options, track(pipeline, recording, options))


def _with_source_of_detections(settings: Settings, options: argparse.Namespace, recording: Recording) -> Settings:
    if not recording.has_pixels and (options.detections or options.box or options.detector not in (None, "topic")):
        raise InputError(
            f"{options.input} has no images, only detections: leave out --detector, --detections and --box"
        )
    if recording.detections or not recording.has_pixels:
        return settings.with_values({"detector": "topic", "detections": ""})
    if settings.detector == "topic" and not settings.detections:
        raise InputError(
            "detector 'topic' is for the live node: give --detections-topic, --detections or another --detector"
        )
    return settings


def _settings(options: argparse.Namespace) -> Settings:
    for box in options.box or ():
        if len(box.split(",")) != 4:
            raise InputError(f"--box {box}: write it as X,Y,W,H")
    flags = {
        "tracker": options.tracker,
        "registration": options.registration,
        "detections": "" if options.detector else options.detections,
        **detector_values(options.detector or ""),
        "boxes": ",".join(options.box) if options.box else None,
        "geometry.calibration": options.calibration,
        "geometry.fixed_frame": options.fixed_frame,
        "motion_prior.prior": options.prior,
        "seed": options.seed,
    }
    settings = shared.settings_from(options, flags)
    if options.prior and settings.tracker != "motion_prior":
        raise InputError(f"tracker {settings.tracker} has no use for --prior: add --tracker motion_prior")
    return settings


def track(pipeline: Pipeline, recording: Recording, options: argparse.Namespace) -> str:
    """Write every output, or none. Returns the summary."""
    count, number, placed, geometry = 0, 0, False, pipeline.settings.geometry
    ids: set[int] = set()
    with shared.stoppable(recording) as stop, Outputs(recording.is_live) as outputs:
        opened = list(_open_writers(outputs, pipeline, recording, options))
        results = outputs.enter_context(contextlib.closing(offline.run(pipeline, recording, stop)))
        for count, result in enumerate(shared.progress(results, recording), 1):
            if count == 1:
                # Not sooner: registration, which comes first, gains from threads.
                share_cores(pipeline.settings.detector)
                _insist_on_given_files(pipeline)
            # A pair's number starts again when a bag's time does; the file's must not.
            number = max(result.pair.number, number + 1)
            ids.update(each.id for each in writers.reported(result.tracks))
            placed |= result.frame.world is not None
            for writer in opened:
                writer.add(number, result)
        if geometry.fixed_frame and count and not placed:
            cause = result.pair.pose_and_depth.problem or "it needs camera_info beside its images, or --calibration"
            raise InputError(f"no frame could be placed in '{geometry.position_frame}': {cause}")
        lines = [line for writer in opened if (line := writer.finish())]
    tracks, frames = shared.counted(len(ids), "track"), shared.counted(count, "frame")
    return "\n".join([*lines, f"{tracks} in {frames}: {options.output}"])


def _open_writers(
    outputs: Outputs, pipeline: Pipeline, recording: Recording, options: argparse.Namespace
) -> Iterator[writers.Writer]:
    """Zones and faces are slow to import, so that is left until they are wanted."""
    yield writers.TrackText(outputs, options.output, options.format, not options.no_metres)
    settings, pictures, bag = pipeline.settings, writers.Pictures(pipeline), None
    if options.bag:
        yield (track_bag := writers.TrackBag(outputs, options.bag, pipeline, recording))
        bag = track_bag.bag
    # Before the video, so that a frame shows its own counts.
    if settings.zones or settings.events.file or settings.events.snapshots or settings.mqtt.broker:
        from mot_ros.cli.zones import ZoneEvents

        yield ZoneEvents(outputs, pipeline, pictures, bag)
    if options.video:
        yield writers.Video(outputs, options.video, recording.rate, pictures)
    if options.plot:
        yield writers.PathPlot(outputs, options.plot, pipeline)
    if options.album:
        if not recording.has_pixels or Camera.VISIBLE not in recording.cameras:
            raise InputError("--album needs the images of a visible camera: leave it out")
        from mot_ros.cli.faces import Album

        yield Album(outputs, options.album, pipeline)


def _insist_on_given_files(pipeline: Pipeline) -> None:
    """A live node carries on without a file that does not fit its images. Offline, the user can mend it first."""
    settings = pipeline.settings
    for notice, given in (
        (THERMAL_LEFT_OUT, settings.registration),
        (CALIBRATION_MISFIT, settings.geometry.calibration),
        (PRIOR_MISFIT, settings.tracker_settings("motion_prior").prior),
    ):
        if given and (message := pipeline.notices.standing(notice)):
            raise InputError(f"{given}: {message.partition('; ')[2]}")
