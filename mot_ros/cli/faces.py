"""`mot-ros faces`, and the writer that `--album` adds to `mot-ros track`."""

from __future__ import annotations

import argparse
import itertools
import os
from pathlib import Path

from mot_ros.cli import shared
from mot_ros.cli.writers import Writer, reported
from mot_ros.core import boxes
from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import Change
from mot_ros.faces.album import open_album
from mot_ros.faces.face import Face, track_ids
from mot_ros.io.inputs.stream import public_name
from mot_ros.pipeline import offline
from mot_ros.pipeline.faces import FaceStream
from mot_ros.pipeline.pipeline import Pipeline, Result


def run(options: argparse.Namespace) -> None:
    model = options.detector if (options.detector or "").lower().endswith(".onnx") else None
    flags = {
        "faces.detections": "" if options.detector else options.detections,
        "faces.detector": "yunet" if model else options.detector,
        "faces.yunet_model": model,
    }
    settings, notices = shared.settings_from(options, flags), Notices(shared.warn)
    if settings.faces.detector == "topic" and not settings.faces.detections:
        raise InputError("detector 'topic' is for the live node: give --detections or another --detector")
    recording = shared.recording_from(options, notices)
    # The address of a stream may hold a password.
    title = Path(options.input).resolve().name if os.path.exists(options.input) else public_name(options.input)
    stream = FaceStream(settings, notices)
    with shared.stoppable(recording) as stop, Outputs(recording.is_live) as outputs:
        write = open_album(outputs, options.output)
        pairs = offline.decoded(offline.pairs(recording, settings.pairing, notices), stop)
        for pair in shared.progress(pairs, recording):
            stream.add(pair)
        people = stream.people()
        write(dict(enumerate(people, 1)), title, 0.0, stream.now)
    found = shared.counted(len(people), "person", "people"), shared.counted(sum(map(len, people)), "face")
    summary = " in ".join(found) if people else "no faces were found"
    shared.say(options, f"{summary}: {Path(options.output, 'index.html')}")


class Album(Writer):
    """Faces, under the ids that the tracks and the video have."""

    def __init__(self, outputs: Outputs, path: str, pipeline: Pipeline) -> None:
        self._write, self._stream = open_album(outputs, path), FaceStream(pipeline.settings, pipeline.notices)
        self._merged: dict[int, int] = {}
        self._last_id = 0

    def add(self, number: int, result: Result) -> None:
        people = {each.id: each.box for each in reported(result.tracks)}
        faces = self._stream.add_image(result.pair, result.visible, None, boxes.stack(people.values()))
        self._stream.find_owners(faces, people)
        self._merged |= {each.id: each.into for each in result.events if each.change is Change.MERGED}
        self._last_id = max([self._last_id, *people])

    def finish(self) -> None:
        people: dict[int, list[Face]] = {}
        unused = itertools.count(self._last_id + 1)
        # In a crowd one box holds several people's faces, so a shared id is no reason to join two entries.
        for faces in sorted(self._stream.people(), key=len, reverse=True):
            identity = next(iter(track_ids(faces)), 0)
            while identity in self._merged:
                identity = self._merged[identity]
            people[identity if identity and identity not in people else next(unused)] = faces
        in_order = sorted(people.items(), key=lambda entry: entry[1][0].stamp)
        self._write(dict(in_order), "Faces", 0.0, self._stream.now)
