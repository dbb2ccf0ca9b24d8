"""A strip of faces along the bottom of an image."""

from __future__ import annotations

from typing import NamedTuple

import cv2

from mot_ros.core.types import Array
from mot_ros.render.tracks import bgr_of, label
from mot_ros.vision.imaging import bgr


class Portrait(NamedTuple):
    face_id: int
    track_id: int
    """Of the person whom the face was last seen on, or 0."""
    image: Array


def paint_gallery(image: Array, portraits: list[Portrait]) -> None:
    """As many as fit, from the left. Each has its person's id and colour; one with no person has its own number."""
    height, left = max(image.shape[0] // 7, 1), 0
    for face_id, track_id, face in portraits:
        width = max(height * face.shape[1] // face.shape[0], 1)
        if left + width > image.shape[1]:
            break
        image[-height:, left : left + width] = cv2.resize(bgr(face), (width, height))
        text, colour = (str(track_id), bgr_of(track_id)) if track_id else (f"face {face_id}", (255, 255, 255))
        cv2.rectangle(image, (left, image.shape[0] - height, width, height), colour, max(height // 30, 1))
        label(image, text, (left, image.shape[0]), colour, max(image.shape[0] / 1200, 0.3))
        left += width + 4
