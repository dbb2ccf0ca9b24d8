"""`mot-ros faces`."""

from __future__ import annotations

import argparse
from pathlib import Path

from mot_ros.cli import shared
from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.faces.album import open_album
from mot_ros.pipeline import offline
from mot_ros.pipeline.faces import FaceStream


def run(options: argparse.Namespace) -> None:
    model = options.detector if (options.detector or "").lower().endswith(".onnx") else None
    flags = {
        "faces.detections": "" if options.detector else options.detections,
        "faces.detector": "yunet" if model else options.detector,
        "faces.yunet_model": model,
    }
    settings, notices = shared.settings_from(options, flags), shared.terminal_notices()
    shared.guard_inputs(options, settings)
    if settings.faces.detector == "topic" and not settings.faces.detections:
        raise InputError("detector 'topic' is for the live node: give --detections or another --detector")
    recording = shared.recording_from(options, notices)
    stream = FaceStream(settings, notices)
    with shared.stoppable(recording) as stop, Outputs(recording.is_live) as outputs:
        write = open_album(outputs, options.output)
        pairs = offline.decoded(offline.pairs(recording, settings.pairing, notices), stop)
        for pair in shared.progress(pairs, recording):
            stream.add(pair)
        people = stream.people()
        write(dict(enumerate(people, 1)), shared.title_of(options), 0.0, stream.now)
    found = shared.counted(len(people), "person", "people"), shared.counted(sum(map(len, people)), "face")
    summary = " in ".join(found) if people else "no faces were found"
    shared.say(options, f"{summary}: {Path(options.output, 'index.html')}")
