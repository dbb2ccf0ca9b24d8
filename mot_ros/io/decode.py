"""The one decoder of incoming images. It keeps every bit, and gives grey or BGR.

cv_bridge is not used here: it shears padded rows, cuts 16-bit PNG to 8 bits, and is absent without ROS.
"""

from __future__ import annotations

import functools
import re
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.limits import check_image_size
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Camera, size_of
from mot_ros.io import video_packets
from mot_ros.io.messages import header_of, nanoseconds
from mot_ros.io.recording import Shot
from mot_ros.io.telemetry import without_telemetry

_DEPTHS = {"8U": "u1", "8S": "i1", "16U": "u2", "16S": "i2", "32S": "i4", "32F": "f4", "64F": "f8"}
_COLOURS = {
    "mono": (1, None),
    "bgr": (3, None),
    "rgb": (3, cv2.COLOR_RGB2BGR),
    "bgra": (4, cv2.COLOR_BGRA2BGR),
    "rgba": (4, cv2.COLOR_RGBA2BGR),
    # OpenCV names a Bayer pattern by its second row, ROS by its first.
    "bayer_rggb": (1, cv2.COLOR_BayerBG2BGR),
    "bayer_bggr": (1, cv2.COLOR_BayerRG2BGR),
    "bayer_gbrg": (1, cv2.COLOR_BayerGR2BGR),
    "bayer_grbg": (1, cv2.COLOR_BayerGB2BGR),
}
_PACKED_YUV = {
    "yuv422": cv2.COLOR_YUV2BGR_UYVY,
    "uyvy": cv2.COLOR_YUV2BGR_UYVY,
    "yuv422_yuy2": cv2.COLOR_YUV2BGR_YUY2,
    "yuyv": cv2.COLOR_YUV2BGR_YUY2,
}
_PLANAR_YUV = {"nv12": cv2.COLOR_YUV2BGR_NV12, "nv21": cv2.COLOR_YUV2BGR_NV21}
_PNG, _JPEG = b"\x89PNG", b"\xff\xd8"
_DEEP_GREY = re.compile(r"\s*(mono16|16UC1)\s*;", re.IGNORECASE)
_EIGHT_TO_SIXTEEN_BITS = 257
_FEW_LEVELS = 32
"""Of 256. A raw thermal scene that was cut to 8 bits keeps about 5."""

BITS_LOST = Notice(
    "a 16-bit image was cut to 8 bits on the way ('{about}'), which leaves it few grey levels: compress it as png",
    "image_transport's JPEG keeps only the top 8 bits",
    "Set the publisher's `format` to `png`, or use the raw topic",
)


class TopicDecoder:
    """Decodes one topic's messages, which it is shown in order."""

    def __init__(self, notices: Notices | None = None) -> None:
        self._notices = notices or Notices()
        self._packets = video_packets.PacketDecoder(self._notices)

    def shot(self, camera: Camera, arrival_ns: int, message: Any) -> Shot:
        header = header_of(message)
        return Shot(camera, nanoseconds(header.stamp), arrival_ns, self.loader(message), header.frame_id)

    def loader(self, message: Any) -> Callable[[], Array]:
        """What gives the message's pixels when they are needed, or raises InputError."""
        if video_packets.is_video(message):
            return self._packets.add(message)
        return functools.partial(decode_message, message, self._notices)


def decode_message(message: Any, notices: Notices | None = None) -> Array:
    """A sensor_msgs Image or CompressedImage that stands alone, from rclpy or from a bag."""
    if video_packets.is_video(message):
        raise InputError("a frame of H.264 or H.265 cannot be decoded alone: use a raw, JPEG or PNG topic here")
    if hasattr(message, "encoding"):
        layout = message.width, message.height, message.step, message.encoding, bool(message.is_bigendian)
        return without_telemetry(decode_raw(message.data, *layout))
    if "compressedDepth" in message.format:
        raise InputError(f"format '{message.format}' is a depth image: use a camera's image topic")
    if re.search("26[45]|hevc|av1|vp[89]", message.format, re.IGNORECASE) and bytes(message.data[:2]) != _JPEG:
        raise InputError(f"format {message.format[:40]!r} is not H.264 or H.265 with start codes: use one of those")
    image = decode_compressed(message.data)
    if image.dtype == np.uint8 and _DEEP_GREY.match(message.format):
        # At its own depth again, it is stretched as a raw frame is, and not taken for a finished picture.
        grey = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        if notices and np.ptp(np.percentile(grey[::4, ::4], (1, 99))) < _FEW_LEVELS:
            notices.say(BITS_LOST, message.format[:40])
        return without_telemetry(grey.astype(np.uint16) * np.uint16(_EIGHT_TO_SIXTEEN_BITS))
    if image.ndim == 3 and re.search(r"compressed rgb|^rgba?\d+; tiff", message.format):
        return cv2.cvtColor(image, cv2.COLOR_RGB2BGR)
    # image_transport keeps a Bayer mosaic as it is, unless it says that it made it mono.
    mosaic = re.match(r"(bayer_[a-z]{4})\d(?!.*compressed mono)", message.format)
    conversion = _COLOURS.get(mosaic[1], (1, None))[1] if mosaic and image.ndim == 2 else None
    return image if conversion is None else cv2.cvtColor(image, conversion)


def decode_raw(data: Any, width: int, height: int, step: int, encoding: str, big_endian: bool = False) -> Array:
    check_image_size(width, height)
    name = encoding.strip().lower()
    if name in _PACKED_YUV or name in _PLANAR_YUV or name == "nv24":
        return _decode_yuv(data, width, height, step, name)
    if named := re.fullmatch(f"({'|'.join(_COLOURS)})(8|16)", name):
        (channels, conversion), depth = _COLOURS[named[1]], _DEPTHS[named[2] + "U"]
    elif generic := re.fullmatch(f"({'|'.join(_DEPTHS)})C([134]?)", name.upper()):
        channels, conversion, depth = int(generic[2] or 1), None, _DEPTHS[generic[1]]
    else:
        raise InputError(f"unknown image encoding {encoding[:40]!r}: publish a colour, mono, Bayer or YUV encoding")
    stored = np.dtype((">" if big_endian else "<") + depth)
    pixels = _rows(data, height, step, width * channels * stored.itemsize).view(stored)
    image = pixels.astype(depth, copy=False).reshape((height, width, channels) if channels > 1 else (height, width))
    if conversion is not None:
        return cv2.cvtColor(image, conversion)
    return image[..., :3] if channels == 4 else image


def _rows(data: Any, count: int, step: int, used: int) -> Array:
    buffer = np.frombuffer(data, np.uint8)
    step = step or used
    if step < used or len(buffer) < count * step:
        raise InputError(
            f"the image buffer is too short: {len(buffer)} bytes at step {step} for {count} rows of {used} bytes; "
            "check the camera driver"
        )
    return np.ascontiguousarray(buffer[: count * step].reshape(count, step)[:, :used])


def _decode_yuv(data: Any, width: int, height: int, step: int, name: str) -> Array:
    if name == "nv24":
        # Drivers disagree on whether `step` is the luma plane's or the sum of both planes'.
        step = step if 0 < 3 * step * height <= len(data) else width
        planes = _rows(data, 3 * height, step, step)
        chroma = planes[height:].reshape(height, step, 2)[:, :width]
        # OpenCV has video-range YUV only for packed pairs, so each pixel is given as a pair of its own.
        luma = planes[:height, :width]
        pairs = np.dstack([luma, chroma[..., 0], luma, chroma[..., 1]]).reshape(height, 2 * width, 2)
        return np.ascontiguousarray(cv2.cvtColor(pairs, cv2.COLOR_YUV2BGR_YUY2)[:, ::2])
    if width % 2 or (name in _PLANAR_YUV and height % 2):
        raise InputError(f"a {name} image cannot be {width}x{height}: its sides must be even")
    if name in _PACKED_YUV:
        return cv2.cvtColor(_rows(data, height, step, 2 * width).reshape(height, width, 2), _PACKED_YUV[name])
    rows = height * 3 // 2
    return cv2.cvtColor(_rows(data, rows, step if step * rows <= len(data) else width, width), _PLANAR_YUV[name])


def decode_compressed(data: Any) -> Array:
    """A JPEG, PNG or TIFF in memory. The bytes say which, so the spelling of a message's format does not matter."""
    buffer = np.frombuffer(data, np.uint8)
    if len(buffer) >= 24 and buffer[:4].tobytes() == _PNG:
        # A few kilobytes of PNG can unpack to gigabytes, so its header is checked first.
        check_image_size(*struct.unpack(">II", buffer[16:24].tobytes()))
    try:
        image = cv2.imdecode(buffer, cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR)
    except cv2.error:
        image = None
    if image is None:
        raise InputError("the data is not a whole JPEG, PNG or TIFF image: check its source")
    check_image_size(*size_of(image))
    return without_telemetry(image)


def read_image(path: str | Path) -> Array:
    try:
        return decode_compressed(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
