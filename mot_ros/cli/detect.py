"""`mot-ros detect`."""

from __future__ import annotations

import argparse
import contextlib

from mot_ros.cli import shared
from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.detection.registry import detector_values
from mot_ros.io import mot
from mot_ros.pipeline import offline
from mot_ros.pipeline.pipeline import Pipeline


def run(options: argparse.Namespace) -> None:
    flags = {"registration": options.registration, "detections": "", **detector_values(options.detector or "")}
    settings, notices = shared.settings_from(options, flags), Notices(shared.warn)
    if settings.detector in ("topic", "none"):
        raise InputError(f"detector '{settings.detector}' finds nothing itself: give another --detector")
    recording, pipeline = shared.recording_from(options, notices), Pipeline(settings, notices)
    pipeline.detecting.rate = settings.detect_rate
    frames = number = count = 0
    with (
        shared.stoppable(recording) as stop,
        Outputs(recording.is_live) as outputs,
        contextlib.closing(offline.run(pipeline, recording, stop)) as results,
    ):
        write = outputs.text(options.output)
        for result in shared.progress(results, recording):
            frames, number, found = frames + 1, max(result.pair.number, number + 1), result.detections
            if found is not None and not found.movers_only:
                write("".join(mot.format_row(number, -1, *each) for each in zip(found.boxes, found.scores)))
                count += len(found)
    shared.say(options, f"{shared.counted(count, 'detection')} in {shared.counted(frames, 'frame')}: {options.output}")
