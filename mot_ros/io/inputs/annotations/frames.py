"""Which frame a label file or a COCO image is of, when only its name says."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.io.inputs import images, names

_MAX_NEIGHBOURS = 100
"""Folders that are searched for the images."""
# Roboflow adds the old suffix and a hash to each name.
_NUMBERED = re.compile(r"(.*?)(\d{1,18})(\D*|_\w{3,4}\.rf\.\w+)", re.ASCII | re.DOTALL)


def frame_numbers(stems: list[str], path: Path, *, from_zero: bool = False, complete: bool = False) -> list[int]:
    """By the place of each image in a folder near `path`, or else by the number that ends its name.

    Names that are `complete`, one for each frame, may also go by their order.
    """
    for folder in _image_folders(path):
        with contextlib.suppress(OSError):
            places = _places(images.list_images(folder))
            # A folder that holds only the labelled images has gaps, so their order is not the frame number.
            if stems and places.keys() >= set(stems) and (len(places) > len(stems) or not _has_gaps(stems)):
                return [places[stem] for stem in stems]
    numbers = _own_numbers(stems)
    if numbers is not None:
        shift = from_zero or 0 in numbers
        return [number + shift for number in numbers]
    if complete:
        places = _places(stems)
        if len(places) == len(stems):
            return [places[stem] for stem in stems]
    raise InputError(
        f"the names in {path}, such as {stems[-1][:60]}, do not number the frames of one video: "
        "keep one video's labels, and put its images in a folder beside them"
    )


def _places(files: list[str]) -> dict[str, int]:
    return {images.stem(name): number for number, name in enumerate(images.in_order(files)[0], 1)}


def _own_numbers(stems: list[str]) -> list[int] | None:
    found = [match for match in map(_NUMBERED.fullmatch, stems) if match and not names.is_timed(match[0])]
    numbers = [int(match[2]) for match in found]
    one_video = len({match[1] for match in found}) <= 1 and len(set(numbers)) == len(stems)
    return numbers if one_video and max(numbers, default=0) < limits.MAX_FRAME_NUMBER else None


def _has_gaps(stems: list[str]) -> bool:
    numbers = _own_numbers(stems)
    return bool(numbers and max(numbers) - min(numbers) >= len(numbers))


def _image_folders(path: Path) -> Iterator[Path]:
    path = path.resolve()
    yield path if path.is_dir() else path.parent
    if "labels" in path.parts:
        last = len(path.parts) - 1 - path.parts[::-1].index("labels")
        yield Path(*path.parts[:last], "images", *path.parts[last + 1 :])
    with contextlib.suppress(OSError):
        yield from sorted(each for each in path.parent.iterdir() if each.is_dir())[:_MAX_NEIGHBOURS]
