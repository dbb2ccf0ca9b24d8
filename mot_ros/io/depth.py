"""Depth images as drivers publish them, raw or as image_transport's compressedDepth, decoded to metres."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.io.decode import decode_compressed, decode_raw

_HEADER = struct.Struct("<iff")
"""compressedDepth's: a format code, then the two numbers that turn quantised inverse depth into metres."""
_SIGNATURE = b"\x89PNG"


def decode_depth(message: Any) -> Array:
    """Metres along z, as float32. Where nothing was measured it is 0, negative, NaN or infinite."""
    if hasattr(message, "encoding"):
        if message.encoding.strip().lower() not in ("16uc1", "mono16", "32fc1"):
            raise InputError(f"encoding {message.encoding[:40]!r} is not depth: publish 16UC1, mono16 or 32FC1")
        size = message.width, message.height
        return _in_metres(decode_raw(message.data, *size, message.step, message.encoding, bool(message.is_bigendian)))
    data = np.frombuffer(message.data, np.uint8)
    if "rvl" in message.format:
        raise InputError("RVL depth is not read: set the compressedDepth publisher's format to png")
    if "compressedDepth" not in message.format or data[:4].tobytes() == _SIGNATURE:
        return _in_metres(decode_compressed(data))
    image = decode_compressed(data[_HEADER.size :])
    if not message.format.upper().startswith("32FC1") or image.ndim != 2:
        return _in_metres(image)
    _, scale, offset = _HEADER.unpack_from(data.data)
    with np.errstate(all="ignore"):
        return np.where(image > 0, np.float32(scale) / (image.astype(np.float32) - np.float32(offset)), np.float32(0))


def _in_metres(image: Array) -> Array:
    if image.ndim != 2 or image.dtype not in (np.uint16, np.float32):
        raise InputError("the image has 8 bits or colours, so it is a picture of depth: use the depth topic itself")
    return np.multiply(image, np.float32(0.001), dtype=np.float32) if image.dtype == np.uint16 else image
