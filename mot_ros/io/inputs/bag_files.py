"""The messages of a ROS 2 (MCAP, SQLite) or ROS 1 bag, without ROS."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.io.inputs import bag_salvage
from mot_ros.io.inputs.names import natural_key
from mot_ros.io.messages import typestore

DAMAGED_BAG = Notice(
    "{about} {damage}: using what is readable; it may be cut off",
    "The recording did not end cleanly",
    "Nothing more can be read from it",
)


class Bag:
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
        self._notices.say(DAMAGED_BAG, self.path, damage=damage)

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
