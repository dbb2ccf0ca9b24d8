"""Where and when to look for faces: closely at each tracked head, and over the whole image only now and then."""

from __future__ import annotations

from dataclasses import dataclass, field

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Detections, size_of
from mot_ros.faces.detectors import TILE, TILE_FACE, FaceDetector, FoundFaces
from mot_ros.faces.settings import FaceSettings
from mot_ros.vision.imaging import crop, grey, shrink

_LOST_SECONDS = 0.3
"""Seconds for which a head that shows no face is still searched for. After that, only a whole-image search finds it."""
_VELOCITY_RATE = 0.4
"""The weight of a new velocity measurement. Boxes jitter by about as much as a head moves in a frame."""
_KEEP_SHARE = 0.8
"""Of `min_score`: a face that is expected needs less evidence than a new one."""
_SAME_HEAD_IOU = 0.3  # two heads seldom overlap more
_MOST_HEADS = 100
"""Bounds the cost of a frame, as in the collector."""
_THUMBNAIL, _CHANGE = (80, 60), 10
"""The scene has changed when a pixel of this thumbnail, which is smaller than a face, moves by this many levels."""
_STILL_INTERVAL = 2.0
"""Seconds between searches of a scene in which nothing changes."""
_TILE_GREY = 110
"""What a face is brightened to. Faces against a window are too dark for a detector otherwise."""
_HEAD_SHARE = 1 / 7.5
"""Of a standing person's height."""


@dataclass
class _Head:
    box: Array
    stamp: float
    velocity: Array = field(default_factory=lambda: np.zeros(2))

    def expected(self, stamp: float) -> Array:
        return self.box + np.append(self.velocity * (stamp - self.stamp), (0, 0))

    def move(self, box: Array, stamp: float) -> None:
        moved = (boxes.centred(box) - boxes.centred(self.box))[:2] / max(stamp - self.stamp, 1e-3)
        self.box, self.stamp, self.velocity = box, stamp, self.velocity + _VELOCITY_RATE * (moved - self.velocity)


def heads_of(people: Array) -> Array:
    """Where the faces of these people would be. Someone near is cut off below, so their width counts too."""
    left, top, width, height = people.T
    side = np.maximum(_HEAD_SHARE * height, width / 3.5)
    return np.column_stack([left + (width - side) / 2, top + side / 5, side, side])


class HeadTracker:
    def __init__(self, detector: FaceDetector, settings: FaceSettings) -> None:
        self._detector, self._settings = detector, settings
        self._heads: list[_Head] = []
        self._searched = -np.inf
        self._thumbnail = np.zeros(_THUMBNAIL[::-1], np.uint8)

    def find(self, stamp: float, image: Array, people: Array | None = None) -> FoundFaces:
        """The faces of one more frame. `people` are boxes from a tracker, whose heads may be too small for a search."""
        least = self._settings.min_score
        if not self._settings.search_interval:
            return self._detector.detect(image, least)
        image = _without_haze(image)
        self._heads = [each for each in self._heads if stamp - each.stamp <= _LOST_SECONDS]
        places = boxes.stack(each.expected(stamp) for each in self._heads)
        if self._is_search_due(stamp, image):
            new = self._detector.detect(image, _KEEP_SHARE * least).detections.boxes
            for more in (
                new,
                heads_of(boxes.stack(()) if people is None else people[boxes.usable(people, size_of(image))]),
            ):
                places = np.vstack([places, more[boxes.iou(more, places).max(axis=1, initial=0) < _SAME_HEAD_IOU]])
        rows, found = self._detect_near(image, places[:_MOST_HEADS])
        known = len(self._heads)
        kept: list[int] = []
        # Where two heads have come upon one face, it goes to the one that expected it there.
        fits = boxes.iou(found.detections.boxes, places)[np.arange(len(rows)), rows] + (rows < known)
        for index in np.argsort(-fits).tolist():
            box = found.detections.boxes[index]
            taken = boxes.iou(box[None], found.detections.boxes[kept]).max(initial=0) > _SAME_HEAD_IOU
            if taken or (rows[index] >= known and found.detections.scores[index] < least):
                continue
            kept.append(index)
            if rows[index] < known:
                self._heads[rows[index]].move(box, stamp)
            else:
                self._heads.append(_Head(box, stamp))
        return found.select(np.array(sorted(kept), int))

    def _is_search_due(self, stamp: float, image: Array) -> bool:
        if stamp - self._searched < self._settings.search_interval - 1e-3:
            return False
        thumbnail = grey(shrink(image, _THUMBNAIL))
        if stamp - self._searched < _STILL_INTERVAL and cv2.absdiff(thumbnail, self._thumbnail).max() < _CHANGE:
            return False
        self._searched, self._thumbnail = stamp, thumbnail
        return True

    def _detect_near(self, image: Array, places: Array) -> tuple[Array, FoundFaces]:
        """Which places show a face, and those faces. Each is cut out at one size, so near and far cost the same."""
        if not len(places):
            return np.zeros(0, int), FoundFaces(Detections())
        regions = boxes.centred(places)
        regions[:, 2:] = regions[:, 2:].max(axis=1, keepdims=True) * TILE / TILE_FACE
        regions = boxes.cornered(regions)
        tiles = [_brightened(crop(image, region, (TILE, TILE))) for region in regions]
        found = self._detector.detect_in_tiles(tiles, _KEEP_SHARE * self._settings.min_score)
        centres = boxes.centred(found.detections.boxes)[:, :2]
        owners = (centres[:, 0] // TILE).astype(int).clip(0, len(places) - 1)
        origins = np.column_stack([owners * TILE, np.zeros(len(owners))])
        misses = np.linalg.norm(centres - origins - TILE / 2, axis=1)
        nearest = np.argsort(misses)
        nearest = nearest[misses[nearest] < 0.6 * TILE_FACE]
        rows, first = np.unique(owners[nearest], return_index=True)
        zooms = regions[rows, 2:] / TILE
        return rows, found.select(nearest[first]).moved(zooms, regions[rows, :2] - origins[nearest[first]] * zooms)


def _without_haze(image: Array) -> Array:
    """Subtracts the black level, which stray light lifts. At most half the median, as a bright room has no black."""
    pixels = shrink(image, _THUMBNAIL).reshape(-1, 3)
    black = np.minimum(pixels.min(axis=0), np.median(pixels, axis=0) / 2)
    return cv2.subtract(image, (*black.tolist(), 0))


def _brightened(tile: Array) -> Array:
    """By gamma correction, which does not burn out the surroundings as a gain would."""
    middle = slice((TILE - TILE_FACE) // 2, (TILE + TILE_FACE) // 2)
    level = min(max(float(tile[middle, middle].mean()), 8), _TILE_GREY)
    power = np.log(_TILE_GREY / 255) / np.log(level / 255)
    return cv2.LUT(tile, (255 * np.linspace(0, 1, 256) ** power).astype(np.uint8))
