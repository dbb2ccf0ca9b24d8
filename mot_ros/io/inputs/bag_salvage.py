"""Reading the start of a bag file whose end, and so whose index, was lost. rosbags refuses such files."""

from __future__ import annotations

import bz2
import contextlib
import io
import os
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

Record: TypeAlias = tuple[str, str, int, bytes]
"""Topic, type, receive time in nanoseconds, and the serialised message."""

_MAX_RECORD_BYTES = 2**30
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"


def scan(path: Path) -> Iterator[Record]:
    """The messages before the first damage. Files that are no bags give none."""
    # Whatever goes wrong first marks the end of what is readable.
    with contextlib.suppress(Exception), open(path, "rb") as file:
        magic = file.read(13)
        if magic.startswith(b"\x89MCAP"):
            file.seek(8)
            yield from _scan_mcap(file, {}, {})
        elif magic == b"#ROSBAG V2.0\n":
            yield from _scan_ros1(file, {})
        elif magic == b"SQLite format":
            yield from _scan_sqlite(path)


def _exactly(file: BinaryIO, count: int) -> bytes:
    data = file.read(count) if count <= _MAX_RECORD_BYTES else b""
    if len(data) != count:
        raise EOFError
    return data


def _sized(file: BinaryIO) -> bytes:
    return _exactly(file, int.from_bytes(_exactly(file, 4), "little"))


def _scan_mcap(file: BinaryIO, schemas: dict[int, str], channels: dict[int, tuple[str, str]]) -> Iterator[Record]:
    from rosbags.rosbag2.storage_mcap import decompress

    while head := file.read(9):
        operation, length = struct.unpack("<BQ", head)
        if operation == _MCAP_CHUNK:
            _, _, size, checksum = struct.unpack("<QQQI", _exactly(file, 28))
            compression, stored = _sized(file).decode(), int.from_bytes(_exactly(file, 8), "little")
            # The records of a plain chunk simply follow, so even a cut one gives its whole messages.
            if compression:
                content = decompress(_exactly(file, stored), compression, size, checksum)
                yield from _scan_mcap(io.BytesIO(content), schemas, channels)
            continue
        body = io.BytesIO(_exactly(file, length))
        if operation == _MCAP_SCHEMA:
            (schema,) = struct.unpack("<H", body.read(2))
            schemas[schema] = _sized(body).decode()
        elif operation == _MCAP_CHANNEL:
            channel, schema = struct.unpack("<HH", body.read(4))
            channels[channel] = _sized(body).decode(), schemas.get(schema, "")
        elif operation == _MCAP_MESSAGE:
            channel, _, time, _ = struct.unpack("<HIQQ", body.read(22))
            yield *channels[channel], time, body.read()


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(data), {}
    while file.tell() < len(data):
        name, _, value = _sized(file).partition(b"=")
        fields[name] = value
    return fields


def _scan_ros1(file: BinaryIO, connections: dict[bytes, tuple[str, str]]) -> Iterator[Record]:
    from lz4.frame import decompress as decompress_lz4

    while length := file.read(4):
        header = _ros1_fields(_exactly(file, int.from_bytes(length, "little")))
        if header[b"op"] == _ROS1_CHUNK and header[b"compression"] == b"none":
            file.read(4)
            continue
        data = _sized(file)
        if header[b"op"] == _ROS1_CHUNK:
            content = bz2.decompress(data) if header[b"compression"] == b"bz2" else decompress_lz4(data)
            yield from _scan_ros1(io.BytesIO(content), connections)
        elif header[b"op"] == _ROS1_CONNECTION:
            kind = _ros1_fields(data)[b"type"].decode().replace("/", "/msg/")
            connections[header[b"conn"]] = header[b"topic"].decode(), kind
        elif header[b"op"] == _ROS1_MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield *connections[header[b"conn"]], seconds * 10**9 + nanoseconds, data


def _scan_sqlite(path: Path) -> Iterator[Record]:
    # SQLite refuses a file that is shorter than its header says, so a copy is padded to that length.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "bag.db3")
        for suffix in ("", "-wal"):
            if os.path.exists(f"{path}{suffix}"):
                shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
        with open(copy, "r+b") as file:
            page_size, pages = struct.unpack(">16xH10xI", file.read(32))
            file.truncate(max(copy.stat().st_size, (65536 if page_size == 1 else page_size) * pages))
        with contextlib.closing(sqlite3.connect(copy, check_same_thread=False)) as database:
            topics = {key: (name, kind) for key, name, kind in database.execute("SELECT id, name, type FROM topics")}
            for topic, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages"):
                yield *topics[topic], time, data
