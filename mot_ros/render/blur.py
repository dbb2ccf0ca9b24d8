"""Hiding faces. A face detector alone misses most people in some frame, so everyone's head is covered too."""

from __future__ import annotations

import collections
from collections.abc import Iterable

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.notices import Notices
from mot_ros.core.types import Array, Detections, Frame, Track, size_of
from mot_ros.detection.mount import view_of
from mot_ros.faces.detectors import create_detector
from mot_ros.faces.settings import FaceSettings

_FACE_SCORE = 0.4
"""Far below what an album needs: a covered door handle does no harm."""
_FACE_MARGIN = 1.7
_HOLD_SECONDS = 0.5
"""A place stays covered for this long after a face or a head was last there."""
_CELLS = 4
"""Across a covered square, of which a face fills about half."""


def _smear(image: Array, region: Array, cells: float = _CELLS) -> None:
    """Averaging over large cells discards the detail, which a Gaussian blur would only weaken."""
    patch = image[boxes.window(region, size_of(image))]
    if patch.size:
        coarse = tuple(max(round(side * cells / min(region[2:])), 1) for side in size_of(patch))
        patch[:] = cv2.resize(cv2.resize(patch, coarse, interpolation=cv2.INTER_AREA), size_of(patch))


def blur_all(image: Array, cells: int = 32) -> Array:
    """In place, for a picture in which nobody has been looked for."""
    _smear(image, np.array([0, 0, *size_of(image)]), cells)
    return image


def head_regions(people: Array) -> Array:
    """Generous, as boxes lag and cut off hair. The box of someone near ends at the chest, so its width counts too."""
    left, top, width, height = people.T
    side = np.maximum(0.25 * height, 0.8 * width)
    across = np.maximum(1.1 * width, side)
    return np.column_stack([left + (width - across) / 2, top - 0.15 * side, across, 1.15 * side])


class FaceBlur:
    """One for each camera."""

    def __init__(self, settings: FaceSettings, notices: Notices) -> None:
        own = FaceSettings(
            detector="auto" if settings.detector == "topic" else settings.detector,
            yunet_model=settings.yunet_model,
            min_size=settings.min_size,
            min_skin=0.0,
        )
        self._detector = create_detector(own, notices)
        self._recent: collections.deque[tuple[float, Array]] = collections.deque(maxlen=60)

    def hide(
        self, image: Array, stamp: float, tracks: Iterable[Track], detections: Detections | None = None, turns: int = 0
    ) -> Array:
        """Covers, in the BGR `image` itself, every face that is found and the head of every track and detection.

        `turns` are the clockwise quarter turns that would make the image upright.
        """
        view = view_of(Frame(stamp, size_of(image), image), ((0, 0, *size_of(image)), turns))
        assert self._detector and view.frame.visible is not None
        faces = boxes.centred(self._detector.detect(view.frame.visible, _FACE_SCORE).detections.boxes)
        faces[:, 2:] = _FACE_MARGIN * faces[:, 2:].max(axis=1, keepdims=True)
        people = boxes.stack([*(each.box for each in tracks), *(detections.boxes if detections else ())])
        heads = head_regions(view.from_image(people[boxes.usable(people, size_of(image))]))
        regions = view.to_image(np.vstack([boxes.cornered(faces), heads]))
        held = [
            each for then, earlier in reversed(self._recent) if abs(stamp - then) <= _HOLD_SECONDS for each in earlier
        ]
        self._recent.append((stamp, regions))
        covered = np.zeros(image.shape[:2], bool)
        for region in (*regions, *held):
            if not covered[window := boxes.window(region, size_of(image))].all():
                _smear(image, region)
                covered[window] = True
        return image
