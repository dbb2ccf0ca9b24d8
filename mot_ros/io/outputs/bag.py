"""Writing ROS 2 bags without ROS. They carry their message definitions, so any tool can read them."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer

from mot_ros.core.atomic import Outputs, writing
from mot_ros.core.notices import Notices
from mot_ros.io.messages import typestore_with_ours
from mot_ros.io.outputs.bag_place import claimed, vacate

_MARK = "written_by"
_RECORDING_MARK = "recorded"
LATCHED_TOPICS = ("/registration", "/counts", "/tf_static")
_UNSET = QosTime(0, 0)
# `ros2 bag play` offers what the bag says, and a volatile topic would never reach a subscriber to a latched one.
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    100,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _UNSET,
    _UNSET,
    QosLiveliness.AUTOMATIC,
    _UNSET,
    False,
)


def bag_class(name: str) -> Any:
    return typestore_with_ours().types[name]


def _is_our_bag(folder: Path) -> bool:
    metadata = folder / "metadata.yaml"
    only_bag = all(each == metadata or each.suffix == ".mcap" for each in folder.iterdir())
    return only_bag and metadata.is_file() and f"{_MARK}: mot_ros".encode() in metadata.read_bytes()


def _is_result(folder: Path) -> bool:
    """Whether it is a bag that a command wrote. A live recording cannot be made again, so it is never replaced."""
    return _is_our_bag(folder) and f"{_RECORDING_MARK}: live".encode() not in (folder / "metadata.yaml").read_bytes()


class BagWriter:
    def __init__(self, folder: Path, name: str | Path, live: bool = False) -> None:
        # Version 8 keeps QoS profiles as a string, which Humble needs and later distributions still read.
        self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_custom_data(_MARK, "mot_ros")
        if live:
            self._writer.set_custom_data(_RECORDING_MARK, "live")
        self._name, self._store = name, typestore_with_ours()
        self._connections: dict[str, Any] = {}

    def __enter__(self) -> BagWriter:
        with writing(self._name):
            self._writer.open()
        return self

    def __exit__(self, *failure: Any) -> None:
        with contextlib.suppress(OSError) if failure[0] else writing(self._name):
            self._writer.close()

    def write(self, topic: str, message: Any, time_ns: int, kind: str = "") -> None:
        """`message` is made with `bag_class`, or is bytes that are already serialised, whose type `kind` then names."""
        data = message if kind else self._store.serialize_cdr(message, message.__msgtype__)
        kind = kind or message.__msgtype__
        with writing(self._name):
            if topic not in self._connections:
                offered = [_LATCHED] if topic.endswith(LATCHED_TOPICS) else []
                self._connections[topic] = self._writer.add_connection(
                    topic, kind, typestore=self._store, offered_qos_profiles=offered
                )
            self._writer.write(self._connections[topic], time_ns, data)

    def sync(self) -> None:
        """Put all that was written on the disk. rosbags would keep a megabyte, minutes of tracks, and has no flush."""
        storage: Any = self._writer.storage
        if storage.chunk.bio.tell():
            with writing(self._name):
                storage.close_chunk()
                storage.bio.flush()
                os.fsync(storage.bio.fileno())


def open_bag(outputs: Outputs, path: str | Path, notices: Notices) -> BagWriter:
    """A bag among a run's outputs."""
    if outputs.live:
        return outputs.enter_context(record_bag(path, notices))
    return outputs.enter_context(BagWriter(outputs.folder(path, "a bag of earlier results", _is_result), path))


@contextlib.contextmanager
def record_bag(path: str | Path, notices: Notices) -> Iterator[BagWriter]:
    """A bag that grows in its place, and keeps all up to the last `sync` whatever ends the process."""
    place = Path(path).resolve()
    with writing(path):
        vacate(place, _is_our_bag, notices)
    with BagWriter(place, path, live=True) as writer, claimed(place):
        yield writer
    with writing(path):
        for each in place.iterdir():
            with open(each, "rb") as written:
                os.fsync(written.fileno())
