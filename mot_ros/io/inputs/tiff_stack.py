"""The pages of a TIFF.

OpenCV decodes them, but it reaches a page by reading every header before it, which for a long stack takes quadratic
time, and it does not tell a stack that was cut off from a whole one. So the pages are found here.
"""

from __future__ import annotations

import functools
import mmap
import re
import struct
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import cv2

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array
from mot_ros.io.decode import decode_compressed
from mot_ros.io.inputs.names import opencv_name
from mot_ros.io.telemetry import without_telemetry

MAX_PAGES = 1_000_000
_MAX_BUFFER_BYTES = 2**31 - 1
"""OpenCV's, for an image in memory."""
_SUBFILE_TYPE, _THUMBNAIL = 254, 1
# By a file's first bytes: the byte order, then the types of an offset and of a page's count of entries.
_LAYOUTS = {b"II*\0": "<IH", b"MM\0*": ">IH", b"II+\0": "<QQ", b"MM\0+": ">QQ"}

STACK_CUT = Notice(
    "only the first {count} pages of {about} can be found: it may be cut off",
    "The file is shorter than it says, or is ImageJ's form for stacks over 4 GB",
    "Copy it again, or save it as BigTIFF",
)


def is_tiff(name: str) -> bool:
    return name.lower().endswith((".tif", ".tiff"))


def pages(path: Path, notices: Notices) -> list[Callable[[], Array]]:
    """A loader for each page of a stack. Any other file gives none."""
    if not is_tiff(path.name):
        return []
    try:
        with open(path, "rb") as file:
            start = file.read(4096)
            layout = _LAYOUTS.get(start[:4])
            offsets, whole = _find_pages(file, layout) if layout else ({}, True)
    except OSError:
        return []
    if len(offsets) > MAX_PAGES:
        raise InputError(f"{path} has over {MAX_PAGES} pages: split it")
    wanted = [(index, offset, link) for index, (offset, link) in enumerate(offsets.items()) if link]
    declared = re.search(rb"ImageJ=[^\0]*?images=(\d{1,9})", start)
    if wanted and (not whole or (declared and int(declared[1]) > len(wanted))):
        notices.say(STACK_CUT, path, count=len(wanted))
    if not layout or len(offsets) < 2:
        return []
    return [functools.partial(_read_page, path, layout[:2], *page) for page in wanted]


def _find_pages(file: BinaryIO, layout: str) -> tuple[dict[int, int], bool]:
    """Where each page is, with where its link to the next is, or 0 for a thumbnail; and whether the chain is whole."""
    order, pointer, counter = layout[0], layout[1], layout[2]
    width = struct.calcsize(order + pointer)

    def read(form: str, at: int) -> tuple[int, ...]:
        file.seek(at)
        return struct.unpack(order + form, file.read(struct.calcsize(order + form)))

    offsets: dict[int, int] = {}
    try:
        (offset,) = read(pointer, width)
        while offset and offset not in offsets and len(offsets) <= MAX_PAGES:
            # Entries are sorted by tag, and the subfile type is the lowest.
            entries, tag, _, _, value = read(f"{counter}HH{pointer}I", offset)
            link = offset + struct.calcsize(order + counter) + entries * (4 + 2 * width)
            (following,) = read(pointer, link)
            offsets[offset], offset = 0 if tag == _SUBFILE_TYPE and value & _THUMBNAIL else link, following
    except (struct.error, OSError, OverflowError, ValueError):
        return offsets, False
    return offsets, not offset


def _read_page(path: Path, pointer: str, index: int, offset: int, link: int) -> Array:
    try:
        if path.stat().st_size > _MAX_BUFFER_BYTES:
            with opencv_name(path) as name:
                found = cv2.imreadmulti(name, index, 1, flags=cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR)[1]
            return without_telemetry(found[0])
        with open(path, "rb") as file:
            view = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        # A private view of the file, in which this page is the only one.
        struct.pack_into(pointer, view, struct.calcsize(pointer), offset)
        struct.pack_into(pointer, view, link, 0)
        return decode_compressed(view)
    except (OSError, IndexError, ValueError, struct.error, cv2.error):
        cause = "damaged, or BigTIFF, which Humble's OpenCV cannot read" if "Q" in pointer else "damaged or too large"
        raise InputError(f"page {index + 1} of {path} is {cause}: save the stack again") from None
