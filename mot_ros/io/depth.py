"""Depth images as drivers publish them, raw or as compressedDepth (PNG or RVL), decoded to metres."""

from __future__ import annotations

import functools
import struct
from typing import Any

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.jit import kernel
from mot_ros.core.limits import check_image_size
from mot_ros.core.types import Array, Camera
from mot_ros.io.decode import decode_compressed, decode_raw
from mot_ros.io.messages import nanoseconds
from mot_ros.io.recording import Shot

_HEADER = struct.Struct("<iff")
"""compressedDepth's: a format code, then the two numbers that turn quantised inverse depth into metres."""
_SIGNATURE = b"\x89PNG"
_NOT_METRES = 200.0
"""No depth camera sees this far, so floats that are mostly larger are millimetres."""


def depth_shot(message: Any, arrival_ns: int) -> Shot:
    load = functools.partial(decode_depth, message)
    return Shot(Camera.NONE, nanoseconds(message.header.stamp), arrival_ns, load, message.header.frame_id)


def decode_depth(message: Any) -> Array:
    """Metres along z, as float32. Where nothing was measured it is 0, negative, NaN or infinite."""
    if hasattr(message, "encoding"):
        if message.encoding.strip().lower() not in ("16uc1", "mono16", "32fc1"):
            raise InputError(f"encoding {message.encoding[:40]!r} is not depth: publish 16UC1, mono16 or 32FC1")
        size = message.width, message.height
        return _in_metres(decode_raw(message.data, *size, message.step, message.encoding, bool(message.is_bigendian)))
    data = np.frombuffer(message.data, np.uint8)
    if "compressedDepth" not in message.format or data[:4].tobytes() == _SIGNATURE:
        return _in_metres(decode_compressed(data))
    image = (_decode_rvl if "rvl" in message.format.lower() else decode_compressed)(data[_HEADER.size :])
    if not message.format.upper().startswith("32FC1") or image.ndim != 2:
        return _in_metres(image)
    _, scale, offset = _HEADER.unpack_from(data.data)
    with np.errstate(all="ignore"):
        return np.where(image > 0, np.float32(scale) / (image.astype(np.float32) - np.float32(offset)), np.float32(0))


def _in_metres(image: Array) -> Array:
    if image.ndim != 2 or image.dtype not in (np.uint16, np.float32):
        raise InputError("the image has 8 bits or colours, so it is a picture of depth: use the depth topic itself")
    some = image[::16, ::16]
    if (
        image.dtype == np.float32
        and (some[np.isfinite(some)] > _NOT_METRES).sum() <= ((some > 0) & (some <= _NOT_METRES)).sum()
    ):
        return image
    return np.multiply(image, np.float32(0.001), dtype=np.float32)


def _decode_rvl(data: Array) -> Array:
    """Wilson's run-length and variable-length coding, after a width and a height."""
    width, height = np.frombuffer(data[:8].tobytes().ljust(8, b"\0"), "<u4").tolist()
    check_image_size(width, height)
    words, image = data[8 : len(data) // 4 * 4].reshape(-1, 4)[:, ::-1], np.zeros(width * height, np.uint16)
    if not _fill_runs(np.dstack([words >> 4, words & 15]).ravel(), image):
        raise InputError("the RVL data is damaged or cut off: check its source")
    return image.reshape(height, width)


@kernel
def _fill_runs(nibbles: Array, image: Array) -> bool:
    """The numbers are a count of holes, a count of pixels, and each pixel's step from the last; over and over.

    A number has three bits in each nibble, the lowest first, and the fourth bit says that more follow.
    """
    number = shift = place = depth = 0
    left = -1  # The pixels that remain of this run. At -1 a count of holes is due, and at 0 a count of pixels.
    for nibble in nibbles:
        number, shift = number | (nibble & 7) << shift, min(shift + 3, 33)
        if nibble & 8:
            continue
        if left < 0:
            place, left = place + number, 0
        elif left == 0:
            left = number if number else -1
        elif place < len(image):
            depth += -(number + 1) // 2 if number & 1 else number // 2
            image[place], place, left = depth & 0xFFFF, place + 1, left - 1 if left > 1 else -1
        number = shift = 0
        if place >= len(image):
            break
    return place == len(image)
