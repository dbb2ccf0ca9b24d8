"""A strip of faces along the bottom of an image."""

from __future__ import annotations

import cv2

from mot_ros.core.types import Array
from mot_ros.render.tracks import label
from mot_ros.vision.imaging import bgr


def paint_gallery(image: Array, faces: list[tuple[int, Array]]) -> None:
    """As many of the numbered `faces` as fit, from the left."""
    height, left = max(image.shape[0] // 7, 1), 0
    for identity, face in faces:
        width = max(height * face.shape[1] // face.shape[0], 1)
        if left + width > image.shape[1]:
            break
        image[-height:, left : left + width] = cv2.resize(bgr(face), (width, height))
        label(image, str(identity), (left, image.shape[0]), (255, 255, 255), max(image.shape[0] / 1400, 0.3))
        left += width + 2
