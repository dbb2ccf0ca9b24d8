"""Images from ROS 2 (MCAP, SQLite) and ROS 1 bags, without ROS."""

from __future__ import annotations

import contextlib
import functools
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mot_ros.core.errors import InputError, Notices
from mot_ros.core.types import NANOSECONDS, Camera
from mot_ros.io import bag_salvage
from mot_ros.io.decode import decode_message
from mot_ros.io.messages import CAMERA_INFO, IMAGE_TYPES, nanoseconds, typestore
from mot_ros.io.recording import Recording, Shot
from mot_ros.io.sources import ASSUMED_RATE, natural_key

_THERMAL_NAME = re.compile(r"therm|lwir|infrared|boson|lepton|(^|[/_])(ir|tir)($|[/_])", re.IGNORECASE)
_DERIVED_NAME = re.compile(r"depth|disparity|image_registered|image_tracks", re.IGNORECASE)


class _Bag:
    """The messages of a bag, through its index where that is whole, and by a scan of its files where it is not."""

    def __init__(self, path: Path, notices: Notices) -> None:
        self.path, self._notices = path, notices
        self._is_ros1 = ".bag" in path.suffixes[-2:] and path.is_file()
        self._indexed = True
        self.types: dict[str, str] = {}
        self.counts: dict[str, int] = {}
        try:
            with self._reader() as reader:
                found = [(each.topic, each.msgtype, each.msgcount) for each in reader.connections]
        except Exception:  # A damaged bag fails inside the readers in many ways.
            self._indexed = False
            found = [(topic, kind, 1) for topic, kind, _, _ in self._scan()]
            if not found:
                raise InputError(f"cannot read {path} as a bag: no message in it is whole") from None
            self._warn("has no index or no metadata.yaml")
        for topic, kind, count in found:
            self.types[topic], self.counts[topic] = kind, self.counts.get(topic, 0) + count

    def _reader(self) -> Any:
        from rosbags import rosbag1, rosbag2

        return rosbag1.Reader(self.path) if self._is_ros1 else rosbag2.Reader(self.path)

    def _scan(self) -> Iterator[bag_salvage.Record]:
        files = sorted(self.path.iterdir(), key=natural_key) if self.path.is_dir() else [self.path]
        return itertools.chain.from_iterable(map(bag_salvage.scan, files))

    def _warn(self, damage: str) -> None:
        self._notices.say(f"damaged {self.path}", f"{self.path} {damage}: using what is readable; it may be cut off")

    def records(self, topics: set[str]) -> Iterator[tuple[str, int, bytes]]:
        given = 0
        if self._indexed:
            try:
                with self._reader() as reader:
                    connections = [each for each in reader.connections if each.topic in topics]
                    for connection, time, data in reader.messages(connections):
                        yield connection.topic, time, data
                        given += 1
                return
            except Exception:
                self._warn("is damaged")
        wanted = ((topic, time, data) for topic, _, time, data in self._scan() if topic in topics)
        yield from itertools.islice(wanted, given, None)

    def parse(self, topic: str, data: bytes) -> Any:
        store = typestore(self._is_ros1)
        try:
            return (store.deserialize_ros1 if self._is_ros1 else store.deserialize_cdr)(data, self.types[topic])
        except Exception:
            raise InputError(f"a message on {topic} is damaged") from None


def open_bag(path: Path, wanted: dict[Camera, str], notices: Notices) -> Recording:
    """`wanted` names a topic for each camera to read. An empty name is found unaided, where that is unambiguous."""
    bag = _Bag(path, notices)
    cameras = {topic: camera for camera, topic in _choose_topics(bag, wanted).items()}

    def shots() -> Iterator[Shot]:
        for topic, time, data in bag.records(set(cameras)):
            try:
                message = bag.parse(topic, data)
            except InputError as error:
                notices.say("damaged message", f"{error}: it is skipped")
                continue
            load = functools.partial(decode_message, message)
            yield Shot(cameras[topic], nanoseconds(message.header.stamp), time, load, message.header.frame_id)

    lead = min(cameras, key=cameras.__getitem__)
    times = [time for _, time, _ in itertools.islice(bag.records({lead}), 16)]
    rate = (len(times) - 1) * NANOSECONDS / (times[-1] - times[0]) if times and times[-1] > times[0] else ASSUMED_RATE
    present = Camera(sum(cameras.values()))
    return Recording(shots, present, bag.counts[lead], rate, has_clock=True, camera_info=_camera_info(bag, lead))


def _camera_info(bag: _Bag, image_topic: str) -> Any:
    topic = image_topic.removesuffix("/compressed").rpartition("/")[0] + "/camera_info"
    if bag.types.get(topic) == CAMERA_INFO:
        for _, _, data in bag.records({topic}):
            with contextlib.suppress(InputError):
                return bag.parse(topic, data)
    return None


def _choose_topics(bag: _Bag, wanted: dict[Camera, str]) -> dict[Camera, str]:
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
