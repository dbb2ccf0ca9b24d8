"""People matched across the two cameras as they walk about: a rough transform, the clock offset, and outlines."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import cv2
import numpy as np

from mot_ros.core.types import Array, size_of
from mot_ros.registration.clock_offset import MAX_OFFSET
from mot_ros.registration.edges.fields import resample
from mot_ros.registration.edges.search import WIDE
from mot_ros.registration.people.outline_fit import fit_outlines
from mot_ros.registration.people.outlines import Edges, Sighting, bodies, outlines
from mot_ros.registration.transform import apply, resizing
from mot_ros.vision.imaging import sample, working_size

_BACKGROUND_FRAMES = 15
"""Their median is the empty scene, as a walker covers each place in few of them."""
_BODY_PIXELS = 20_000
"""The size of the images in which moving bodies are found."""
_INSTANTS, _SIGHTED_INSTANTS = 60, 20
"""For matching bodies, and for fitting outlines. More would be the same poses again."""
_OFFSET_STEP = 0.1
"""Seconds. In half of that, a walker moves by about the tolerance."""
_FINE_STEPS = (0.05, 0.025, 0.0125)
"""Seconds by which the offset is then refined, down to under half of a frame."""
_TOLERANCE = 0.015
"""Of the visible width."""
_LEAST_AGREEING, _LEAST_SHARE = 16, 0.25
"""Of heads and feet. Shadows and wall-coloured coats spoil many, but unrelated walks agree only in passing."""
_CLOCK_TRUST = 0.9
"""A steady walk fits any offset with a matching shift, so the expected offset is kept at this share of the best."""


class Foreground:
    """One fixed camera's footage, less what stands still in it."""

    def __init__(self, stamps: Array, images: list[Array], gains: Array) -> None:
        """Each image times its gain is linear in brightness, or in warmth."""
        self.stamps, self._images, self._gains = stamps, images, gains
        self.size = size_of(images[0])
        self._background = np.median([self._linear(i) for i in _spread(len(images), _BACKGROUND_FRAMES)], axis=0)
        self._ends: dict[int, Array] = {}

    def _linear(self, index: int) -> Array:
        return self._images[index].astype(np.float32) * np.float32(self._gains[index])

    def change(self, index: int) -> Array:
        difference = self._linear(index) - self._background
        return difference - np.median(sample(difference))

    def heads_and_feet(self, index: int) -> Array:
        """Bodies x 2 x 2: above and below the middle of each moving body, its top and its bottom."""
        if index not in self._ends:
            size = working_size(self.size, _BODY_PIXELS)
            # Capped, as a dark coat differs from a wall many times more than a face does, and both are the body.
            change = np.abs(resample(self.change(index), size))
            ends = []
            for contour in bodies(np.minimum(change, 20 * np.median(sample(change)) + 0.3 * change.max())):
                left, top, width, height = cv2.boundingRect(contour)
                if left > 0 and left + width < size[0]:
                    ends += [(contour[:, 0, 0].mean(), top), (contour[:, 0, 0].mean(), top + height - 1)]
            self._ends[index] = apply(resizing(size, self.size), np.reshape(ends, (-1, 2))).reshape(-1, 2, 2)
        return self._ends[index]


def _spread(length: int, count: int) -> list[int]:
    return np.unique(np.linspace(0, length - 1, count).round().astype(int)).tolist()


def _instants(visible: Foreground, thermal: Foreground, offset: float, count: int) -> list[tuple[int, int]]:
    """Frames of the two cameras that were taken together, spread over the footage."""
    gaps = np.abs(visible.stamps - (thermal.stamps + offset)[:, None])
    misses = gaps.min(axis=1)
    parts = np.array_split(np.arange(len(misses)), min(count, len(misses)))
    chosen = [int(part[misses[part].round(3).argmin()]) for part in parts]
    return [(int(gaps[index].argmin()), index) for index in chosen if misses[index] < _OFFSET_STEP]


def _match(visible: Foreground, thermal: Foreground, offset: float) -> tuple[float, Array]:
    """Every body is paired with every one in the other camera; the true pairs agree on a similarity."""
    instants = _instants(visible, thermal, offset, _INSTANTS)
    ends = [(thermal.heads_and_feet(j), visible.heads_and_feet(i)) for i, j in instants]
    pairs = [np.hstack(pair) for each in ends for pair in itertools.product(*each)]
    if 2 * len(pairs) < _LEAST_AGREEING:
        return 0.0, np.eye(3)
    warm, seen = (np.ascontiguousarray(each) for each in np.hsplit(np.vstack(pairs), 2))
    tolerance = _TOLERANCE * visible.size[0]
    found = cv2.estimateAffinePartial2D(warm, seen, ransacReprojThreshold=tolerance, maxIters=500)[0]
    if found is None:
        return 0.0, np.eye(3)
    matrix = np.vstack([found, (0, 0, 1)])
    ratio = np.hypot(*found[0, :2]) * np.sqrt(np.prod(thermal.size) / np.prod(visible.size))
    if not WIDE.view_ratios[0] < ratio < WIDE.view_ratios[-1] or found[0, 0] < 2 * abs(found[0, 1]):
        return 0.0, matrix
    misses = np.linalg.norm(apply(matrix, warm) - seen, axis=1) / tolerance
    score = float((1 - misses**2).clip(0).sum())
    return score * (score > _LEAST_SHARE * 2 * sum(min(len(a), len(b)) for a, b in ends)), matrix


def _likely_offsets(
    visible: Foreground, thermal: Foreground, near: float, search_clock: bool
) -> list[tuple[float, Array]]:
    """Likely clock offsets, each with its rough transform. `near` is the offset that is expected."""
    steps = round(MAX_OFFSET / _OFFSET_STEP) if search_clock else 0
    offsets = near + _OFFSET_STEP * np.arange(-steps, steps + 1)
    scores, matrices = zip(*(_match(visible, thermal, offset) for offset in offsets))
    likely = [steps] if scores[steps] >= _CLOCK_TRUST * max(scores) else []
    likely += [int(np.argmax(scores))]
    return [(float(offsets[i]), matrices[i]) for i in dict.fromkeys(likely) if scores[i] >= _LEAST_AGREEING]


def _sightings(visible: Foreground, thermal: Foreground, offset: float) -> list[Sighting]:
    """Edges are taken from what moves, so bricks and tiles cannot be matched by mistake."""
    found = []
    for first, second in _instants(visible, thermal, offset, _SIGHTED_INSTANTS):
        if seen := outlines(np.abs(thermal.change(second))):
            edges = Edges(visible.change(first))
            found += [Sighting(each, edges) for each in seen]
    return found


class Walk(NamedTuple):
    support: float
    offset: float
    matrix: Array
    sightings: list[Sighting]


def best_walk(visible: Foreground, thermal: Foreground, near: float, search_clock: bool) -> Walk | None:
    """The clock offset and the similarity under which the outlines fit best. None: no bodies move alike."""

    def tried(offset: float, matrix: Array) -> Walk:
        sightings = _sightings(visible, thermal, offset)
        if not sightings:
            return Walk(0.0, offset, matrix, [])
        fit = fit_outlines(sightings, matrix, thermal.size, "similarity")
        return Walk(fit.support, offset, fit.matrix, sightings)

    likely = _likely_offsets(visible, thermal, near, search_clock)
    best = max((tried(*each) for each in likely), key=lambda each: each.support, default=None)
    for step in _FINE_STEPS if search_clock else ():
        if best is not None:
            neighbours = [tried(best.offset + way * step, best.matrix) for way in (-1, 1)]
            best = max(best, *neighbours, key=lambda each: each.support)
    return best
