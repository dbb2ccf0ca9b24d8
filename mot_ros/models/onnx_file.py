"""The two things about an ONNX file that the runtimes cannot do.

OpenCV tells neither a model's input shape nor its metadata, and ONNX Runtime cannot free a size that an export fixed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

# Protocol buffer field numbers, from onnx.proto.
_GRAPH, _METADATA = 7, 14
_INPUT, _OUTPUT, _VALUE_INFO = 11, 12, 13
_TO_TENSOR, _SHAPE, _DIMENSION = (2, 1), 2, 1
_VARINT, _FIXED_64, _BYTES, _FIXED_32 = 0, 1, 2, 5
_FREE_IMAGE = b"\x0a\x02\x08\x01\x0a\x02\x08\x03\x0a\x03\x12\x01h\x0a\x03\x12\x01w"
"""The shape (1, 3, "h", "w")."""


def input_shape(model: bytes) -> tuple[int | None, ...]:
    """Of the first input, with None where it is free. Empty if it cannot be read."""
    message = memoryview(model)
    try:
        for number in (_GRAPH, _INPUT, *_TO_TENSOR, _SHAPE):
            message = _parts(message, number)[0]
        sizes = [{key: value for key, value, _ in _fields(each)}.get(1) for each in _parts(message, _DIMENSION)]
    except IndexError:
        return ()
    # Some exporters write a free dimension as -1, which reads as a huge number.
    return tuple(size if isinstance(size, int) and 0 < size < 2**16 else None for size in sizes)


def metadata(model: bytes) -> dict[str, str]:
    try:
        entries = [_parts(each, 1) + _parts(each, 2) for each in _parts(memoryview(model), _METADATA)]
    except IndexError:
        return {}
    texts = [[bytes(part).decode(errors="replace") for part in entry] for entry in entries]
    return {entry[0]: entry[1] for entry in texts if len(entry) == 2}


def with_free_size(model: bytes) -> bytes:
    """The same fully convolutional model, taking an image of any size. The shapes noted downstream go."""
    for path, replace in (
        ((_GRAPH, _INPUT, *_TO_TENSOR, _SHAPE), lambda _: _FREE_IMAGE),
        ((_GRAPH, _OUTPUT, *_TO_TENSOR, _SHAPE), lambda _: None),
        ((_GRAPH, _VALUE_INFO), lambda _: None),
    ):
        model = _rewritten(memoryview(model), path, replace)
    return model


def _rewritten(message: memoryview, path: tuple[int, ...], replace: Callable[[memoryview], bytes | None]) -> bytes:
    pieces: list[bytes | memoryview] = []
    for number, value, whole in _fields(message):
        if number != path[0] or not isinstance(value, memoryview):
            pieces.append(whole)
        elif (new := _rewritten(value, path[1:], replace) if path[1:] else replace(value)) is not None:
            pieces += [_encoded(number << 3 | _BYTES), _encoded(len(new)), new]
    return b"".join(pieces)


def _parts(message: memoryview, wanted: int) -> list[memoryview]:
    return [value for number, value, _ in _fields(message) if number == wanted and isinstance(value, memoryview)]


def _fields(message: memoryview) -> Iterator[tuple[int, int | memoryview | None, memoryview]]:
    """Each field's number, its value, and all its bytes."""
    at = 0
    while (start := at) < len(message):
        key, at = _varint(message, at)
        value: int | memoryview | None = None
        if key & 7 == _VARINT:
            value, at = _varint(message, at)
        elif key & 7 == _BYTES:
            length, at = _varint(message, at)
            value, at = message[at : at + length], at + length
        else:
            at += {_FIXED_64: 8, _FIXED_32: 4}.get(key & 7, len(message))
        yield key >> 3, value, message[start:at]


def _varint(message: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        value |= (message[at] & 127) << shift
        at += 1
        if message[at - 1] < 128:
            break
    return value, at


def _encoded(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _encoded(value >> 7)
