"""`mot-ros track`."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
from pathlib import Path

from mot_ros.cli import shared, writers
from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.core.runtime import share_cores
from mot_ros.detection.registry import detector_values
from mot_ros.io.recording import Recording
from mot_ros.pipeline import offline
from mot_ros.pipeline.pipeline import Pipeline
from mot_ros.pipeline.settings import Settings
from mot_ros.pipeline.steps.locating import CALIBRATION_MISFIT
from mot_ros.pipeline.steps.preparing import THERMAL_LEFT_OUT
from mot_ros.trackers.motion_prior.prior import PRIOR_MISFIT


@dataclasses.dataclass
class Wanted:
    """What to write, under the names of the flags."""

    output: str | Path
    format: str | None = None
    no_metres: bool = False
    video: str | Path | None = None
    bag: str | Path | None = None
    plot: str | Path | None = None
    album: str | Path | None = None


@dataclasses.dataclass
class Summary:
    frames: int = 0
    ids: set[int] = dataclasses.field(default_factory=set)
    lines: list[str] = dataclasses.field(default_factory=list)
    """What the writers have to say, such as counts."""


def run(options: argparse.Namespace) -> None:
    settings, notices = _settings(options), shared.terminal_notices()
    shared.guard_inputs(options, settings)
    recording = shared.recording_from(options, notices)
    pipeline = Pipeline(_with_source_of_detections(settings, options, recording), notices)
    wanted = Wanted(**{field.name: getattr(options, field.name) for field in dataclasses.fields(Wanted)})
    summary = track(pipeline, recording, wanted)
    tracks, frames = shared.counted(len(summary.ids), "track"), shared.counted(summary.frames, "frame")
    shared.say(options, "\n".join([*summary.lines, f"{tracks} in {frames}: {options.output}"]))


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


def track(pipeline: Pipeline, recording: Recording, wanted: Wanted) -> Summary:
    """Write every output, or none."""
    summary, number, placed, geometry = Summary(), 0, False, pipeline.settings.geometry
    with shared.stoppable(recording) as stop, Outputs(recording.is_live) as outputs:
        opened = _open_writers(outputs, pipeline, recording, wanted)
        results = outputs.enter_context(contextlib.closing(offline.run(pipeline, recording, stop)))
        for result in shared.progress(results, recording):
            if summary.frames == 0:
                # Not sooner: registration, which comes first, gains from threads.
                share_cores(pipeline.settings.detector)
                _insist_on_given_files(pipeline)
            # A pair's number starts again when a bag's time does; the file's must not.
            summary.frames, number = summary.frames + 1, max(result.pair.number, number + 1)
            summary.ids.update(each.id for each in writers.reported(result.tracks))
            placed |= result.frame.world is not None
            for writer in opened:
                writer.add(number, result)
        if geometry.fixed_frame and summary.frames and not placed:
            cause = result.pair.pose_and_depth.problem or "it needs camera_info beside its images, or --calibration"
            raise InputError(f"no frame could be placed in '{geometry.position_frame}': {cause}")
        for writer in opened:
            writer.finish()
        summary.lines = [line for writer in opened if (line := writer.summary())]
    return summary


def _open_writers(outputs: Outputs, pipeline: Pipeline, recording: Recording, wanted: Wanted) -> list[writers.Writer]:
    as_json = wanted.format == "jsonl" if wanted.format else Path(wanted.output).suffix.lower() == ".jsonl"
    opened: list[writers.Writer] = [
        (writers.JsonLines if as_json else writers.MotText)(outputs, wanted.output, not wanted.no_metres)
    ]
    settings, pictures = pipeline.settings, writers.Pictures(pipeline)
    track_bag = writers.TrackBag(outputs, wanted.bag, pipeline, recording) if wanted.bag else None
    opened += [track_bag] if track_bag else []
    if settings.zones or settings.events.file or settings.events.snapshots or settings.mqtt.broker:
        from mot_ros.cli.zones import ZoneEvents

        opened.append(ZoneEvents(outputs, pipeline, pictures, track_bag.bag if track_bag else None))
    if wanted.video:
        opened.append(writers.Video(outputs, wanted.video, recording.rate, pictures))
    if wanted.plot:
        opened.append(writers.PathPlot(outputs, wanted.plot, pipeline))
    if wanted.album:
        opened.append(writers.Album(outputs, wanted.album, pipeline))
    return opened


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
