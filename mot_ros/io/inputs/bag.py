"""A bag as a recording: which of its topics are the cameras, the depth, the detections and TF."""

from __future__ import annotations

import contextlib
import functools
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS, Camera
from mot_ros.geometry.camera import from_camera_info
from mot_ros.geometry.scan import Scan, from_laser_scan
from mot_ros.io import messages
from mot_ros.io.decode import TopicDecoder
from mot_ros.io.depth import decode_depth
from mot_ros.io.inputs.bag_files import Bag
from mot_ros.io.messages import CAMERA_INFO, DETECTIONS, IMAGE_TYPES, LASER_SCAN, TF_TYPES, nanoseconds
from mot_ros.io.recording import ASSUMED_RATE, Found, Links, Recording, Shot, blank_shot
from mot_ros.io.video_packets import FFMPEG_PACKET

NONE = "none"
"""In place of a topic's name: do without it."""
_THERMAL_NAME = re.compile(r"therm|lwir|infrared|boson|lepton|(^|[/_])(ir|tir)($|[/_])", re.IGNORECASE)
_DERIVED_NAME = re.compile(r"depth|disparity|image_registered|image_tracks", re.IGNORECASE)
_TRANSPORT = re.compile(r"/(compressed|compressedDepth|ffmpeg)$")
_CAMERA_TYPES = (*IMAGE_TYPES, FFMPEG_PACKET)

DAMAGED_MESSAGE = Notice(
    "{error}: it is skipped", "A message in the bag does not match its type", "Record it again if many are lost"
)


def open_bag(
    path: Path,
    wanted: dict[Camera, str],
    notices: Notices,
    detections_topic: str = "",
    depth_topic: str = "",
    scan_topic: str = "",
) -> Recording:
    """`wanted` names a topic for each camera to read. An empty name is found unaided, where that is unambiguous."""
    bag = Bag(path, notices)
    has_camera = any(wanted.values()) or bool(_cameras_among(bag))
    found_on = _named(bag, detections_topic, (DETECTIONS,), "detections") if detections_topic else ""
    if not _topics_of(bag, _CAMERA_TYPES) or (_topics_of(bag, (DETECTIONS,)) and not has_camera):
        recording = _without_images(bag, found_on or _only_detections(bag), notices)
    else:
        recording = _with_images(bag, wanted, notices)
        recording.detections = functools.partial(_detections, bag, found_on, notices) if found_on else None
    if tf_topics := _tf_topics(bag, recording.topic):
        recording.transforms = functools.partial(_transforms, bag, tf_topics, notices)
    depth_on = _named(bag, depth_topic, IMAGE_TYPES, "depth images") if depth_topic else _aligned_depth(bag, recording)
    if depth_on:
        recording.depth, recording.wants_depth = functools.partial(_depths, bag, depth_on, notices), bool(depth_topic)
    if scan_topic != NONE and (scan_topic or _topics_of(bag, (LASER_SCAN,))):
        scan_on = (
            _named(bag, scan_topic, (LASER_SCAN,), "scans")
            if scan_topic
            else min(_topics_of(bag, (LASER_SCAN,)), key=len)
        )
        recording.scans, recording.wants_scans = functools.partial(_scans, bag, scan_on, notices), bool(scan_topic)
    return recording


def _scans(bag: Bag, topic: str, notices: Notices) -> Iterator[Scan]:
    for _, time, message in _parsed(bag, {topic}, notices):
        try:
            yield from_laser_scan(message, time)
        except InputError as error:
            notices.say(DAMAGED_MESSAGE, error=error)


def _parsed(bag: Bag, topics: set[str], notices: Notices) -> Iterator[tuple[str, int, Any]]:
    for topic, time, data in bag.records(topics):
        try:
            message = bag.parse(topic, data)
        except InputError as error:
            notices.say(DAMAGED_MESSAGE, error=error)
        else:
            yield topic, time, message


def _first(bag: Bag, topic: str) -> Any:
    for _, _, data in bag.records({topic}):
        with contextlib.suppress(InputError):
            return bag.parse(topic, data)
    return None


def _frame_of(bag: Bag, topic: str) -> str:
    message = _first(bag, topic)
    return message.header.frame_id.lstrip("/") if message else ""


def _rate(bag: Bag, topic: str) -> float:
    times = [time for _, time, _ in itertools.islice(bag.records({topic}), 16)]
    return (len(times) - 1) * NANOSECONDS / (times[-1] - times[0]) if times and times[-1] > times[0] else ASSUMED_RATE


def _topics_of(bag: Bag, kinds: tuple[str, ...]) -> list[str]:
    return sorted(topic for topic, kind in bag.types.items() if kind in kinds and bag.counts[topic])


def _cameras_among(bag: Bag) -> list[str]:
    return [topic for topic in _topics_of(bag, _CAMERA_TYPES) if not _DERIVED_NAME.search(topic)]


def _named(bag: Bag, name: str, kinds: tuple[str, ...], what: str) -> str:
    offered, spellings = _topics_of(bag, kinds), [name, "/" + name, name.lstrip("/")]
    transports = ("", "/compressedDepth", "/compressed") if what == "depth images" else ("", "/compressed", "/ffmpeg")
    for topic in (spelling + transport for transport in transports for spelling in spellings):
        if topic in offered:
            return topic
    choices = f"choose from {', '.join(offered)}" if offered else "it has none at all"
    raise InputError(f"{bag.path} has no {what} on {name}: {choices}")


def _with_images(bag: Bag, wanted: dict[Camera, str], notices: Notices) -> Recording:
    cameras = {topic: camera for camera, topic in _choose_topics(bag, wanted).items()}

    def shots() -> Iterator[Shot]:
        decoders = {topic: TopicDecoder(notices) for topic in cameras}
        for topic, time, message in _parsed(bag, set(cameras), notices):
            load = decoders[topic].loader(message)
            yield Shot(cameras[topic], nanoseconds(message.header.stamp), time, load, message.header.frame_id)

    lead = min(cameras, key=cameras.__getitem__)
    beside = _TRANSPORT.sub("", lead).rpartition("/")[0] + "/camera_info"
    info = _first(bag, beside) if bag.types.get(beside) == CAMERA_INFO else None
    present = Camera(sum(cameras.values()))
    return Recording(shots, present, bag.counts[lead], _rate(bag, lead), has_clock=True, camera_info=info, topic=lead)


def _only_detections(bag: Bag) -> str:
    offered = _topics_of(bag, (DETECTIONS,))
    if not offered:
        raise InputError(f"{bag.path} has no image topic, only {', '.join(sorted(bag.types)) or 'nothing'}")
    if len(offered) > 1:
        raise InputError(f"{bag.path} has several detectors ({', '.join(offered)}): choose one with --detections-topic")
    return offered[0]


def _without_images(bag: Bag, topic: str, notices: Notices) -> Recording:
    """The detections are the frames, and the camera_info of their frame_id gives the image's size."""
    if (first := _first(bag, topic)) is None:
        raise InputError(f"{bag.path} has no readable message on {topic}: it must be of vision_msgs 4, from ROS 2")
    infos, frame = _topics_of(bag, (CAMERA_INFO,)), first.header.frame_id.lstrip("/")
    fitting = [each for each in infos if _frame_of(bag, each) == frame] or (infos if len(infos) == 1 else [])
    fitting.sort(key=lambda each: bool(_DERIVED_NAME.search(each)))
    if not fitting or (info := _first(bag, fitting[0])) is None:
        raise InputError(f"{bag.path} has no images, and no camera_info for the frame '{frame}' of {topic}: record it")
    size = from_camera_info(info).size

    def shots() -> Iterator[Shot]:
        return (blank_shot(found, frame or info.header.frame_id, size) for found in _detections(bag, topic, notices))

    length, rate = bag.counts[topic], _rate(bag, topic)
    return Recording(
        shots, Camera.VISIBLE, length, rate, has_clock=True, camera_info=info, topic=topic, has_pixels=False
    )


def _detections(bag: Bag, topic: str, notices: Notices) -> Iterator[Found]:
    for _, time, message in _parsed(bag, {topic}, notices):
        yield Found(nanoseconds(message.header.stamp), time, messages.detections_from(message))


def _tf_topics(bag: Bag, lead: str) -> set[str]:
    """A robot in a namespace has its TF there. Of several robots', the camera's own is taken."""
    offered = _topics_of(bag, TF_TYPES)
    return {topic for topic in offered if lead.startswith(topic.rpartition("/")[0] + "/")} or set(offered)


def _transforms(bag: Bag, topics: set[str], notices: Notices) -> Iterator[Links]:
    statics = {topic for topic in topics if topic.endswith("static")}
    # A recorder may hear a static publisher seconds late, though its word held all along.
    early = (
        [link for _, _, each in _parsed(bag, statics, notices) for link in messages.links_from(each, True)]
        if statics
        else []
    )
    yield Links(0, early[::-1])
    for topic, time, message in _parsed(bag, topics, notices):
        yield Links(time, messages.links_from(message, topic in statics))


def _aligned_depth(bag: Bag, recording: Recording) -> str:
    """A depth topic is aligned if it is in the camera's frame. Raw comes before compressed."""
    offered = [topic for topic in _topics_of(bag, IMAGE_TYPES) if "depth" in topic.lower() and topic != recording.topic]
    frame = _frame_of(bag, recording.topic) if offered else ""
    for topic in offered:
        if frame and _frame_of(bag, topic) == frame:
            with contextlib.suppress(InputError):
                decode_depth(_first(bag, topic))
                return topic
    return ""


def _depths(bag: Bag, topic: str, notices: Notices) -> Iterator[Shot]:
    for _, time, message in _parsed(bag, {topic}, notices):
        load = functools.partial(decode_depth, message)
        yield Shot(Camera.NONE, nanoseconds(message.header.stamp), time, load, message.header.frame_id)


def _choose_topics(bag: Bag, wanted: dict[Camera, str]) -> dict[Camera, str]:
    images = _topics_of(bag, _CAMERA_TYPES)
    chosen = {camera: _named(bag, name, _CAMERA_TYPES, "images") for camera, name in wanted.items() if name}
    if len(set(chosen.values())) < len(chosen):
        raise InputError("the visible and the thermal topic are the same: name two topics")
    free = [topic for topic in images if topic not in chosen.values() and not _DERIVED_NAME.search(topic)]
    free = [topic for topic in free if _TRANSPORT.sub("", topic) not in set(images) - {topic}]
    for camera in [camera for camera in wanted if camera not in chosen]:
        fitting = [topic for topic in free if bool(_THERMAL_NAME.search(topic)) == (camera is Camera.THERMAL)]
        fitting = fitting or (free if len(wanted) == 1 else [])
        if len(fitting) == 1:
            chosen[camera] = fitting[0]
        elif fitting and not any(wanted.values()):
            flag = f"--{str(camera.name).lower()}-topic"
            raise InputError(f"{bag.path} has several candidate topics ({', '.join(fitting)}): choose one with {flag}")
    if not chosen:
        raise InputError(f"{bag.path} has no camera topic among {', '.join(images)}: name one with --visible-topic")
    return chosen
