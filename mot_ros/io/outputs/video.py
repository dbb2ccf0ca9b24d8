"""Writing videos, which play at the true speed, and pictures."""

from __future__ import annotations

import contextlib
import errno
import importlib.util
import os
import resource
import shutil
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

import cv2

from mot_ros.core.atomic import Outputs, writing
from mot_ros.core.errors import InputError
from mot_ros.core.types import Array, Size, size_of
from mot_ros.io.inputs.names import opencv_name

_CONTAINERS = {".mp4": "mp4", ".mov": "mov", ".mkv": "matroska", ".avi": ""}
_TICKS = 90_000
_FRAGMENT_SECONDS = 1.0
"""Between key frames, at each of which the file on the disk becomes playable up to there."""
_LONGEST_STEP = 10.0
"""Seconds. A longer step between two stamps is a jump of the clock or an outage, and is cut out."""


class _H264:
    """By PyAV. Each frame has its own time, and the file is a series of fragments that need no closing index."""

    def __init__(self, file: IO[bytes], container: str, rate: float, size: Size) -> None:
        import av

        # From FFmpeg 7.1 on, a clean end turns the fragments into an ordinary MP4, which more editors open.
        hybrid = av.library_versions["libavformat"] >= (61, 7) and file.seekable()
        flags = "frag_keyframe+empty_moov+default_base_moof" + "+hybrid_fragmented" * hybrid
        options = {"cluster_time_limit": "500"} if container == "matroska" else {"movflags": flags}
        self._av, self._file, self._key_time = av, file, -_FRAGMENT_SECONDS
        self._container = av.open(file, "w", container, options=options | {"flush_packets": "1"})
        coding = {"preset": "superfast", "tune": "zerolatency", "crf": "25", "colorspace": "bt470bg", "threads": "1"}
        self._stream: Any = self._container.add_stream("libx264", Fraction(rate).limit_denominator(1001), coding)
        self._stream.width, self._stream.height = size
        self._stream.time_base = self._stream.codec_context.time_base = Fraction(1, _TICKS)
        self._duration = round(_TICKS / rate)

    def add(self, image: Array, time: float) -> None:
        frame = self._av.VideoFrame.from_ndarray(cv2.cvtColor(image, cv2.COLOR_BGR2YUV_I420), "yuv420p")
        frame.pts = round(time * _TICKS)
        if time - self._key_time >= _FRAGMENT_SECONDS:
            frame.pict_type, self._key_time = self._av.video.frame.PictureType.I, time
        self._encode(frame)

    def _encode(self, frame: Any) -> None:
        for packet in self._stream.encode(frame):
            packet.duration = self._duration
            self._container.mux(packet)
        self._file.flush()

    def close(self) -> None:
        with self._container:
            self._encode(None)


class _OpenCvVideo:
    """OpenCV knows one frame rate, so frames are repeated or left out to keep time. It reports no failed write."""

    def __init__(self, draft: Path, rate: float, size: Size, live: bool) -> None:
        self._draft, self._rate, self._count, self._last = draft, round(rate, 2), 0, None
        codec = "MJPG" if draft.suffix.lower() == ".avi" else "mp4v"
        # OpenCV takes no options for the container, but under this suffix FFmpeg writes an MP4 that survives a kill.
        suffix = ".ismv" if live and draft.suffix.lower() in (".mp4", ".mov") else draft.suffix
        with opencv_name(draft, suffix) as name:
            self._writer = cv2.VideoWriter(name, cv2.CAP_FFMPEG, cv2.VideoWriter.fourcc(*codec), self._rate, size)
        if not self._writer.isOpened():
            self._check_room()
            raise OSError("this OpenCV cannot encode it; try a name that ends in .avi")

    def add(self, image: Any, time: float) -> None:
        # Jitter of up to one frame is ignored.
        behind = time * self._rate - self._count
        for each in [self._last] * int(behind) + [image] * (behind > -1):
            self._writer.write(each)
            self._count += 1
        self._last = image
        self._check_room()

    def _check_room(self) -> None:
        limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
        too_large = limit != resource.RLIM_INFINITY and self._draft.stat().st_size >= limit
        if too_large or not shutil.disk_usage(self._draft).free:
            raise OSError(0, os.strerror(errno.EFBIG if too_large else errno.ENOSPC))

    def close(self) -> None:
        self._writer.release()
        self._check_room()
        with opencv_name(self._draft) as name:
            if cv2.VideoCapture(name, cv2.CAP_FFMPEG).get(cv2.CAP_PROP_FRAME_COUNT) < self._count - 1:
                raise OSError("it does not play; the disk may be full")


def _has_h264() -> bool:
    return bool(importlib.util.find_spec("av")) and "libx264" in importlib.import_module("av").codecs_available


def open_video(outputs: Outputs, path: str | Path, rate: float) -> Callable[[Array, float], None]:
    """A function that appends a BGR image with its stamp in seconds. The first image fixes the size."""
    container = _CONTAINERS.get(Path(path).suffix.lower())
    if container is None:
        raise InputError(f"cannot write {path} as a video: end its name with one of {', '.join(_CONTAINERS)}")
    target = outputs.binary(path) if container and _has_h264() else outputs.file(path)
    encoder: _H264 | _OpenCvVideo | None = None
    size, time, last_stamp = (0, 0), 0.0, 0.0

    def add(image: Array, stamp: float) -> None:
        nonlocal encoder, size, time, last_stamp
        # The codecs need even sides.
        image = cv2.copyMakeBorder(image, 0, image.shape[0] % 2, 0, image.shape[1] % 2, cv2.BORDER_REPLICATE)
        with writing(path):
            if encoder is None:
                size = size_of(image)
                encoder = (
                    _OpenCvVideo(target, rate, size, outputs.live)
                    if isinstance(target, Path)
                    else _H264(target, container, rate, size)
                )
            else:
                time += stamp - last_stamp if 1e-3 <= stamp - last_stamp <= max(_LONGEST_STEP, 2 / rate) else 1 / rate
            last_stamp = stamp
            encoder.add(image if size_of(image) == size else cv2.resize(image, size), time)

    def close(failure: object, *_: object) -> None:
        if encoder:
            with contextlib.suppress(Exception) if failure else writing(path):
                encoder.close()
        else:
            outputs.discard(path)

    outputs.push(close)
    return add


def open_picture(outputs: Outputs, path: str | Path) -> Callable[[Array], None]:
    """Checks the name at once, and gives a function that saves the picture."""
    suffix = Path(path).suffix
    if not (suffix.isascii() and cv2.haveImageWriter(f"picture{suffix}")):
        raise InputError(f"cannot write {path} as a picture: end its name with .png or .jpg")
    file = outputs.binary(path)

    def save(image: Array) -> None:
        try:
            data = cv2.imencode(suffix, image)[1]
        except cv2.error:
            raise InputError(f"cannot write {path} as a picture: end its name with .png or .jpg") from None
        with writing(path):
            file.write(data.tobytes())

    return save
