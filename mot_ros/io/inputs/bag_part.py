"""One file of a bag: read by rosbags where it can, and salvaged where it cannot."""

from __future__ import annotations

import collections
import contextlib
import itertools
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.io.inputs import bag_salvage
from mot_ros.io.inputs.bag_salvage import MAX_RECORD_BYTES, Channel, Record

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_ZSTD = b"\x28\xb5\x2f\xfd"
_SPARE_DISK_BYTES = 256 * 2**20
"""Unpacking never takes the last of a robot's disk."""

DAMAGED_BAG = Notice(
    "{about} {damage}: using what is readable; it may be cut off",
    "The recording did not end cleanly",
    "Nothing more can be read from it",
)


class Part:
    def __init__(self, path: Path, scratch: Callable[[], Path]) -> None:
        """`scratch` gives a new folder, which lasts as long as the bag."""
        self.path = self._file = path
        self.damage = ""
        try:
            if _starts_with(path, _ZSTD):
                self._file = scratch() / "unpacked"
                self._unpack()
            if _starts_with(self._file, bag_salvage.SQLITE) and bag_salvage.needs_repair(self._file):
                self._file = bag_salvage.repaired_sqlite(self._file, scratch())
        except OSError as error:
            raise InputError(f"cannot read {path} ({error.strerror}): check it, and the room in TMPDIR") from None
        self.counts: collections.Counter[Channel] = collections.Counter()
        self._indexed = True
        try:
            with self._reader() as reader:
                for each in reader.connections:
                    self.counts[self._channel(each)] += each.msgcount
        except Exception:  # A damaged bag fails inside the readers in many ways.
            self._indexed = False
            self.counts = collections.Counter(channel for channel, _, _ in self._scan())

    def _unpack(self) -> None:
        with zstd.open(self.path) as packed, open(self._file, "wb") as plain:
            try:
                # read1, since read drops what it has gathered when it meets a cut.
                while block := packed.read1(2**20):
                    plain.write(block)
                    if shutil.disk_usage(self._file).free < _SPARE_DISK_BYTES:
                        raise InputError(f"there is no room to unpack {self.path}: set TMPDIR to a larger disk")
            except (EOFError, zstd.ZstdError):
                self.damage = "does not unpack to its end"

    @contextlib.contextmanager
    def _reader(self) -> Iterator[Any]:
        from rosbags import rosbag1
        from rosbags.rosbag2 import storage_mcap, storage_sqlite3

        kinds = {bag_salvage.ROS1: rosbag1.Reader, bag_salvage.SQLITE: storage_sqlite3.Sqlite3Reader}
        kind = next((kind for magic, kind in kinds.items() if _starts_with(self._file, magic)), storage_mcap.McapReader)
        reader: Any = kind(self._file)
        reader.open()
        with contextlib.closing(reader):
            yield reader

    @staticmethod
    def _channel(connection: Any) -> Channel:
        is_ros1 = not hasattr(connection.ext, "serialization_format")
        return Channel(connection.topic, connection.msgtype, connection.msgdef.data, is_ros1)

    def _scan(self) -> Iterator[Record]:
        if not (yield from bag_salvage.scan(self._file)):
            self.damage = self.damage or "has no index, or is damaged"

    def report(self, notices: Notices) -> None:
        if self.damage:
            notices.say(DAMAGED_BAG, self.path, damage=self.damage)

    def records(self, topics: set[str], notices: Notices) -> Iterator[tuple[str, int, bytes]]:
        expected, given = sum(count for channel, count in self.counts.items() if channel.topic in topics), 0
        for channel, time, data in self._records(topics) if expected else ():
            given += 1
            yield channel.topic, time, data if channel.is_ros1 else _unpacked(data)
        if given < expected:
            self.damage = self.damage or "is damaged"
        self.report(notices)

    def _records(self, topics: set[str]) -> Iterator[Record]:
        given = 0
        if self._indexed:
            with contextlib.suppress(Exception), self._reader() as reader:
                wanted = [each for each in reader.connections if each.topic in topics]
                channels = {each.id: self._channel(each) for each in wanted}
                for connection, time, data in reader.messages(wanted):
                    yield channels[connection.id], time, data
                    given += 1
                return
        yield from itertools.islice((each for each in self._scan() if each[0].topic in topics), given, None)


def _starts_with(path: Path, magic: bytes) -> bool:
    with open(path, "rb") as file:
        return file.read(len(magic)) == magic


def _unpacked(data: bytes) -> bytes:
    """A message that was compressed alone. Its first bytes tell, as CDR begins with a zero."""
    if data[:4] == _ZSTD:
        # One that does not unpack fails when it is parsed, and is reported then.
        with contextlib.suppress(zstd.ZstdError):
            return zstd.ZstdDecompressor().decompress(data, MAX_RECORD_BYTES)
    return data
