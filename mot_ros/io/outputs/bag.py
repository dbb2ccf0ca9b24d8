"""Writing ROS 2 bags without ROS. They carry their message definitions, so any tool can read them."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer

from mot_ros.core.atomic import whole_folder
from mot_ros.io.messages import REGISTRATION, typestore_with_ours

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


@contextlib.contextmanager
def write_bag(path: str | Path) -> Iterator[Callable[..., None]]:
    """Gives a function that takes a topic, a message made with `bag_class`, and a time in nanoseconds.

    A message may also be bytes that are already serialised, followed by their type.
    """
    store = typestore_with_ours()
    connections: dict[str, Any] = {}

    def write(topic: str, message: Any, time_ns: int, kind: str = "") -> None:
        data = message if kind else store.serialize_cdr(message, message.__msgtype__)
        kind = kind or message.__msgtype__
        if topic not in connections:
            offered = [_LATCHED] if kind == REGISTRATION else []
            connections[topic] = writer.add_connection(topic, kind, typestore=store, offered_qos_profiles=offered)
        writer.write(connections[topic], time_ns, data)

    # Version 8 keeps QoS profiles as a string, which Humble needs and later distributions still read.
    with (
        whole_folder(path, "a bag of earlier results", _is_our_bag) as draft,
        Writer(draft, version=8, storage_plugin=StoragePlugin.MCAP) as writer,
    ):
        writer.set_custom_data(_MARK, "mot_ros")
        yield write
