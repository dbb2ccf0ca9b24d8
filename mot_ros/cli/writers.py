"""The outputs of a run, a small class for each. All take a frame's `Result`, and write into one `Outputs`."""

from __future__ import annotations

import itertools
import json
import time
from collections.abc import Callable
from pathlib import Path

from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.core.types import NANOSECONDS, Array, Track, TrackState
from mot_ros.io import messages, mot
from mot_ros.io.outputs.clock import iso_time, time_text
from mot_ros.io.outputs.video import open_picture, open_video
from mot_ros.io.recording import Recording
from mot_ros.pipeline.pictures import CameraPictures
from mot_ros.pipeline.pipeline import Pipeline, Result
from mot_ros.render.plan import Plan
from mot_ros.render.tracks import paint_absence, paint_clock

_SYNC_SECONDS = 0.5


def reported(tracks: list[Track]) -> list[Track]:
    return [each for each in tracks if each.state is not TrackState.TENTATIVE]


class Writer:
    def add(self, number: int, result: Result) -> None:
        """One more frame, whose `number` counts from 1."""

    def finish(self) -> str | None:
        """The input has ended well. Gives what the run's summary should say, if anything."""


class TrackText(Writer):
    """A line for each track in each frame: MOTChallenge text, or JSON with its time and class."""

    def __init__(self, outputs: Outputs, path: str, form: str | None, metres: bool) -> None:
        self._write, self._metres = outputs.text(path), metres
        self._as_json = form == "jsonl" if form else Path(path).suffix.lower() == ".jsonl"

    def add(self, number: int, result: Result) -> None:
        self._write("".join(self._line(number, result, each) for each in reported(result.tracks)))

    def _line(self, number: int, result: Result, track: Track) -> str:
        position = track.location.position if self._metres and track.location else None
        if not self._as_json:
            return mot.format_row(number, track.id, track.box, track.confidence, position)
        fields = {
            "frame": number,
            "time": round(result.frame.stamp, 3),
            "clock": iso_time(result.pair.lead.stamp_ns),
            "id": int(track.id),
            "class": track.label,
            "state": track.state.name.lower(),
            "box": track.box.astype(float).round(2).tolist(),
            "score": round(float(track.confidence), 3),
            "position": None if position is None else position.round(3).tolist(),
        }
        return json.dumps({name: value for name, value in fields.items() if value is not None}) + "\n"


class Pictures:
    """One camera's frames with all that is known drawn on them."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.overlay: Callable[[Array], object] = lambda image: None
        """Drawn after the blur, and under the tracks."""
        self._pipeline, self._camera, self._plan = pipeline, CameraPictures(pipeline.settings, pipeline.notices), Plan()
        self._start_ns: int | None = None
        self._last: tuple[Result, Array] | None = None

    def of(self, result: Result) -> Array:
        """The picture of the latest frame. It is drawn once, however many writers ask."""
        if self._last is None or self._last[0] is not result:
            self._last = result, self._draw(result)
        return self._last[1]

    def _draw(self, result: Result) -> Array:
        frame, target, stamp_ns = result.frame, self._pipeline.target, result.pair.lead.stamp_ns
        image = self._camera.plain(result)
        self.overlay(image)
        self._camera.paint_tracks(image, result.tracks, frame.stamp, target.id if target else 0)
        if target:
            paint_absence(image, target.id, target.state, target.unseen_for)
        self._plan.add(frame.stamp, result.tracks, self._pipeline.locating.robot)
        self._plan.paint_inset(image)
        self._start_ns = stamp_ns if self._start_ns is None else self._start_ns
        paint_clock(image, time_text(stamp_ns, self._start_ns))
        return image


class Video(Writer):
    def __init__(self, outputs: Outputs, path: str, rate: float, pictures: Pictures) -> None:
        self._add, self._pictures = open_video(outputs, path, rate), pictures

    def add(self, number: int, result: Result) -> None:
        self._add(self._pictures.of(result), result.pair.time_ns / NANOSECONDS)


class TrackBag(Writer):
    """`/tracks`, with the input's TF, without which a viewer cannot place them."""

    def __init__(self, outputs: Outputs, path: str, pipeline: Pipeline, recording: Recording) -> None:
        # Most runs write no bag, and need not wait for its library to load.
        from mot_ros.io.outputs.bag import bag_class, open_bag

        self.bag, self._classes = open_bag(outputs, path, pipeline.notices), bag_class
        self._geometry, self._live, self._synced = pipeline.settings.geometry, outputs.live, time.monotonic()
        self._transforms = iter(recording.transforms() if recording.transforms and self._geometry.fixed_frame else ())
        self._next_links = next(self._transforms, None)

    def add(self, number: int, result: Result) -> None:
        lead, classes = result.pair.lead, self._classes
        now_ns = max(lead.arrival_ns, 0)
        while (links := self._next_links) and links.arrival_ns <= now_ns:
            for static, group in itertools.groupby(links.links, lambda each: each.static):
                message = messages.tf_message(classes, list(group))
                self.bag.write("/tf_static" if static else "/tf", message, links.arrival_ns or now_ns)
            self._next_links = next(self._transforms, None)
        header = messages.header_message(classes, lead.stamp_ns, lead.frame_id)
        ground = self._geometry.position_frame
        self.bag.write(
            "/tracks", messages.tracks_message(classes, header, result.tracks, result.frame.size, ground), now_ns
        )
        if self._live and time.monotonic() - self._synced > _SYNC_SECONDS:
            self.bag.sync()
            self._synced = time.monotonic()


class PathPlot(Writer):
    def __init__(self, outputs: Outputs, path: str, pipeline: Pipeline) -> None:
        self._save, self._pipeline, self._plan = open_picture(outputs, path), pipeline, Plan()
        self._has_ground = bool(pipeline.settings.geometry.fixed_frame)

    def add(self, number: int, result: Result) -> None:
        camera = self._pipeline.camera
        self._has_ground = self._has_ground or bool(camera and camera.knows_ground)
        if not self._has_ground:
            raise InputError("--plot needs the ground: give --fixed-frame, or a calibration and geometry.camera_height")
        self._plan.add(result.frame.stamp, result.tracks, self._pipeline.locating.robot)

    def finish(self) -> None:
        self._save(self._plan.so_far().captioned(self._pipeline.settings.geometry.position_frame))
