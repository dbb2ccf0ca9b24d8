"""Writing videos and pictures, whole or not at all."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import cv2

from mot_ros.core.atomic import whole_file
from mot_ros.core.errors import InputError
from mot_ros.core.types import Array, size_of

_CODECS = {".mp4": "mp4v", ".mov": "mp4v", ".mkv": "mp4v", ".avi": "MJPG"}


@contextlib.contextmanager
def write_video(path: str | Path, rate: float) -> Iterator[Callable[[Array], None]]:
    """Gives a function that appends a BGR image. The first image fixes the size."""
    codec = _CODECS.get(Path(path).suffix.lower())
    if codec is None:
        raise InputError(f"cannot write {path} as a video: end its name with one of {', '.join(_CODECS)}")
    writer = cv2.VideoWriter()
    size = (0, 0)

    def append(image: Array) -> None:
        nonlocal size
        if not writer.isOpened():
            size = size_of(image)
            if not writer.open(str(draft), cv2.VideoWriter.fourcc(*codec), round(rate, 2), size):
                raise InputError(f"cannot encode {path} with this OpenCV: try a name that ends in .avi")
        writer.write(image if size_of(image) == size else cv2.resize(image, size))

    with whole_file(path) as draft:
        try:
            yield append
        finally:
            writer.release()


def write_image(path: str | Path, image: Array) -> None:
    try:
        data = cv2.imencode(Path(path).suffix, image)[1]
    except cv2.error:
        raise InputError(f"cannot write {path} as a picture: end its name with .png or .jpg") from None
    with whole_file(path) as draft:
        draft.write_bytes(data.tobytes())
