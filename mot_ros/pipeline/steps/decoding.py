"""The decode step: a pair's pixels."""

from __future__ import annotations

from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Size, size_of
from mot_ros.pipeline.sync.pairing import Pair

_DEPTH_PATIENCE = 1.0
"""Seconds. The slowest depth cameras send five images in that time."""
_SHAPE_SLACK = 0.03
"""Decimated depth is padded to a multiple of four pixels."""

BAD_IMAGE = Notice(
    "a {about} frame is dropped: {error}",
    "The image cannot be decoded, or its size is out of bounds",
    "The message names the cause",
)
BAD_DEPTH = Notice(
    "depth is left out: {error}",
    "The depth image cannot be decoded, or is not aligned with the camera",
    "Use the driver's aligned depth topic",
)
OTHER_DEPTH_FRAME = Notice(
    "depth is in frame '{depth}' and the images in '{image}', so it may not be aligned with them",
    "The driver's alignment is off, or this is its unaligned topic",
    "Use the driver's aligned depth topic",
)
STALE_DEPTH = Notice(
    "the nearest depth image is {gap:.1f} s from the camera's, so the other cues are used",
    "The depth camera has stopped, or has another clock",
    "Check its driver",
)


def load_depth(pair: Pair, size: Size, notices: Notices) -> Array | None:
    """The pair's depth in metres, if it has any that fits an image of `size`."""
    shot, gap = pair.pose_and_depth.depth, abs(pair.pose_and_depth.depth_gap or 0.0)
    notices.set(STALE_DEPTH, gap > _DEPTH_PATIENCE, gap=gap)
    if shot is None:
        return None
    frames = shot.frame_id.lstrip("/"), pair.lead.frame_id.lstrip("/")
    if pair.visible:
        notices.set(OTHER_DEPTH_FRAME, all(frames) and frames[0] != frames[1], depth=frames[0], image=frames[1])
    try:
        metres = shot.load()
        width, height = size_of(metres)
        if abs(width * size[1] / (height * size[0]) - 1) > _SHAPE_SLACK:
            raise InputError(f"it is {width}x{height} and the image {size[0]}x{size[1]}: use the aligned depth topic")
    except InputError as error:
        notices.say(BAD_DEPTH, error=error)
        return None
    notices.clear(BAD_DEPTH)
    return metres


def load_images(pair: Pair, notices: Notices) -> tuple[Array | None, Array | None]:
    """The pair's visible and thermal pixels. One that cannot be used is None, with a notice."""
    images: list[Array | None] = []
    for name, shot in (("visible", pair.visible), ("thermal", pair.thermal)):
        image = None
        if shot is not None and shot.blank_size is None:
            try:
                image = shot.load()
                limits.check_image_size(image.shape[1], image.shape[0], smallest=limits.MIN_IMAGE_SIDE)
                notices.clear(BAD_IMAGE, name)
            except InputError as error:
                image = None
                notices.say(BAD_IMAGE, name, error=error)
        images.append(image)
    return images[0], images[1]
