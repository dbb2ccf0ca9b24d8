"""The outputs of a run, a small class for each. All take a frame's `Result`, and write into one `Outputs`."""

from __future__ import annotations

import itertools
import json
import time
from collections.abc import Callable
from pathlib import Path

from mot_ros.core import boxes, limits
from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.core.types import NANOSECONDS, Array, Change, Track, TrackState
from mot_ros.faces.album import open_album
from mot_ros.faces.face import Face, track_ids
from mot_ros.io import messages, mot
from mot_ros.io.outputs.clock import iso_time, time_text
from mot_ros.io.outputs.video import open_picture, open_video
from mot_ros.io.recording import Recording
from mot_ros.pipeline.faces import FaceStream
from mot_ros.pipeline.pipeline import Pipeline, Result
from mot_ros.render.blur import FaceBlur
from mot_ros.render.plan import PathMap
from mot_ros.render.tracks import Backdrop, TrackPainter, paint_absence, paint_clock

_SYNC_SECONDS = 0.5


def reported(tracks: list[Track]) -> list[Track]:
    return [each for each in tracks if each.state is not TrackState.TENTATIVE]


class Writer:
    def add(self, number: int, result: Result) -> None:
        """One more frame, whose `number` counts from 1."""

    def finish(self) -> None:
        """The input has ended well."""

    def summary(self) -> str:
        return ""


class MotText(Writer):
    def __init__(self, outputs: Outputs, path: str | Path, metres: bool = True) -> None:
        self._write, self._metres = outputs.text(path), metres

    def add(self, number: int, result: Result) -> None:
        self._write("".join(mot.format_track(number, each, self._metres) for each in reported(result.tracks)))


class JsonLines(Writer):
    """A line for each track in each frame, with its time and class."""

    def __init__(self, outputs: Outputs, path: str | Path, metres: bool = True) -> None:
        self._write, self._metres = outputs.text(path), metres

    def add(self, number: int, result: Result) -> None:
        when = {"frame": number, "time": round(result.frame.stamp, 3)}
        clock = {"clock": text} if (text := iso_time(result.pair.lead.stamp_ns)) else {}
        self._write("".join(json.dumps(when | clock | self._fields(each)) + "\n" for each in reported(result.tracks)))

    def _fields(self, track: Track) -> dict[str, object]:
        fields = {
            "id": int(track.id),
            "class": track.label,
            "state": track.state.name.lower(),
            "box": track.box.astype(float).round(2).tolist(),
            "score": round(float(track.confidence), 3),
        }
        if self._metres and track.location:
            fields["position"] = track.location.position.round(3).tolist()
        return fields


class Pictures:
    """One camera's frames with all that is known drawn on them."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.overlays: list[Callable[[Array], object]] = []
        """Drawn after the blur, and under the tracks."""
        self._pipeline, self._backdrop, self._painter, self._plan = pipeline, Backdrop(), TrackPainter(), PathMap()
        self._blur = FaceBlur(pipeline.settings.faces, pipeline.notices) if pipeline.settings.blur else None
        self._start_ns: int | None = None
        self._last: tuple[Result, Array] | None = None

    def of(self, result: Result) -> Array:
        """The picture of the latest frame. It is drawn once, however many writers ask."""
        if self._last is None or self._last[0] is not result:
            self._last = result, self._draw(result)
        return self._last[1]

    def _draw(self, result: Result) -> Array:
        frame, target, stamp_ns = result.frame, self._pipeline.target, result.pair.lead.stamp_ns
        # Without images, the size is whatever camera_info claims.
        limits.check_image_size(*frame.size)
        image = self._backdrop.of(frame, result.visible, result.tracks)
        if self._blur:
            self._blur.hide(image, frame.stamp, result.tracks, result.detections, frame.quarter_turns, result.ignored)
        for paint in self.overlays:
            paint(image)
        blurred = list(self._blur.covered) if self._blur else []
        self._painter.paint(image, result.tracks, frame.stamp, target.id if target else 0, blurred)
        if target:
            paint_absence(image, target.id, target.state, target.unseen_for)
        self._plan.add(frame.stamp, result.tracks, self._pipeline.locating.robot)
        self._plan.paint_inset(image)
        self._start_ns = stamp_ns if self._start_ns is None else self._start_ns
        paint_clock(image, time_text(stamp_ns, self._start_ns))
        return image


class Video(Writer):
    def __init__(self, outputs: Outputs, path: str | Path, rate: float, pictures: Pictures) -> None:
        self._add, self._pictures = open_video(outputs, path, rate), pictures

    def add(self, number: int, result: Result) -> None:
        self._add(self._pictures.of(result), result.pair.time_ns / NANOSECONDS)


class TrackBag(Writer):
    """`/tracks`, with the input's TF, without which a viewer cannot place them."""

    def __init__(self, outputs: Outputs, path: str | Path, pipeline: Pipeline, recording: Recording) -> None:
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
    def __init__(self, outputs: Outputs, path: str | Path, pipeline: Pipeline) -> None:
        self._save, self._pipeline, self._plan = open_picture(outputs, path), pipeline, PathMap()
        self._has_ground = bool(pipeline.settings.geometry.fixed_frame)

    def add(self, number: int, result: Result) -> None:
        camera = self._pipeline.camera
        self._has_ground = self._has_ground or bool(camera and camera.knows_ground)
        if not self._has_ground:
            raise InputError("--plot needs the ground: give --fixed-frame, or a calibration and geometry.camera_height")
        self._plan.add(result.frame.stamp, result.tracks, self._pipeline.locating.robot)

    def finish(self) -> None:
        self._save(self._plan.picture(self._pipeline.settings.geometry.position_frame))


class Album(Writer):
    """Faces, under the ids that the tracks and the video have."""

    def __init__(self, outputs: Outputs, path: str | Path, pipeline: Pipeline) -> None:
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
