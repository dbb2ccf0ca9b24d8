"""Opening an INPUT, whatever its format, and joining a visible one with a thermal one."""

from __future__ import annotations

import dataclasses
import heapq
from collections.abc import Callable, Iterator
from pathlib import Path

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import Camera
from mot_ros.io.inputs import bag, bag_folder, images, sequence, stream, video
from mot_ros.io.inputs.bag_topics import NONE
from mot_ros.io.inputs.request import RATE_BOUNDS, Request
from mot_ros.io.recording import Recording, Shot, shifted

FORMATS: list[tuple[Callable[[Path], bool], Callable[[Request], Recording]]] = [
    (stream.is_stream, stream.open_stream),
    (bag_folder.is_bag, bag.open_bag),
    (sequence.is_sequence, sequence.open_sequence),
    (images.is_images, images.open_images),
    (Path.is_file, video.open_video),
]
"""How each is recognised and opened. The first that recognises an input reads it."""


def open_input(
    path: str | Path | None,
    thermal: str | Path | None = None,
    *,
    fps: float | None = None,
    visible_topic: str = "",
    thermal_topic: str = "",
    notices: Notices | None = None,
    detections_topic: str = "",
    depth_topic: str = "",
    scan_topic: str = "",
) -> Recording:
    """`path`, a `thermal` input, or the two joined. `fps` overrides a video's or a folder's own times."""
    notices = notices or Notices()
    if fps is not None and not RATE_BOUNDS[0] <= fps <= RATE_BOUNDS[1]:
        raise InputError(f"the frame rate must be from {RATE_BOUNDS[0]:g} to {RATE_BOUNDS[1]:g}, not {fps:g}")
    locations = [str(each) for each in (path, thermal) if each is not None]
    if not locations:
        raise InputError("there is no input: give INPUT, or --thermal for a thermal camera alone")
    openers = [_opener(each) for each in locations]
    others = {"detections": detections_topic, "depth": depth_topic, "scan": scan_topic}
    if {visible_topic, thermal_topic, *others.values()} - {"", NONE} and bag.open_bag not in openers:
        raise InputError(f"{stream.public_name(locations[0])} is not a bag, so it has no topics: leave the topic out")
    if len({each is stream.open_stream for each in openers}) > 1:
        raise InputError("one camera is live and the other is a recording: give two of a kind")
    wanted = {Camera.VISIBLE: visible_topic} if path is not None else {}
    if path is None or thermal is None:
        wanted[Camera.THERMAL] = thermal_topic
    first = openers[0](Request(locations[0], wanted, fps, notices, others))
    if len(locations) == 1:
        return first
    second = openers[1](Request(locations[1], {Camera.THERMAL: thermal_topic}, fps, notices, partner_rate=first.rate))
    return _join(first, second)


def _opener(location: str) -> Callable[[Request], Recording]:
    path = Path(location)
    try:
        for recognises, opener in FORMATS:
            if recognises(path):
                return opener
        if path.is_dir():
            raise InputError(f"{path} holds no images, no MOTChallenge sequence and no bag: name the video or folder")
    except OSError as error:
        raise InputError(f"cannot read {stream.public_name(location)} ({error.strerror}): check the path") from None
    raise InputError(
        f"{stream.public_name(location)} does not exist: give a video, a folder of images, a bag, a webcam or a stream"
    )


def _join(visible: Recording, thermal: Recording) -> Recording:
    def thermal_shots() -> Iterator[Shot]:
        if visible.has_clock == thermal.has_clock:
            return thermal.shots()
        # Only one of the two has real stamps, so they are taken to start together.
        shift = next(visible.shots()).stamp_ns - next(thermal.shots()).stamp_ns
        return (shifted(shot, shift, shift) for shot in thermal.shots())

    def shots() -> Iterator[Shot]:
        return heapq.merge(thermal_shots(), visible.shots(), key=lambda shot: shot.arrival_ns)

    both = Camera.VISIBLE | Camera.THERMAL
    return dataclasses.replace(visible, shots=shots, cameras=both, parts=(visible.shots, thermal_shots))
