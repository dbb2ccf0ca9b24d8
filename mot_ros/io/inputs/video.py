"""A video file, with its own stamps."""

from __future__ import annotations

import contextlib
import functools
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import cv2

from mot_ros.core.errors import InputError
from mot_ros.core.limits import check_image_size
from mot_ros.core.notices import Notice
from mot_ros.core.types import NANOSECONDS, Array
from mot_ros.io.inputs.request import FASTEST_CAMERA, RATE_BOUNDS, Request
from mot_ros.io.recording import Recording, Shot, counted_stamp

_MILLISECOND = NANOSECONDS // 1000
"""The coarsest tick in which containers keep time."""
_RATE_FRAMES = 30
"""Enough for the jitter of single stamps to average out."""
_MAX_BAD_FRAMES = 300
"""In a row: more than the usual longest gap between key frames. OpenCV reports a bad frame as it does the end."""

VIDEO_CUT = Notice(
    "{about} ends after {index} frames, short of what its header says: it may be cut off",
    "The file is shorter than its header says",
    "Copy it again",
)
VIDEO_DAMAGED = Notice(
    "{about} is damaged after frame {index}: the frames that cannot be decoded are left out",
    "Part of the file is corrupt",
    "Copy it again",
)


def open_video(request: Request) -> Recording:
    path = request.path
    # An absolute path keeps FFmpeg from reading a name such as "rtsp:x" as a protocol.
    location = str(path.resolve())
    own_rate, length = _probe(location, path)
    if not request.fps and not RATE_BOUNDS[0] <= own_rate <= RATE_BOUNDS[1]:
        raise InputError(f"{path} does not state a usable frame rate: give --fps")
    rate = request.fps or own_rate

    def shots() -> Iterator[Shot]:
        capture, clock = cv2.VideoCapture(location, cv2.CAP_FFMPEG), _Clock(rate)
        index = failures = 0
        try:
            while failures < (_MAX_BAD_FRAMES if index != length else 1):
                whole, image = capture.read()
                if not whole:
                    failures += 1
                    continue
                if failures and not _is_cut(path):
                    request.notices.say(VIDEO_DAMAGED, path, index=index)
                stamp = counted_stamp(index, rate) if request.fps else clock.stamp(capture.get(cv2.CAP_PROP_POS_MSEC))
                yield Shot(request.camera, stamp, stamp, functools.partial(_same, image))
                index, failures = index + 1, 0
        finally:
            capture.release()
        if (length is None or index < length) and _is_cut(path):
            request.notices.say(VIDEO_CUT, path, index=index)

    return Recording(shots, request.camera, length, rate)


def _same(image: Array) -> Array:
    return image


def _probe(location: str, path: Path) -> tuple[float, int | None]:
    """The rate, and about how many frames there are: a header may count frames that were trimmed away."""
    with _silenced_stderr():
        probe = cv2.VideoCapture(location, cv2.CAP_FFMPEG)
    try:
        # FFmpeg would also "play" a text file, as terminal art.
        if not (probe.isOpened() and path.suffix.lower() != ".txt" and probe.grab()):
            raise InputError(f"cannot read {path} as a video: check that it is whole, or convert it to H.264 MP4")
        check_image_size(int(probe.get(cv2.CAP_PROP_FRAME_WIDTH)), int(probe.get(cv2.CAP_PROP_FRAME_HEIGHT)))
        rate = probe.get(cv2.CAP_PROP_FPS)
        if RATE_BOUNDS[0] <= rate <= FASTEST_CAMERA:
            return rate, int(max(probe.get(cv2.CAP_PROP_FRAME_COUNT), 0)) or None
        # A browser states no rate, and FFmpeg then gives that of the container's clock.
        times = [probe.get(cv2.CAP_PROP_POS_MSEC)]
        while len(times) < _RATE_FRAMES and probe.grab():
            times.append(probe.get(cv2.CAP_PROP_POS_MSEC))
        span = max(times) - times[0]
        return (1000 * times.index(max(times)) / span if span > 0 else rate), None
    finally:
        probe.release()


class _Clock:
    """A container's stamps, made to start at 0 and to run forward."""

    def __init__(self, rate: float) -> None:
        self._rate, self._index, self._origin, self._last = rate, 0, 0, 0

    def stamp(self, milliseconds: float) -> int:
        own = round(milliseconds * _MILLISECOND) if abs(milliseconds) < 1e15 else 0
        if self._index == 0:
            self._origin = own
        elif own == 0 or own - self._origin < self._last - NANOSECONDS:
            # No stamp, as in a bare stream and in the last frames under an old OpenCV; or two files joined.
            self._origin = own - self._last - counted_stamp(1, self._rate)
        stamp, counted = own - self._origin, counted_stamp(self._index, self._rate)
        if abs(stamp - counted) < _MILLISECOND:
            stamp = counted
        self._last = stamp if stamp > self._last or self._index == 0 else self._last + _MILLISECOND
        self._index += 1
        return self._last


def _is_cut(path: Path) -> bool:
    """By its bytes, since the count of frames misleads when a video is trimmed, varies its rate or has longer sound."""
    size = path.stat().st_size
    with open(path, "rb") as file:
        if _declared_size(file, size) > size:
            return True
        # A download that stopped leaves zeros in the room that it had set aside.
        file.seek(max(size - 4096, 0))
        return not any(file.read())


def _declared_size(file: BinaryIO, size: int) -> int:
    """Where the last outermost element of an MP4, AVI or Matroska file says that it ends. 0 if none says."""
    start, end = file.read(8), 0
    while end + 16 <= size:
        file.seek(end)
        head = file.read(16)
        if start[:4] == head[:4] == b"RIFF":
            length = 8 + int.from_bytes(head[4:8], "little")
            length = length + length % 2 if length < 2**32 else 0
        elif start[:4] == b"\x1aE\xdf\xa3" and head[:4] in (start[:4], b"\x18S\x80g"):
            # The first set bit of a length marks how many bytes it has, and all ones mean "unknown".
            count = 9 - head[4].bit_length()
            mask = 2 ** (7 * count) - 1
            content = int.from_bytes(head[4 : 4 + count], "big") & mask
            length = 4 + count + content if content != mask else 0
        elif start[4:] == b"ftyp" and head[4:8] in (b"ftyp", b"moov", b"mdat", b"moof", b"free", b"wide", b"sidx"):
            short, long = struct.unpack(">I4xQ", head)
            length = long if short == 1 else short
        else:
            length = 0
        if not length:
            break
        end += length
    return end


@contextlib.contextmanager
def _silenced_stderr() -> Iterator[None]:
    """FFmpeg prints its own complaints about a bad file, and older OpenCVs have no way to stop it."""
    kept = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
