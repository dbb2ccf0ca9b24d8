"""The decode step: a pair's pixels."""

from __future__ import annotations

from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array
from mot_ros.pipeline.pairing import Pair

BAD_IMAGE = Notice(
    "a {about} frame is dropped: {error}",
    "The image cannot be decoded, or its size is out of bounds",
    "The message names the cause",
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
