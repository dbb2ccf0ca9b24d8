"""H.264 and H.265 sent a frame to a message, in CompressedImage, FFMPEGPacket or Foxglove's CompressedVideo."""

from __future__ import annotations

import collections
import contextlib
import re
from collections.abc import Iterable, Iterator
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.core.limits import MAX_IMAGE_SIDE, check_image_size
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS, Array
from mot_ros.io.recording import Shot

MAX_REORDERED = 16
"""The most frames that either standard lets a decoder hold back."""
_MAX_HELD_SHOTS = 200
"""While a picture is awaited: a camera that stops must not hold up the other for ever."""
_MAX_PREAMBLE_BYTES = 2**16
"""Parameter sets take a few hundred."""
_MAX_STEP_BACK_NS = 2 * NANOSECONDS
"""16 frames at 8 Hz. A longer step is a clock that was set back."""
_NAMES = {"h264": "H.264", "hevc": "H.265"}
_UNIT = re.compile(rb"\0\0\x01(.)", re.DOTALL)

PICTURES_LAG = Notice(
    "the {about} stream has B-frames, so its pictures are a few frames older than their stamps",
    "A B-frame cannot be shown until later frames have come",
    "Set the encoder's `max_b_frames` to 0",
)


def is_video(message: Any) -> bool:
    """Both standards begin a frame with a start code, as no still image does."""
    return hasattr(message, "pts") or (hasattr(message, "format") and _has_start_code(message.data))


def _has_start_code(data: Any) -> bool:
    return bytes(data[:4]).startswith((b"\0\0\1", b"\0\0\0\1"))


def _codec(label: str, data: bytes) -> str | None:
    if not _has_start_code(data):
        return None
    if re.search("265|hevc", label, re.IGNORECASE):
        return "hevc"
    if re.search("264|avc", label, re.IGNORECASE):
        return "h264"
    # H.265's two-byte header: a slice, a parameter set or a delimiter, of the first layer.
    return "hevc" if re.match(rb"\0+\x01[\x00\x02\x26\x28\x2a\x40\x42\x44\x46\x4e]\x01", data) else "h264"


def _has_slice(codec: str, data: bytes) -> bool:
    headers = (unit[1][0] for unit in _UNIT.finditer(data))
    return any(header >> 1 < 32 if codec == "hevc" else 1 <= header & 31 <= 5 for header in headers)


class Picture:
    """A message's loader. Its frame is filled in by the decoder, at once unless the stream has B-frames."""

    def __init__(self, decoder: PacketDecoder, serial: int) -> None:
        self.decoder, self.serial = decoder, serial
        self.frame: Any = None
        self.failure = ""
        self.is_preamble = False

    @property
    def pending(self) -> bool:
        return self.frame is None and not self.failure

    def __call__(self) -> Array:
        frame = self.decoder.newest_frame() if self.pending else self.frame
        if frame is None:
            raise InputError(self.failure or self.decoder.no_key_frame)
        check_image_size(frame.width, frame.height)
        image: Array = frame.to_ndarray(format="bgr24")
        return image


class PacketDecoder:
    """Every packet is decoded as it comes, since later frames are built on it even if its own is never used."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._codec, self._preamble, self._serial = "h264", b"", 0
        self._context: Any = None
        self._newest: Any = None
        self._waiting: collections.deque[Picture] = collections.deque()

    @property
    def no_key_frame(self) -> str:
        return f"the {_NAMES[self._codec]} stream needs a key frame first: if this lasts, shorten the encoder's GOP"

    def add(self, message: Any) -> Picture:
        self._serial += 1
        picture, data = Picture(self, self._serial), bytes(message.data)
        label = message.encoding if hasattr(message, "pts") else message.format
        codec = _codec(label, data)
        if codec is None:
            picture.failure = f"a packet of {label[:40]!r} is not H.264 or H.265 with start codes: use one of those"
        elif not _has_slice(codec, data):
            self._preamble = (self._preamble + data)[-_MAX_PREAMBLE_BYTES:]
            picture.failure, picture.is_preamble = f"an {_NAMES[codec]} message holds no picture", True
        else:
            self._decode(picture, codec, data)
        return picture

    def _decode(self, picture: Picture, codec: str, data: bytes) -> None:
        try:
            import av
        except ImportError:
            picture.failure = f"{_NAMES[codec]} in messages needs PyAV: run `pip install --no-deps av`"
            return
        if self._context is None or codec != self._codec:
            self.flush()
            self._codec, self._context = codec, av.CodecContext.create(codec, "r")
            self._context.options = {"max_pixels": str(MAX_IMAGE_SIDE**2)}
            # Threads that take a frame each would hold frames back.
            self._context.thread_type = "SLICE"
        # A packet that FFmpeg allocates has the padding which its decoders read into.
        packet = av.Packet(len(self._preamble) + len(data))
        packet.update(self._preamble + data)
        packet.pts, self._preamble = picture.serial, b""
        try:
            frames = self._context.decode(packet)
        except (av.FFmpegError, ValueError):
            damaged = f"an {_NAMES[codec]} frame is damaged: check the link"
            picture.failure = self.no_key_frame if self._newest is None else damaged
            return
        self._waiting.append(picture)
        self._assign(frames)
        if len(self._waiting) > MAX_REORDERED:
            self._waiting.popleft().failure = self.no_key_frame

    def _assign(self, frames: list[Any]) -> None:
        """Frames come out in the order of display, and the messages that wait take them in turn."""
        for frame in frames:
            if frame.key_frame or self._newest is None or not self._context.has_b_frames:
                while len(self._waiting) > 1 and self._waiting[0].serial < (frame.pts or 0):
                    self._waiting.popleft().failure = self.no_key_frame
            if self._waiting:
                self._waiting.popleft().frame = frame
            self._newest = frame

    def newest_frame(self) -> Any:
        """For a live node, which cannot wait for the messages to come."""
        context = self._context
        if self._newest is None or context is None or not context.has_b_frames:
            return None
        self._notices.say(PICTURES_LAG, _NAMES[self._codec])
        return self._newest

    def flush(self) -> None:
        if self._context is not None:
            with contextlib.suppress(Exception):
                self._assign(self._context.decode(None))
        while self._waiting:
            self._waiting.popleft().failure = self.no_key_frame
        self._context = self._newest = None


def in_display_order(shots: Iterable[Shot]) -> Iterator[Shot]:
    """A recording's shots, each held back until it has its own picture. Those of still images pass at once."""
    held: collections.deque[Shot] = collections.deque()

    def awaited() -> Picture | None:
        load = held[0].load
        return load if isinstance(load, Picture) and load.pending else None

    def release() -> Shot:
        shot = held.popleft()
        if isinstance(shot.load, Picture):
            # Messages come in the order of decoding, in which the stamps of B-frames step back a little.
            for other in held:
                if other.camera is shot.camera and 0 < shot.stamp_ns - other.stamp_ns < _MAX_STEP_BACK_NS:
                    shot.stamp_ns, other.stamp_ns = other.stamp_ns, shot.stamp_ns
        return shot

    for shot in shots:
        if not (isinstance(shot.load, Picture) and shot.load.is_preamble):
            held.append(shot)
        while held and (not awaited() or len(held) > _MAX_HELD_SHOTS):
            yield release()
    while held:
        if picture := awaited():
            picture.decoder.flush()
        yield release()
