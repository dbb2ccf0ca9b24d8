"""`mot-ros track`."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Iterable
from pathlib import Path

import cv2

from mot_ros.cli import shared
from mot_ros.core.atomic import whole_file
from mot_ros.core.errors import InputError
from mot_ros.core.runtime import share_cores
from mot_ros.core.types import TrackState
from mot_ros.detection.registry import detector_values
from mot_ros.io import messages, mot
from mot_ros.io.outputs.video import write_image, write_video
from mot_ros.io.recording import Recording
from mot_ros.pipeline import offline
from mot_ros.pipeline.pipeline import Pipeline, Result
from mot_ros.pipeline.settings import Settings
from mot_ros.pipeline.steps.locating import CALIBRATION_MISFIT
from mot_ros.pipeline.steps.preparing import THERMAL_LEFT_OUT
from mot_ros.render.plan import Plan
from mot_ros.render.tracks import TrackPainter, backdrop, paint_absence
from mot_ros.trackers.motion_prior.prior import PRIOR_MISFIT


def run(options: argparse.Namespace) -> None:
    shared.guard_inputs(options, options.output, options.video, options.bag, options.plot)
    settings, notices = _settings(options), shared.terminal_notices()
    if options.plot and not cv2.haveImageWriter(options.plot):
        raise InputError(f"cannot write {options.plot} as a picture: end its name with .png or .jpg")
    recording = shared.recording_from(options, notices)
    pipeline = Pipeline(_with_source_of_detections(settings, options, recording), notices)
    frames, tracks = track(
        pipeline, recording, options.output, options.video, options.bag, options.plot, not options.no_metres
    )
    print(f"{shared.counted(tracks, 'track')} in {shared.counted(frames, 'frame')}: {options.output}")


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


def track(
    pipeline: Pipeline,
    recording: Recording,
    output: str | Path,
    video: str | Path | None,
    bag: str | Path | None,
    plot: str | Path | None = None,
    metres: bool = True,
) -> tuple[int, int]:
    """Write every output, or none. Returns how many frames and tracks there were."""
    frames, number, identities, painter, plan = 0, 0, set(), TrackPainter(), Plan()
    geometry, placed = pipeline.settings.geometry, False
    with contextlib.ExitStack() as outputs:
        stop = outputs.enter_context(shared.stoppable(recording))
        text = outputs.enter_context(outputs.enter_context(whole_file(output)).open("w"))
        add_image = outputs.enter_context(write_video(video, recording.rate)) if video else None
        add_message = None
        if bag:
            from mot_ros.io.outputs.bag import bag_class, write_bag

            add_message = outputs.enter_context(write_bag(bag))
        results: Iterable[Result] = outputs.enter_context(contextlib.closing(offline.run(pipeline, recording, stop)))
        for result in shared.progress(results, recording):
            if frames == 0:
                # Not sooner: registration, which comes first, gains from threads.
                share_cores(pipeline.settings.detector)
                _insist_on_given_files(pipeline)
                if plot and not (geometry.fixed_frame or (pipeline.camera and pipeline.camera.knows_ground)):
                    raise InputError(
                        "--plot needs the ground: give --fixed-frame, or a calibration and geometry.camera_height"
                    )
            # A pair's number starts again when a bag's time does; the file's must not.
            frames, number = frames + 1, max(result.pair.number, number + 1)
            for each in result.tracks:
                if each.state is not TrackState.TENTATIVE:
                    text.write(mot.format_track(number, each, metres))
                    identities.add(each.id)
            placed |= result.frame.world is not None
            if add_image or plot:
                plan.add(result.frame.stamp, result.tracks, pipeline.locating.robot)
            if add_image:
                image, target = backdrop(result.frame, result.visible), pipeline.target
                painter.paint(image, result.tracks, result.frame.stamp, target.id if target else 0)
                if target:
                    paint_absence(image, target.id, target.state, target.unseen_for)
                plan.paint_inset(image)
                add_image(image)
            if add_message:
                lead, ground_frame = result.pair.lead, geometry.position_frame
                header = messages.header_message(bag_class, lead.stamp_ns, lead.frame_id)
                message = messages.tracks_message(bag_class, header, result.tracks, result.frame.size, ground_frame)
                add_message("/tracks", message, max(lead.arrival_ns, 0))
        if geometry.fixed_frame and frames and not placed:
            cause = result.pair.pose_and_depth.problem or "it needs camera_info beside its images, or --calibration"
            raise InputError(f"no frame could be placed in '{geometry.position_frame}': {cause}")
        if plot:
            write_image(plot, plan.picture(geometry.position_frame))
    return frames, len(identities)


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
