"""Writing ROS 2 bags without ROS. They carry their message definitions, so any tool can read them."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer

from mot_ros.core.atomic import whole_folder
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.io.messages import REGISTRATION, typestore_with_ours
from mot_ros.io.outputs.bag_place import claimed, vacated

_MARK = "written_by"
_UNSET = QosTime(0, 0)
# `ros2 bag play` offers what the bag says, and a volatile registration would never reach our subscribers.
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    1,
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
    """A recording is never replaced: only an earlier result is."""
    metadata = folder / "metadata.yaml"
    only_bag = all(each == metadata or each.suffix == ".mcap" for each in folder.iterdir())
    return only_bag and metadata.is_file() and f"{_MARK}: mot_ros".encode() in metadata.read_bytes()


class BagWriter:
    def __init__(self, folder: Path) -> None:
        # Version 8 keeps QoS profiles as a string, which Humble needs and later distributions still read.
        self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_custom_data(_MARK, "mot_ros")
        self._store = typestore_with_ours()
        self._connections: dict[str, Any] = {}

    def __enter__(self) -> BagWriter:
        self._writer.open()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._writer.__exit__(*failure)

    def write(self, topic: str, message: Any, time_ns: int, kind: str = "") -> None:
        """`message` is made with `bag_class`, or is bytes that are already serialised, whose type `kind` then names."""
        data = message if kind else self._store.serialize_cdr(message, message.__msgtype__)
        kind = kind or message.__msgtype__
        if topic not in self._connections:
            offered = [_LATCHED] if kind == REGISTRATION else []
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._store, offered_qos_profiles=offered
            )
        self._writer.write(self._connections[topic], time_ns, data)

    def sync(self) -> None:
        """Put all that was written on the disk. rosbags would keep a megabyte, minutes of tracks, and has no flush."""
        storage: Any = self._writer.storage
        if storage.chunk.bio.tell():
            storage.close_chunk()
            storage.bio.flush()
            os.fsync(storage.bio.fileno())


@contextlib.contextmanager
def write_bag(path: str | Path) -> Iterator[Callable[..., None]]:
    """Gives `BagWriter.write`, for a bag that appears whole or not at all."""
    with whole_folder(path, "a bag of earlier results", _is_our_bag) as draft, BagWriter(draft) as writer:
        yield writer.write


@contextlib.contextmanager
def record_bag(path: str | Path, notices: Notices) -> Iterator[BagWriter]:
    """A bag that grows in its place, and keeps all up to the last `sync` whatever ends the process."""
    place = Path(path).resolve()
    try:
        with vacated(place, _is_our_bag, notices):
            with BagWriter(place) as writer, claimed(place):
                yield writer
            for each in place.iterdir():
                with open(each, "rb") as written:
                    os.fsync(written.fileno())
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}): choose another place") from None
