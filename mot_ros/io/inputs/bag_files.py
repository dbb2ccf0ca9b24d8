"""The messages of a ROS 2 (MCAP, SQLite) or ROS 1 bag, without ROS."""

from __future__ import annotations

import contextlib
import functools
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.io.inputs.bag_folder import PARTS_MISSING, find_parts
from mot_ros.io.inputs.bag_part import Part
from mot_ros.io.inputs.bag_salvage import Channel
from mot_ros.io.messages import typestore


class Bag:
    """The messages of all a bag's files, in order. What is packed is unpacked once, however often it is read."""

    def __init__(self, path: Path, notices: Notices) -> None:
        self.path, self._notices = path, notices
        files, declared = find_parts(path, notices)
        self._parts = [self._best(copies) for copies in files]
        self.types: dict[str, str] = {}
        self.counts: dict[str, int] = {}
        self._channels: dict[str, Channel] = {}
        for part in self._parts:
            for channel, count in part.counts.items():
                topic = channel.topic
                if not self.counts.get(topic):
                    self._channels[topic], self.types[topic] = channel, channel.kind
                self.counts[topic] = self.counts.get(topic, 0) + count
        damaged = any(part.damage for part in self._parts)
        if not self._parts or (damaged and not any(self.counts.values())):
            raise InputError(f"cannot read {path} as a bag: no message in it is whole")
        for part in self._parts:
            part.report(notices)
        if not damaged and (lost := declared - sum(self.counts.values())) > 0:
            notices.say(PARTS_MISSING, path, missing=f"{lost} of its {declared} messages")

    def _best(self, copies: list[Path]) -> Part:
        """Packing or unpacking that was interrupted leaves a file in both forms, of which one is whole."""
        tried = []
        for path in copies:
            tried.append(Part(path, self._scratch))
            if not tried[-1].damage:
                return tried[-1]
        return max(tried, key=lambda part: part.counts.total())

    def _scratch(self) -> Path:
        folder = tempfile.mkdtemp(prefix="mot_ros-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)

    def records(self, topics: set[str]) -> Iterator[tuple[str, int, bytes]]:
        """The topic, the receive time in nanoseconds, and the serialised message."""
        for part in self._parts:
            yield from part.records(topics, self._notices)

    def parse(self, topic: str, data: bytes) -> Any:
        channel = self._channels[topic]
        store = _own_types(channel) or (typestore(True) if channel.is_ros1 else typestore())
        if channel.kind not in store.fielddefs:
            raise InputError(f"the bag does not define {channel.kind}, the type of {topic}")
        try:
            return (store.deserialize_ros1 if channel.is_ros1 else store.deserialize_cdr)(data, channel.kind)
        except Exception:
            raise InputError(f"a message on {topic} is damaged") from None


@functools.lru_cache
def _own_types(channel: Channel) -> Any:
    """From the definition that the bag carries, which is right even where distributions differ. Humble's have none."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    if not 0 < len(channel.definition) <= limits.MAX_DOCUMENT_BYTES:
        return None
    store = get_typestore(Stores.EMPTY)
    with contextlib.suppress(Exception):
        if re.search(r"(?m)^\s*module \w+\s*{", channel.definition):
            for text in filter(str.strip, re.split(r"(?m)^=+\nIDL: .*\n", channel.definition)):
                store.register(get_types_from_idl(text))
        else:
            store.register(get_types_from_msg(channel.definition, channel.kind))
        # This fails unless every nested type is defined too.
        store.get_msgdef(channel.kind)
        return store
    return None
