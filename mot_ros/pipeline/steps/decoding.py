"""The decode step: a pair's pixels."""

from __future__ import annotations

import numpy as np

from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Size, size_of
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.placement import Placement
from mot_ros.pipeline.sync.pairing import Pair

_DEPTH_PATIENCE = 1.0
"""Seconds. The slowest depth cameras send five images in that time."""
_SHAPE_SLACK = 0.03
"""Decimated depth is padded to a multiple of four pixels."""
_GRID = (np.arange(12) + 0.5) / 12
_LEAST_HEIGHT = 0.25
"""Metres. A camera that TF puts lower may hang from a base frame that is well above the floor."""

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


def load_depth(pair: Pair, size: Size, notices: Notices, camera: CameraModel | None = None) -> Array | None:
    """The pair's depth in metres, if it has any that fits an image of `size`. `camera` lets its unit be checked."""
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
        _check_values(metres, camera, pair.pose_and_depth.depth_placement)
    except InputError as error:
        notices.say(BAD_DEPTH, error=error)
        return None
    notices.clear(BAD_DEPTH)
    return metres


def _check_values(metres: Array, camera: CameraModel | None, placement: Placement | None) -> None:
    """Against the floor: no depth reaches far below it, and some comes near it unless the lens is covered."""
    depths = metres[np.ix_(*((_GRID * side).astype(int) for side in metres.shape))].ravel()
    known = np.isfinite(depths) & (depths > 0)
    if not known.any() and not ((metres > 0) & np.isfinite(metres)).any():
        raise InputError("the image has no measurement at all: check the depth camera")
    if camera is None or placement is None:
        return
    up = placement.ground.rotation[:, 2]
    height = (placement.camera.position - placement.ground.position) @ up
    pixels = np.dstack(np.meshgrid(_GRID, _GRID)).reshape(-1, 2) * camera.size
    drops = -camera.to_rays(pixels) @ (up @ placement.camera.rotation)
    shares = np.sort((depths * drops)[known & (drops > 0.1)]) / max(height, 1e-3)
    if height > _LEAST_HEIGHT and len(shares) >= len(_GRID) and (shares[len(shares) // 4] > 3 or shares[-1] < 0.15):
        raise InputError(
            f"it puts the floor {np.median(shares) * height:.2g} m below the camera, and TF {height:.2g} m: "
            "16-bit depth must be millimetres, and float depth metres"
        )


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
