"""Running a recording through the pipeline, with decoding on a thread of its own."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import heapq
import math
import queue
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS, Camera
from mot_ros.geometry.camera import from_camera_info, is_rectified
from mot_ros.geometry.scan import Scan
from mot_ros.geometry.settings import GeometrySettings
from mot_ros.io.inputs.bag import TOPICS_CHOSEN
from mot_ros.io.recording import Found, Links, Recording, Shot, shifted
from mot_ros.pipeline.pipeline import Pipeline, Result
from mot_ros.pipeline.steps.decoding import BAD_DEPTH, BAD_IMAGE
from mot_ros.pipeline.steps.locating import BAD_CAMERA_INFO, TF_UNUSED
from mot_ros.pipeline.sync.pairing import Pair, Pairer, PairingSettings
from mot_ros.pipeline.sync.poses import BAD_SCAN, Placer
from mot_ros.registration.settings import RigSettings
from mot_ros.registration.transform import Registration
from mot_ros.vision.flow import shrink_ahead

if TYPE_CHECKING:
    from mot_ros.registration.rig import RigFootage

Item = TypeVar("Item")
_LOOK_AHEAD = 4
"""Enough to ride out a slow key frame, and few enough that 4K frames fit in memory."""
_PARTING_SECONDS = 2.0
"""Longer than a working camera takes over one frame."""
_RIG_ATTEMPTS = 3
"""Footage that fails in this many windows will fail in the rest."""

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


def ahead(items: Iterable[Item], until: threading.Event | None = None) -> Generator[Item, None, None]:
    """`items`, produced a few in advance by another thread. They end early once `until` is set."""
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
        while not (until and until.is_set()):
            try:
                kind, value = handed.get(timeout=0.1)
            except queue.Empty:
                continue
            if kind == "error":
                raise value
            if kind == "end":
                return
            yield value
    finally:
        stop.set()
        # A stream that has stalled may never return from its read.
        deadline = time.monotonic() + (_PARTING_SECONDS if until and until.is_set() else math.inf)
        while thread.is_alive() and time.monotonic() < deadline:
            with contextlib.suppress(queue.Empty):
                handed.get_nowait()
            thread.join(0.01)


def pairs(
    recording: Recording,
    settings: PairingSettings,
    notices: Notices,
    offset: float = 0.0,
    geometry: GeometrySettings | None = None,
) -> Iterator[Pair]:
    """Every frame of `recording`. `offset` is the registration's. With `geometry`, frames get their TF and depth."""
    pairer = Pairer(dataclasses.replace(settings, lossless=True), notices, recording.cameras)
    pairer.registered_offset, pairer.awaits_detections = offset, recording.detections is not None
    placer = pairer.placer = Placer(geometry or GeometrySettings(), notices)
    placed = bool(placer.settings.fixed_frame)
    wanted = dataclasses.replace(
        recording,
        shots=functools.partial(_in_order, recording, settings.time_offset or offset),
        transforms=recording.transforms if placed else None,
        depth=recording.depth if placed or (geometry and recording.wants_depth) else None,
        scans=recording.scans if placed else None,
    )
    # Rows of a result are numbered by the frames of a video, so there a thermal frame is never a frame of its own.
    lone_thermal = recording.has_clock or recording.lead is Camera.THERMAL
    now = 0
    for item in wanted.everything():
        if isinstance(item, Links):
            placer.tf.push(item.links)
        elif isinstance(item, Scan):
            placer.scans.push(item)
        elif isinstance(item, Found):
            pairer.push_detections(item.stamp_ns, item.detections)
        elif item.camera is Camera.NONE:
            placer.depths.push(item)
        else:
            pairer.push(item)
        now = item.arrival_ns
        for camera in pairer.stopped(now) if isinstance(item, Shot) and item.camera else ():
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


def decoded(frames: Iterable[Pair], until: threading.Event | None = None) -> Generator[Pair, None, None]:
    """`frames`, read, decoded and shrunk ahead of their use."""

    def load(pair: Pair) -> Pair:
        for shot in filter(None, (pair.visible, pair.thermal, pair.pose_and_depth.depth)):
            shot.load = functools.cache(shot.load)
            # The error comes again, and is reported, when the frame's turn comes.
            with contextlib.suppress(InputError):
                image = shot.load()
                if shot is pair.visible:
                    shot.working_copies = shrink_ahead(image)
        return pair

    return ahead(map(load, frames), until)


def run(
    pipeline: Pipeline, recording: Recording, until: threading.Event | None = None
) -> Generator[Result, None, None]:
    """Track a recording, to its end or `until` is set. Two cameras with no registration are registered first."""
    settings, notices = pipeline.settings, pipeline.notices
    if recording.cameras == Camera.VISIBLE | Camera.THERMAL and not (settings.registration or pipeline.registration):
        if recording.is_live:
            raise InputError("live cameras cannot be read twice: run `mot-ros register` first, and give --registration")
        pipeline.register(estimate_registration(recording, settings.rig, notices))
    _prepare_geometry(pipeline, recording)
    offset = pipeline.registration.time_offset if pipeline.registration else 0.0
    tracked, last_number, info = 0, 0, None
    with contextlib.closing(
        decoded(pairs(recording, settings.pairing, notices, offset, settings.geometry), until)
    ) as frames:
        for pair in frames:
            last_number = pair.number
            # A site file that gives the lens takes the recording's away.
            if recording.camera_info is not None and (own := pair.lead.camera_info) is not None and own is not info:
                _calibrate(pipeline, recording, info := own)
            if result := pipeline.process_pair(pair):
                pipeline.tracker.run_deferred()
                tracked += 1
                yield result
    if until and until.is_set():
        return
    if not tracked:
        cause = notices.standing(BAD_IMAGE) or "it is empty"
        raise InputError(f"the input has no usable frame; {cause}")
    if (final := max(pipeline.given_detections.numbers if pipeline.given_detections else [], default=0)) > last_number:
        notices.say(DETECTIONS_OVERRUN, final=final, last=last_number)


def _prepare_geometry(pipeline: Pipeline, recording: Recording) -> None:
    geometry = pipeline.settings.geometry
    if geometry.fixed_frame and recording.transforms is None:
        raise InputError(f"the input has no TF to find '{geometry.fixed_frame}' in: give a bag with /tf and /tf_static")
    if recording.transforms and not geometry.fixed_frame:
        pipeline.notices.say(TF_UNUSED, how="--fixed-frame odom")
    found, notices = recording.found_topics, pipeline.notices
    if geometry.fixed_frame:
        # A topic that is called depth, and is in the camera's frame, was no guess.
        if flags := " ".join(
            f"--{kind}-topic {topic}" for kind, topic in found.items() if topic and "depth" not in topic
        ):
            notices.say(TOPICS_CHOSEN, flags, left_out="")
    elif recording.scans and "scan" not in found:
        notices.say(BAD_SCAN, problem="it is placed by TF, so it needs --fixed-frame")
    if recording.depth_problem:
        notices.say(BAD_DEPTH, error=recording.depth_problem)
    elif found.get("depth") and not geometry.fixed_frame:
        notices.say(BAD_DEPTH, error=f"to use it, give --fixed-frame or --depth-topic {found['depth']}")


def _calibrate(pipeline: Pipeline, recording: Recording, info: Any) -> None:
    geometry = pipeline.settings.geometry
    if not geometry.calibration:
        try:
            pipeline.calibrate(from_camera_info(info, is_rectified(recording.topic, geometry.image)))
        except InputError as error:
            if geometry.fixed_frame or geometry.camera_height:
                pipeline.notices.say(BAD_CAMERA_INFO, error=error)


def estimate_registration(recording: Recording, settings: RigSettings, notices: Notices) -> Registration:
    """From the first window of footage; if that is refused, from the next few."""
    # Most runs have one camera, and would wait for much of SciPy to load.
    from mot_ros.registration.rig import RigFootage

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
