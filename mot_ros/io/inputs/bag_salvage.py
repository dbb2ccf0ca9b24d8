"""What rosbags cannot do: read a file that has lost its index, go on past a bad chunk, and see SQLite's log."""

from __future__ import annotations

import bz2
import contextlib
import io
import shutil
import sqlite3
import struct
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeAlias

MCAP, ROS1, SQLITE = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n", b"SQLite format"
MAX_RECORD_BYTES = 2**30
_MCAP_FOOTER, _MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 2, 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"


class Channel(NamedTuple):
    topic: str
    kind: str
    definition: str
    is_ros1: bool


Record: TypeAlias = tuple[Channel, int, bytes]
"""With the receive time in nanoseconds, and the serialised message."""


def scan(path: Path) -> Generator[Record, None, bool]:
    """The messages that can be reached. Returns whether the file proved whole after all."""
    # Whatever goes wrong marks the end of what is readable.
    with contextlib.suppress(Exception), open(path, "rb") as file:
        magic = file.read(len(ROS1))
        if magic.startswith(MCAP):
            file.seek(len(MCAP))
            return (yield from _scan_mcap(file, {}, {}))
        if magic == ROS1:
            yield from _scan_ros1(file, {})
        elif magic == SQLITE:
            yield from _scan_sqlite(path)
    return False


def _exactly(file: BinaryIO, count: int) -> bytes:
    data = file.read(count) if count <= MAX_RECORD_BYTES else b""
    if len(data) != count:
        raise EOFError
    return data


def _sized(file: BinaryIO) -> bytes:
    return _exactly(file, int.from_bytes(_exactly(file, 4), "little"))


def _type_name(name: bytes) -> str:
    return name.decode().replace("/", "/msg/") if name.count(b"/") == 1 else name.decode()


def _scan_mcap(
    file: BinaryIO, schemas: dict[int, tuple[str, str]], channels: dict[int, Channel]
) -> Generator[Record, None, bool]:
    from rosbags.rosbag2.storage_mcap import decompress

    whole = True
    while head := file.read(9):
        operation, length = struct.unpack("<BQ", head)
        if operation == _MCAP_FOOTER or not operation:
            return whole and operation == _MCAP_FOOTER
        if operation == _MCAP_CHUNK:
            _, _, size, checksum = struct.unpack("<QQQI", _exactly(file, 28))
            compression, stored = _sized(file).decode(), int.from_bytes(_exactly(file, 8), "little")
            # The records of a plain chunk simply follow, so even a cut one gives its whole messages.
            if compression:
                packed = _exactly(file, stored)
                try:
                    content = decompress(packed, compression, min(size, MAX_RECORD_BYTES), checksum)
                except Exception:
                    content, whole = b"", False
                yield from _scan_mcap(io.BytesIO(content), schemas, channels)
            continue
        body = io.BytesIO(_exactly(file, length))
        if operation == _MCAP_SCHEMA:
            (schema,), name, _ = struct.unpack("<H", body.read(2)), _sized(body), _sized(body)
            schemas[schema] = _type_name(name), _sized(body).decode(errors="replace")
        elif operation == _MCAP_CHANNEL:
            channel, schema = struct.unpack("<HH", body.read(4))
            channels[channel] = Channel(_sized(body).decode(), *schemas.get(schema, ("", "")), _sized(body) == b"ros1")
        elif operation == _MCAP_MESSAGE:
            channel, _, time, _ = struct.unpack("<HIQQ", body.read(22))
            yield channels[channel], time, body.read()
    return False


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(data), {}
    while file.tell() < len(data):
        name, _, value = _sized(file).partition(b"=")
        fields[name] = value
    return fields


def _scan_ros1(file: BinaryIO, connections: dict[bytes, Channel]) -> Iterator[Record]:
    from lz4.frame import decompress as decompress_lz4

    while length := file.read(4):
        header = _ros1_fields(_exactly(file, int.from_bytes(length, "little")))
        if header[b"op"] == _ROS1_CHUNK and header[b"compression"] == b"none":
            file.read(4)
            continue
        data = _sized(file)
        if header[b"op"] == _ROS1_CHUNK:
            with contextlib.suppress(OSError, RuntimeError, ValueError):
                content = bz2.decompress(data) if header[b"compression"] == b"bz2" else decompress_lz4(data)
                yield from _scan_ros1(io.BytesIO(content), connections)
        elif header[b"op"] == _ROS1_CONNECTION:
            fields = _ros1_fields(data)
            kind, definition = _type_name(fields[b"type"]), fields[b"message_definition"].decode(errors="replace")
            connections[header[b"conn"]] = Channel(header[b"topic"].decode(), kind, definition, True)
        elif header[b"op"] == _ROS1_MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield connections[header[b"conn"]], seconds * 10**9 + nanoseconds, data


def _declared_bytes(path: Path) -> int:
    with open(path, "rb") as file:
        page_size, pages = struct.unpack(">16xH10xI", file.read(32).ljust(32, b"\0"))
    return int((65536 if page_size == 1 else page_size) * pages)


def needs_repair(path: Path) -> bool:
    """Whether a database is cut short, has messages in a log beside it, or has a name that rosbags takes for a URI."""
    log = Path(f"{path}-wal")
    has_log = log.exists() and log.stat().st_size > 0
    return has_log or _declared_bytes(path) > path.stat().st_size or any(mark in str(path) for mark in "?#%")


def repaired_sqlite(path: Path, folder: Path) -> Path:
    copy = folder / "mended"
    for suffix in ("", "-wal"):
        if Path(f"{path}{suffix}").exists():
            shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
    # SQLite refuses a file that is shorter than its header says. The padding takes no room on the disk.
    with contextlib.suppress(OSError), open(copy, "r+b") as file:
        file.truncate(max(copy.stat().st_size, _declared_bytes(copy)))
    with contextlib.suppress(sqlite3.Error, ValueError), contextlib.closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return copy


def _scan_sqlite(path: Path) -> Iterator[Record]:
    """In the order of the rows, since rosbags goes by an index whose pages may be among those lost."""
    address = f"{path.resolve().as_uri()}?immutable=1"
    with contextlib.closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
        definitions = {}
        with contextlib.suppress(sqlite3.Error):
            definitions = dict(
                database.execute("SELECT topic_type, encoded_message_definition FROM message_definitions")
            )
        topics = database.execute("SELECT id, name, type FROM topics")
        channels = {key: Channel(name, kind, definitions.get(kind, ""), False) for key, name, kind in topics}
        for topic, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages"):
            yield channels[topic], time, data
