"""A bag as a recording: which of its topics are the cameras."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS, Camera
from mot_ros.io.decode import TopicDecoder
from mot_ros.io.inputs.bag_files import Bag
from mot_ros.io.messages import CAMERA_INFO, IMAGE_TYPES, nanoseconds
from mot_ros.io.recording import ASSUMED_RATE, Recording, Shot

_THERMAL_NAME = re.compile(r"therm|lwir|infrared|boson|lepton|(^|[/_])(ir|tir)($|[/_])", re.IGNORECASE)
_DERIVED_NAME = re.compile(r"depth|disparity|image_registered|image_tracks", re.IGNORECASE)

DAMAGED_MESSAGE = Notice(
    "{error}: it is skipped", "A message in the bag does not match its type", "Record it again if many are lost"
)


def open_bag(
    path: Path, wanted: dict[Camera, str], notices: Notices, detections_topic: str = "", depth_topic: str = ""
) -> Recording:
    """`wanted` names a topic for each camera to read. An empty name is found unaided, where that is unambiguous."""
    bag = Bag(path, notices)
    cameras = {topic: camera for camera, topic in _choose_topics(bag, wanted).items()}

    def shots() -> Iterator[Shot]:
        decoders = {topic: TopicDecoder() for topic in cameras}
        for topic, time, data in bag.records(set(cameras)):
            try:
                message = bag.parse(topic, data)
            except InputError as error:
                notices.say(DAMAGED_MESSAGE, error=error)
                continue
            load = decoders[topic].loader(message)
            yield Shot(cameras[topic], nanoseconds(message.header.stamp), time, load, message.header.frame_id)

    lead = min(cameras, key=cameras.__getitem__)
    times = [time for _, time, _ in itertools.islice(bag.records({lead}), 16)]
    rate = (len(times) - 1) * NANOSECONDS / (times[-1] - times[0]) if times and times[-1] > times[0] else ASSUMED_RATE
    present = Camera(sum(cameras.values()))
    return Recording(shots, present, bag.counts[lead], rate, has_clock=True, camera_info=_camera_info(bag, lead))


def _camera_info(bag: Bag, image_topic: str) -> Any:
    topic = image_topic.removesuffix("/compressed").rpartition("/")[0] + "/camera_info"
    if bag.types.get(topic) == CAMERA_INFO:
        for _, _, data in bag.records({topic}):
            with contextlib.suppress(InputError):
                return bag.parse(topic, data)
    return None


def _choose_topics(bag: Bag, wanted: dict[Camera, str]) -> dict[Camera, str]:
    images = sorted(topic for topic, kind in bag.types.items() if kind in IMAGE_TYPES and bag.counts[topic])
    if not images:
        raise InputError(f"{bag.path} has no image topic, only {', '.join(sorted(bag.types)) or 'nothing'}")
    chosen = {}
    for camera, name in wanted.items():
        if name:
            spellings = [name, "/" + name, name.lstrip("/")]
            matches = [each for each in (*spellings, *(s + "/compressed" for s in spellings)) if each in images]
            if not matches:
                raise InputError(f"{bag.path} has no images on {name}: choose from {', '.join(images)}")
            chosen[camera] = matches[0]
    if len(set(chosen.values())) < len(chosen):
        raise InputError("the visible and the thermal topic are the same: name two topics")
    free = [topic for topic in images if topic not in chosen.values() and not _DERIVED_NAME.search(topic)]
    free = [topic for topic in free if topic.removesuffix("/compressed") not in set(images) - {topic}]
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
