"""The input size that an ONNX file declares. OpenCV cannot tell it, and would run the model at any size it is given."""

from __future__ import annotations

from collections.abc import Iterator

_PATH_TO_SHAPE = (7, 11, 2, 1, 2)
"""Protocol buffer field numbers: the model's graph, its input, and that one's type, tensor type and shape."""
_DIMENSION = _DIMENSION_VALUE = 1
_VARINT, _FIXED_64, _BYTES, _FIXED_32 = 0, 1, 2, 5


def input_width(model: bytes) -> int | None:
    """The last dimension of the first input. None if it is free, or cannot be read."""
    message = memoryview(model)
    try:
        for number in _PATH_TO_SHAPE:
            message = _parts(message, number)[0]
        values = dict(_fields(_parts(message, _DIMENSION)[-1]))
    except IndexError:
        return None
    width = values.get(_DIMENSION_VALUE)
    # Some exporters write a free dimension as -1, which reads as a huge number.
    return width if isinstance(width, int) and 0 < width < 2**16 else None


def _parts(message: memoryview, wanted: int) -> list[memoryview]:
    return [value for number, value in _fields(message) if number == wanted and isinstance(value, memoryview)]


def _fields(message: memoryview) -> Iterator[tuple[int, int | memoryview]]:
    at = 0
    while at < len(message):
        key, at = _varint(message, at)
        if key & 7 in (_VARINT, _BYTES):
            value, at = _varint(message, at)
            yield key >> 3, value if key & 7 == _VARINT else message[at : at + value]
            at += value if key & 7 == _BYTES else 0
        else:
            at += {_FIXED_64: 8, _FIXED_32: 4}.get(key & 7, len(message))


def _varint(message: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        value |= (message[at] & 127) << shift
        at += 1
        if message[at - 1] < 128:
            break
    return value, at
