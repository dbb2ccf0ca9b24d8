"""A folder of images, or one image. A TIFF gives all its pages."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice
from mot_ros.core.types import NANOSECONDS, Array
from mot_ros.io.decode import read_image
from mot_ros.io.inputs import names, tiff_stack
from mot_ros.io.inputs.request import Request
from mot_ros.io.recording import ASSUMED_RATE, Recording, Shot, counted_stamp

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pgm", ".ppm", ".webp")
_STRAY_SHARE = 0.1
"""If no more than this share of the names has no time, those files are masks or previews, and not frames."""

STRAY_IMAGES = Notice(
    "{about}: {count} of its images, such as {name}, have no time in their names and are left out",
    "The other images are named by their time",
    "Move or rename them",
)


def is_images(path: Path) -> bool:
    return bool(list_images(path)) if path.is_dir() else path.suffix.lower() in IMAGE_SUFFIXES and path.is_file()


def stem(name: str) -> str:
    return name.rpartition(".")[0] if name.lower().endswith(IMAGE_SUFFIXES) else name


def in_order(files: list[str]) -> tuple[list[str], list[int] | None]:
    """The names that are frames, first to last, and their times if they tell them."""
    timed = [name for name in files if names.is_timed(stem(name))]
    frames = timed if len(timed) >= (1 - _STRAY_SHARE) * len(files) else files
    if times := names.times_in([stem(name) for name in frames]):
        return [frames[index] for index in np.argsort(times)], sorted(times)
    return sorted(files, key=names.natural_key), None


def list_images(folder: Path) -> list[str]:
    with os.scandir(folder) as entries:
        files = (entry.name for entry in entries if entry.is_file() and not entry.name.startswith("."))
        return [name for name in files if name.lower().endswith(IMAGE_SUFFIXES)]


def open_images(request: Request) -> Recording:
    path, notices = request.path, request.notices
    folder, found = (path, list_images(path)) if path.is_dir() else (path.parent, [path.name])
    if not found:
        raise InputError(f"{path} holds no images: name the folder that does")
    files, times = in_order(found)
    if strays := len(files) < len(found) and set(found) - set(files):
        notices.say(STRAY_IMAGES, path, count=len(strays), name=min(strays))

    def loaders(name: str) -> list[Callable[[], Array]]:
        return tiff_stack.pages(folder / name, notices) or [functools.partial(read_image, folder / name)]

    length = len(files) + sum(len(loaders(name)) - 1 for name in files if tiff_stack.is_tiff(name))
    if request.fps or length > len(files):
        times = None
    if times:
        rate = NANOSECONDS / float(np.median(np.diff(times)))
    else:
        rate = request.fps or ASSUMED_RATE if path.is_file() and length == 1 else request.rate_of_stills()

    def shots() -> Iterator[Shot]:
        for index, load in enumerate(load for name in files for load in loaders(name)):
            stamp = times[index] if times else counted_stamp(index, rate)
            yield Shot(request.camera, stamp, stamp, load)

    return Recording(shots, request.camera, length, rate, has_clock=bool(times))
