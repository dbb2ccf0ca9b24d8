"""Finding people who are too small for the network when it is shown the whole picture.

Tiles of the picture are swept now and then, magnified. Whoever is found there, tracked or seen to move is then cut
out at a size that suits the network. The crops are packed into mosaics, so that one run checks dozens of them.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Detections, Frame, Size, size_of
from mot_ros.detection.base import joined, suppress_overlaps
from mot_ros.detection.views import Viewer
from mot_ros.detection.yolo import Yolo
from mot_ros.vision.imaging import crop, grey, working_copy, working_size

_SMALL = 34
"""Pixels of the network's input. It misses many of those who are shorter."""
_LARGE_CELL, _TIGHT_CELL = (60, 96), (48, 72)
"""Sizes of a crop in a mosaic. A tight one gives lower scores, which keep a track going but seldom start one."""
_FILL = 0.72
"""The share of a crop's height that its person should fill."""
_LEAST_HEIGHT = 10
"""Pixels of the image. Magnifying shows nothing of anyone shorter."""
_LEAST_PIXELS = 416 * 416
_TILE_OVERLAP = 0.06
"""Of the picture: about a small person, who is then whole in one tile."""
_BUSY_INTERVAL, _IDLE_INTERVAL = 1.0, 3.0
"""Seconds from one tile to the next, while most people are small, and otherwise."""
_WORTH_A_CROP, _SURE, _CLEAR, _CERTAIN = 0.2, 0.5, 0.7, 0.8
"""Scores: of a box that may be someone, one that is, one that needs no second check, and one that no post gets."""
_SIZES_KEPT = 1000
_MOTION_PIXELS, _MOTION_LEVELS = 400_000, 20
_FIRST_STILL_SECONDS, _STILL_SECONDS = 1.0, 20.0
"""Magnified, many a post looks somewhat like a person. It is taken for one only so long after the start, or after
something has moved there."""

OVER_BUDGET = Notice(
    "there are more small people than {budget} network runs can check, so some are missed: raise onnx.budget",
    "The picture is large and crowded",
    "Raise `onnx.budget`, use an accelerator, or `crop` the picture",
)


class SmallPeople:
    def __init__(self, yolo: Yolo, viewer: Viewer, budget: int, notices: Notices) -> None:
        """`budget` is the most network runs for one frame, with that on the whole picture."""
        self._yolo, self._viewer, self._budget, self._notices = yolo, viewer, budget, notices
        self._tiles_swept = 0
        self._swept = self._checked = self._overflowed = -math.inf
        self._before: Array | None = None
        self._lively_until: Array | None = None
        """For each pixel of the motion image. None while the camera moves."""
        self._seen = np.zeros((0, 4))
        """Boxes of small people, newest first: how large people are in each part of the picture."""

    def add_to(self, whole: Detections, frame: Frame, tracked: Array) -> Detections:
        """`whole` is what was found in the whole picture, and `tracked` is where tracks are expected."""
        size = self._yolo.input_size(frame.size)
        scale = min(size[0] / frame.size[0], size[1] / frame.size[1])
        grid = round(1.35 / math.sqrt(scale))
        if self._budget < 2 or grid < 2 or frame.size[0] * frame.size[1] <= _LEAST_PIXELS:
            return whole
        limit = _SMALL / scale
        large = whole.boxes[(whole.scores >= _SURE) & (_lengths(whole.boxes) >= limit)]
        known = tracked[_lengths(tracked) < limit]
        parts = [whole]
        for tile in self._due_tiles(frame, grid, len(known), len(large)):
            found = self._found_in(frame, tile[None], size, size)
            parts.append(found.select(_lengths(found.boxes) < limit))
        found = suppress_overlaps(joined(parts), self._yolo.overlap)
        doubtful = found.boxes[(found.scores >= _WORTH_A_CROP) & (found.scores < _CLEAR)]
        new = doubtful[(_lengths(doubtful) < limit) & (boxes.iou(doubtful, known).max(axis=1, initial=0.0) < 0.3)]
        new = np.concatenate([new, self._moving(frame, np.concatenate([large, known, new]), limit)])
        # While no small person is about, most of these are leaves and posts, which are not worth a run on each frame.
        if len(known) or frame.stamp - self._checked >= _BUSY_INTERVAL:
            self._checked = frame.stamp
            found = suppress_overlaps(joined([found, *self._check(frame, known, new, size)]), self._yolo.overlap)
        found = found.select(~self._are_fixtures(found, frame, limit))
        sure = found.boxes[(found.scores >= _SURE) & (_lengths(found.boxes) < limit)]
        self._seen = np.concatenate([sure, self._seen])[:_SIZES_KEPT]
        return found

    def _are_fixtures(self, found: Detections, frame: Frame, limit: float) -> Array:
        """Which boxes are small, doubtful, and in a place where nothing moves."""
        if (lively := self._lively_until) is None:
            return np.zeros(len(found), bool)
        doubtful = (found.scores < _CERTAIN) & (_lengths(found.boxes) < limit)
        for index in np.flatnonzero(doubtful).tolist():
            window = boxes.window(found.boxes[index] * lively.shape[1] / frame.size[0], size_of(lively))
            doubtful[index] = lively[window].max(initial=-np.inf) < frame.stamp
        return doubtful

    def _check(self, frame: Frame, known: Array, new: Array, size: Size) -> Iterator[Detections]:
        """One mosaic has large cells, for `new` places first. Tight ones take the rest of the `known` people."""
        large, tight = ((size[0] // cell[0]) * (size[1] // cell[1]) for cell in (_LARGE_CELL, _TIGHT_CELL))
        most = tight * (self._budget - 2)
        if len(known) > most + large:
            self._overflowed = frame.stamp
        self._notices.set(OVER_BUDGET, frame.stamp - self._overflowed < _IDLE_INTERVAL, budget=self._budget)
        most = 0 if len(known) + len(new) <= large else min(most, len(known))
        mosaics = [(known[at : at + tight], _TIGHT_CELL) for at in range(0, most, tight or 1)]
        for places, cell in [*mosaics, (np.concatenate([known[most:], new])[:large], _LARGE_CELL)]:
            if len(places):
                regions = boxes.centred(places)
                regions[:, 2:] = np.maximum(_lengths(places), _LEAST_HEIGHT)[:, None] * cell / (_FILL * cell[1])
                yield self._found_in(frame, boxes.cornered(regions), cell, size)

    def _due_tiles(self, frame: Frame, grid: int, small: int, large: int) -> list[Array]:
        """One now and then. The first sweep is made at once, unless most people in view are large."""
        if self._tiles_swept < grid**2 and small >= large:
            count = grid**2 - self._tiles_swept
        else:
            # Before a moving camera, nothing but the sweep finds newcomers.
            busy = _BUSY_INTERVAL / (4 if frame.camera_moves else 1)
            count = int(frame.stamp - self._swept >= (busy if small > large else _IDLE_INTERVAL))
        numbers = np.arange(self._tiles_swept, self._tiles_swept + count)
        self._tiles_swept, self._swept = self._tiles_swept + count, frame.stamp if count else self._swept
        share = (1 + _TILE_OVERLAP * (grid - 1)) / grid
        step = share - _TILE_OVERLAP
        return [np.array([n % grid * step, n // grid % grid * step, share, share]) * (2 * frame.size) for n in numbers]

    def _moving(self, frame: Frame, known: Array, limit: float) -> Array:
        """A box for each small thing that has moved since the last run, outside the `known` boxes."""
        size = working_size(frame.size, _MOTION_PIXELS)
        now = None if frame.camera_moves else grey(working_copy(frame, list(frame.images)[-1], size)).copy()
        before, self._before = self._before, now
        if before is None or now is None or self._lively_until is None:
            self._lively_until = None if now is None else np.full(now.shape, frame.stamp + _FIRST_STILL_SECONDS)
            return known[:0]
        changed = cv2.dilate((cv2.absdiff(before, now) > _MOTION_LEVELS).view(np.uint8), np.ones((5, 3), np.uint8))
        self._lively_until[changed.view(bool)] = frame.stamp + _STILL_SECONDS
        blobs = boxes.stack(map(cv2.boundingRect, cv2.findContours(changed, cv2.RETR_EXTERNAL, 1)[0]))
        blobs = blobs[blobs[:, 3] > 8] * frame.size[0] / size[0]
        around = boxes.cornered(boxes.centred(known) * (1, 1, 2, 1.2))
        blobs = blobs[(_lengths(blobs) < limit) & (boxes.covered(blobs, around).sum(axis=1) < 0.5)]
        blobs = boxes.centred(blobs[np.argsort(-boxes.areas(blobs), kind="stable")[: 8 + len(known) // 4]])
        if len(self._seen) and len(blobs):
            # A blob is often only a part of someone. Whoever was seen nearby tells their size.
            seen = boxes.centred(self._seen)
            distances = np.linalg.norm(blobs[:, None, :2] - seen[:, :2], axis=2) / seen[:, 3]
            blobs[:, 2:] = np.where(
                distances.min(axis=1)[:, None] < 2, seen[distances.argmin(axis=1), 2:], blobs[:, 2:]
            )
        return suppress_overlaps(Detections(boxes.cornered(blobs)), 0.3).boxes

    def _found_in(self, frame: Frame, regions: Array, cell: Size, size: Size) -> Detections:
        """One run of the network, on a mosaic with each of `regions` in a `cell`. Boxes that are cut are dropped."""
        if cell == size:
            zoom = min(size / regions[0, 2:])
            cell = round(regions[0, 2] * zoom), round(regions[0, 3] * zoom)
        columns = size[0] // cell[0]
        found = self._yolo.find(self._viewer.picture(frame, functools.partial(_mosaic, regions, cell, columns)), size)
        places = (boxes.centred(found.boxes)[:, :2] // cell).astype(int).clip(0)
        region = regions[np.minimum(places @ (1, columns), len(regions) - 1)]
        local = found.boxes - np.pad(places * cell, ((0, 0), (0, 2)))
        found.boxes = local * np.tile(region[:, 2:] / cell, 2) + region * (1, 1, 0, 0)
        cut_before = (local[:, :2] < 1) & (region[:, :2] > 1)
        cut_after = (local[:, :2] + local[:, 2:] + 1 > cell) & (region[:, :2] + region[:, 2:] + 1 < frame.size)
        is_whole = ~(cut_before | cut_after).any(axis=1) & (places @ (1, columns) < len(regions))
        return found.select(is_whole & (boxes.share_in_image(found.boxes, frame.size) > 0.5))


def _mosaic(regions: Array, cell: Size, columns: int, image: Array) -> Array:
    mosaic = np.full((-(-len(regions) // columns) * cell[1], columns * cell[0], *image.shape[2:]), 114, np.uint8)
    for index, region in enumerate(regions):
        top, left = index // columns * cell[1], index % columns * cell[0]
        mosaic[top : top + cell[1], left : left + cell[0]] = crop(image, region, cell)
    return mosaic


def _lengths(given: Array) -> Array:
    return given[:, 2:].max(axis=1)
