"""A video file, with its own stamps."""

from __future__ import annotations

import contextlib
import functools
import importlib.util
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, cast

import cv2
import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.limits import check_image_size
from mot_ros.core.notices import Notice
from mot_ros.core.types import NANOSECONDS, Array, Camera
from mot_ros.io.inputs.names import opencv_name
from mot_ros.io.inputs.request import FASTEST_CAMERA, RATE_BOUNDS, Request
from mot_ros.io.recording import Recording, Shot, counted_stamp
from mot_ros.io.telemetry import without_telemetry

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
BITS_CUT = Notice(
    "{about} has up to 16 bits a pixel, and without PyAV only 8 are read: run `pip install --no-deps av`",
    "OpenCV cuts deep video to 8 bits, which leaves raw thermal data blank",
    "Install PyAV",
)
VIDEO_DAMAGED = Notice(
    "{about} is damaged after frame {index}: the frames that cannot be decoded are left out",
    "Part of the file is corrupt",
    "Copy it again",
)


def open_video(request: Request) -> Recording:
    path = request.path
    own_rate, length, pixels = _probe(path)
    # FFmpeg's tags for grey, and for luma with colour, of over 8 bits. A colour camera loses nothing that is used.
    tag = min(pixels, pixels[::-1], key=lambda each: each[:1] != b"Y")
    deep = pixels == b"b16g" or (
        8 < tag[3] <= 32 and (tag[:2] == b"Y1" or (tag[:2] == b"Y3" and request.camera is Camera.THERMAL))
    )
    if deep and importlib.util.find_spec("av") is None:
        request.notices.say(BITS_CUT, path)
        deep = False
    if not request.fps and not RATE_BOUNDS[0] <= own_rate <= RATE_BOUNDS[1]:
        raise InputError(f"{path} does not state a usable frame rate: give --fps")
    rate = request.fps or own_rate

    def shots() -> Iterator[Shot]:
        clock, index, damaged = _Clock(rate), 0, False
        for frame in _deep_frames(path) if deep else _frames(path, length):
            if frame is None:
                damaged = True
                continue
            if damaged and not _is_cut(path):
                request.notices.say(VIDEO_DAMAGED, path, index=index)
            stamp = counted_stamp(index, rate) if request.fps else clock.stamp(frame[1])
            yield Shot(request.camera, stamp, stamp, functools.partial(np.asarray, frame[0]))
            index, damaged = index + 1, False
        if (length is None or index < length) and _is_cut(path):
            request.notices.say(VIDEO_CUT, path, index=index)

    return Recording(shots, request.camera, length, rate)


def _capture(path: Path) -> cv2.VideoCapture:
    with opencv_name(path) as name:
        return cv2.VideoCapture(name, cv2.CAP_FFMPEG)


def _frames(path: Path, length: int | None) -> Iterator[tuple[Array, float] | None]:
    """Each image with its time in milliseconds, or None for one that cannot be decoded."""
    capture, index, failures = _capture(path), 0, 0
    try:
        while failures < (_MAX_BAD_FRAMES if index != length else 1):
            whole, image = capture.read()
            index, failures = index + whole, 0 if whole else failures + 1
            yield (image, capture.get(cv2.CAP_PROP_POS_MSEC)) if whole else None
    finally:
        capture.release()


def _deep_frames(path: Path) -> Iterator[tuple[Array, float] | None]:
    """The same as 16-bit grey, which OpenCV would cut to 8 bits."""
    import av

    with contextlib.suppress(av.FFmpegError), open(path, "rb") as file, av.open(file, "r") as container:
        for packet in container.demux(video=0):
            try:
                for frame in cast(Any, packet).decode():
                    yield without_telemetry(frame.to_ndarray(format="gray16le")), 1000 * (frame.time or 0)
            except av.FFmpegError:
                yield None


def _probe(path: Path) -> tuple[float, int | None, bytes]:
    """The rate, about how many frames there are (a header may count some that were trimmed), and the pixels' tag."""
    with _silenced_stderr():
        probe = _capture(path)
    try:
        # FFmpeg would also "play" a text file, as terminal art.
        if not (probe.isOpened() and path.suffix.lower() != ".txt" and probe.grab()):
            raise InputError(f"cannot read {path} as a video: check that it is whole, or convert it to H.264 MP4")
        check_image_size(int(probe.get(cv2.CAP_PROP_FRAME_WIDTH)), int(probe.get(cv2.CAP_PROP_FRAME_HEIGHT)))
        rate = probe.get(cv2.CAP_PROP_FPS)
        pixels = (int(probe.get(cv2.CAP_PROP_CODEC_PIXEL_FORMAT)) % 2**32).to_bytes(4, "little")
        if RATE_BOUNDS[0] <= rate <= FASTEST_CAMERA:
            return rate, int(max(probe.get(cv2.CAP_PROP_FRAME_COUNT), 0)) or None, pixels
        # A browser states no rate, and FFmpeg then gives that of the container's clock.
        times = [probe.get(cv2.CAP_PROP_POS_MSEC)]
        while len(times) < _RATE_FRAMES and probe.grab():
            times.append(probe.get(cv2.CAP_PROP_POS_MSEC))
        span = max(times) - times[0]
        return (1000 * times.index(max(times)) / span if span > 0 else rate), None, pixels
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
