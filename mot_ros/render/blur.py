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
_FACE_MARGIN = 1.6
_HOLD_SECONDS = 0.15
"""A place stays covered for this long after a face or a head was last there."""
_CELLS = 4
"""Across a covered square, of which a face fills about half."""


def _coarsened(image: Array, cell: float) -> Array:
    """Averaging over large cells discards the detail, which a Gaussian blur would only weaken."""
    coarse = tuple(max(round(side / cell), 2) for side in size_of(image))
    return cv2.resize(cv2.resize(image, coarse, interpolation=cv2.INTER_AREA), size_of(image))


def blur_all(image: Array, cells: int = 32) -> Array:
    """In place, for a picture in which nobody has been looked for."""
    image[:] = _coarsened(image, min(size_of(image)) / cells)
    return image


def _cover(image: Array, regions: Array) -> None:
    """Regions that touch are blurred as one, as coarsely as the largest needs, so that no seam runs through a face."""
    mask = np.zeros(image.shape[:2], np.uint8)
    for region in regions:
        mask[boxes.window(region, size_of(image))] = 1
    for outline in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        bounds = np.array(cv2.boundingRect(outline), float)
        window, within = boxes.window(bounds, size_of(image)), regions[boxes.covered(regions, bounds)[:, 0] > 0]
        cell = within[:, 2:].min(axis=1).max() / _CELLS
        if cell > 1 and bounds[2:].min() > 1:
            image[window] = cv2.copyTo(_coarsened(image[window], cell), mask[window], image[window].copy())


def head_regions(people: Array) -> Array:
    """Generous, as boxes lag and cut off hair. The box of someone near ends at the chest, so its width counts too."""
    left, top, width, height = people.T
    side = np.maximum(0.25 * height, 0.6 * width)
    across = np.maximum(width, side)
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
        self.covered: Array = np.zeros((0, 4))
        """The boxes that were covered in the last image."""

    def hide(
        self,
        image: Array,
        stamp: float,
        tracks: Iterable[Track],
        detections: Detections | None = None,
        turns: int = 0,
        ignored: Iterable[Array] = (),
    ) -> Array:
        """Covers, in the BGR `image` itself, every face that is found and the head of every track and detection.

        `turns` are the clockwise quarter turns that would make the image upright. `ignored` are the boxes of people
        who are not tracked.
        """
        view = view_of(Frame(stamp, size_of(image), image), ((0, 0, *size_of(image)), turns))
        assert self._detector and view.frame.visible is not None
        faces = boxes.centred(self._detector.detect(view.frame.visible, _FACE_SCORE).detections.boxes)
        faces[:, 2:] = _FACE_MARGIN * faces[:, 2:].max(axis=1, keepdims=True)
        people = boxes.stack([*(each.box for each in tracks), *(detections.boxes if detections else ()), *ignored])
        heads = head_regions(view.from_image(people[boxes.usable(people, size_of(image))]))
        regions = view.to_image(np.vstack([boxes.cornered(faces), heads]))
        self._recent.append((stamp, regions))
        self.covered = np.vstack([earlier for then, earlier in self._recent if abs(stamp - then) <= _HOLD_SECONDS])
        _cover(image, self.covered)
        return image
