"""Running a recording through the pipeline, with decoding on a thread of its own."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import heapq
import queue
import threading
from collections.abc import Generator, Iterable, Iterator
from typing import Any, TypeVar

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS, Camera
from mot_ros.geometry.camera import from_camera_info
from mot_ros.io.recording import Recording, Shot, shifted
from mot_ros.pipeline.loading import BAD_IMAGE
from mot_ros.pipeline.pairing import Pair, Pairer, PairingSettings
from mot_ros.pipeline.pipeline import Pipeline, Result
from mot_ros.registration.rig import RigFootage
from mot_ros.registration.settings import RigSettings
from mot_ros.registration.transform import Registration

Item = TypeVar("Item")
_LOOK_AHEAD = 4
_RIG_ATTEMPTS = 3

CAMERA_PAUSES = Notice(
    "the {about} camera stops, or pauses, while the other goes on",
    "The recording has a gap in one camera",
    "None: tracking goes on with the other",
)
UNPAIRED = Notice(
    "no thermal frame is near a visible one in time: set pairing.time_offset",
    "The two cameras' clocks differ",
    "Set `pairing.time_offset`",
)
DETECTIONS_OVERRUN = Notice(
    "the detections run to frame {final}, past the input's {last}: check the file",
    "They may be of another video",
    "Check the file",
)
UNTIMED = Notice(
    "too little moves in both cameras to time them: assuming {offset:.2f} s",
    "The clock offset is measured from motion",
    "Register on footage in which someone walks",
)


def ahead(items: Iterable[Item]) -> Generator[Item, None, None]:
    """`items`, produced a few in advance by another thread."""
    handed: queue.Queue[tuple[str, Any]] = queue.Queue(_LOOK_AHEAD)
    stop = threading.Event()

    def produce() -> None:
        try:
            for item in items:
                handed.put(("item", item))
                if stop.is_set():
                    return
            handed.put(("end", None))
        except BaseException as error:
            handed.put(("error", error))

    thread = threading.Thread(target=produce, daemon=True)
    thread.start()
    try:
        while (message := handed.get())[0] == "item":
            yield message[1]
        if message[0] == "error":
            raise message[1]
    finally:
        stop.set()
        while thread.is_alive():
            with contextlib.suppress(queue.Empty):
                handed.get_nowait()
            thread.join(0.01)


def pairs(recording: Recording, settings: PairingSettings, notices: Notices, offset: float = 0.0) -> Iterator[Pair]:
    """Every frame of `recording`. `offset` is the registration's."""
    pairer = Pairer(dataclasses.replace(settings, lossless=True), notices, recording.cameras)
    pairer.registered_offset = offset
    # Rows of a result are numbered by the frames of a video, so there a thermal frame is never a frame of its own.
    lone_thermal = recording.has_clock or recording.lead is Camera.THERMAL
    now = 0
    for shot in _in_order(recording, settings.time_offset or offset):
        now = shot.arrival_ns
        pairer.push(shot)
        for camera in pairer.stopped(now):
            name = str(camera.name).lower()
            notices.say(CAMERA_PAUSES, name)
        while pair := pairer.pop(now, lone_thermal=lone_thermal):
            yield pair
    while pair := pairer.pop(now, flush=True, lone_thermal=lone_thermal):
        yield pair
    if pairer.counts["visible"] and pairer.counts["thermal"] and not pairer.counts["paired"]:
        notices.say(UNPAIRED)


def _in_order(recording: Recording, offset: float) -> Iterator[Shot]:
    """Videos have no arrival times. Moving the thermal one by its offset lets their frames meet."""
    if not recording.parts or recording.has_clock:
        return recording.shots()
    visible, thermal = recording.parts
    moved = (shifted(shot, 0, round(offset * NANOSECONDS)) for shot in thermal())
    return heapq.merge(moved, visible(), key=lambda shot: shot.arrival_ns)


def decoded(frames: Iterable[Pair]) -> Generator[Pair, None, None]:
    """`frames`, read and decoded ahead of their use."""

    def load(pair: Pair) -> Pair:
        for shot in filter(None, (pair.visible, pair.thermal)):
            shot.load = functools.cache(shot.load)
            # The error comes again, and is reported, when the frame's turn comes.
            with contextlib.suppress(InputError):
                shot.load()
        return pair

    return ahead(map(load, frames))


def run(pipeline: Pipeline, recording: Recording) -> Generator[Result, None, None]:
    """Track a whole recording. Two cameras with no registration are registered first."""
    settings, notices = pipeline.settings, pipeline.notices
    if recording.cameras == Camera.VISIBLE | Camera.THERMAL and not (settings.registration or pipeline.registration):
        pipeline.register(estimate_registration(recording, settings.rig, notices))
    if recording.camera_info is not None and not settings.geometry.calibration:
        with contextlib.suppress(InputError):
            pipeline.calibrate(from_camera_info(recording.camera_info))
    offset = pipeline.registration.time_offset if pipeline.registration else 0.0
    tracked = last_number = 0
    with contextlib.closing(decoded(pairs(recording, settings.pairing, notices, offset))) as frames:
        for pair in frames:
            last_number = pair.number
            if result := pipeline.process_pair(pair):
                pipeline.tracker.catch_up()
                tracked += 1
                yield result
    if not tracked:
        cause = notices.standing(BAD_IMAGE) or "it is empty"
        raise InputError(f"the input has no usable frame; {cause}")
    if (final := max(pipeline.given_detections.numbers if pipeline.given_detections else [], default=0)) > last_number:
        notices.say(DETECTIONS_OVERRUN, final=final, last=last_number)


def estimate_registration(recording: Recording, settings: RigSettings, notices: Notices) -> Registration:
    """From the first window of footage; if that is refused, from the next few."""
    footage, attempts, start = RigFootage(settings.window), 0, None
    for shot in recording.shots():
        start = shot.arrival_ns if start is None else start
        with contextlib.suppress(InputError):
            footage.add(shot.camera, shot.stamp_ns, shot.arrival_ns, shot.load())
        if shot.arrival_ns - start >= (attempts + 1) * settings.window * NANOSECONDS:
            attempts += 1
            if attempts == _RIG_ATTEMPTS:
                break
            with contextlib.suppress(InputError):
                return _estimate(footage, settings, notices)
    return _estimate(footage, settings, notices)


def _estimate(footage: RigFootage, settings: RigSettings, notices: Notices) -> Registration:
    registration = footage.estimate(settings.model)
    if not footage.offset_measured and footage.seconds > 0:
        notices.say(UNTIMED, offset=registration.time_offset)
    return registration
