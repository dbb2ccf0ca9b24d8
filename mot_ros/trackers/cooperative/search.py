"""Looking for a hidden target, as far as it can have gone, in one window a frame."""

from __future__ import annotations

import collections
import math
from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Frame
from mot_ros.trackers.cooperative.cloud import Cloud
from mot_ros.trackers.cooperative.colour_gallery import ColourGallery
from mot_ros.trackers.cooperative.evidence import Model

# Lengths are in sizes of the target.
_START = 0.3  # seconds: until then the particles reach far enough
_SPEED = 1.5  # a second: a walker's. The reach grows by that and the target's own, twice as fast each second
_MAP_SIZE, _MAP_PIXELS = 6.0, 200 * 150  # of the target and the image in the map of likely places: its cost is bounded
_PLACES, _QUEUE, _QUEUE_SECONDS = 24, 4, 0.3  # that colours rank, that are then tried, and before those are stale
_TRIED = 24  # places are not tried again for about a second, so that the search gets everywhere
_ZOOMS = (1.0, 0.8, 1.25, 0.64, 1.56)  # a template bears about an eighth of error in size
_ZOOM_COST, _RANK_COST = 0.1, 0.05  # colours tell a size only roughly, and know nothing of what has changed
_FAR = 9.0  # at this distance, or after...
_LONG = 4.0  # ...this many seconds, the place says nothing of who it is
_MATCH = (0.6, 0.7)  # the least share of its usual match, near and far
_UNLIKENESS = (0.2, 0.1)  # the most: one stranger in fifty is within 0.15, and a long search meets many
_PROOF = (0.03, 0.6)  # seconds for which it must pass, or down to half that if it passes well
_NEARLY = 0.85  # one test may fall to this share of a pass, if the other makes up for it
_RETRY_SHARE = 0.6  # a first try is off in place and size, so this share of a pass earns another
_PATIENCE = 3  # tries that a candidate may fail
_STEPS = np.linspace(-1, 1, 25)  # finer than a template's cells
_LATTICE = np.array([(x, y, 0.0, 0.0) for y in _STEPS for x in _STEPS])


@dataclass
class _Candidate:
    state: Array
    match: float = 0.0
    proof: float = 0.0
    failures: int = 0


class Search:
    """Colours and change point to likely places. The models try them in turn, and stay with one that may be it."""

    def __init__(self, gallery: ColourGallery, rng: np.random.Generator) -> None:
        self._gallery, self._rng = gallery, rng
        self._queue: list[Array] = []
        self._queued = self._stamp = -math.inf
        self._tried: collections.deque[Array] = collections.deque(maxlen=_TRIED)
        self._candidate: _Candidate | None = None

    def step(self, frame: Frame, cloud: Cloud, models: Mapping[Camera, Model], shares: Mapping[Camera, float]) -> None:
        """Restarts `cloud` on the target once that is proved."""
        elapsed, self._stamp = min(frame.stamp - self._stamp, _QUEUE_SECONDS), frame.stamp
        if cloud.missing < _START or not shares:
            self._candidate, self._queue = None, []
            self._tried.clear()
            return
        last = cloud.state[:2].clip(0, frame.size)
        reach = cloud.size + (_SPEED * cloud.size + math.hypot(*cloud.velocity)) * (2 ** min(cloud.missing, 20) - 1)
        candidate = self._candidate or _Candidate(self._next_place(frame, cloud, last, reach, models, shares))
        seeing = {c: share for c, share in shares.items() if frame.sees(c, _boxes(candidate.state))} or shares
        shares = {camera: share / sum(seeing.values()) for camera, share in seeing.items()}
        match = self._examine(frame, candidate, models, shares)
        unlikeness = self._gallery.unlikeness(frame, _boxes(candidate.state[None]), shares)[0]
        distance = math.dist(candidate.state[:2], last)
        # The number of those whom it could be mistaken for grows with the area.
        far = min(distance / cloud.size / _FAR + cloud.missing / _LONG, 1.0) ** 2
        least, most, proof = (near + far * (furthest - near) for near, furthest in (_MATCH, _UNLIKENESS, _PROOF))
        shape, colours = match / least, most / max(unlikeness, 1e-6)
        merit = min(shape, colours) if distance <= reach else 0.0
        if merit >= _NEARLY:
            merit = math.sqrt(shape * colours)
        if merit >= 1:
            candidate.proof += elapsed * min(merit, 2.0)
        else:
            candidate.failures += 1
        self._candidate = candidate if merit >= _RETRY_SHARE and candidate.failures <= _PATIENCE else None
        if merit >= 1 and candidate.proof > proof:
            cloud.restart_at(candidate.state)
            self._candidate = None

    def _examine(
        self, frame: Frame, candidate: _Candidate, models: Mapping[Camera, Model], shares: Mapping[Camera, float]
    ) -> float:
        """Move `candidate` to the best match nearby, and give that as a share of the usual one."""
        centre = candidate.state.copy()
        if candidate.failures:
            # Larger and smaller by turns.
            centre[2:] *= _ZOOMS[2] ** (0.5 if candidate.failures % 2 else -0.5)
        states = centre + _LATTICE * 2 * math.sqrt(centre[2] * centre[3])
        judged = {camera: models[camera].judge(frame.images[camera], centre, states) for camera in shares}
        # The target may come back where one camera cannot see it.
        weight = {camera: share * judged[camera].distinctness + 1e-9 for camera, share in shares.items()}
        scores = np.sum([each * judged[camera].scores for camera, each in weight.items()], axis=0)
        scores *= ((states[:, :2] > 0) & (states[:, :2] < frame.size)).all(axis=1)
        match = float(scores.max()) / sum(each * max(models[camera].usual, 1e-3) for camera, each in weight.items())
        size = centre[2:] if match > candidate.match else candidate.state[2:]
        candidate.state, candidate.match = np.array([*states[scores.argmax(), :2], *size]), max(match, candidate.match)
        return match

    def _next_place(
        self,
        frame: Frame,
        cloud: Cloud,
        last: Array,
        reach: float,
        models: Mapping[Camera, Model],
        shares: Mapping[Camera, float],
    ) -> Array:
        if not self._queue or frame.stamp - self._queued > _QUEUE_SECONDS:
            low, high = np.maximum(last - reach - cloud.size, 0), np.minimum(last + reach + cloud.size, frame.size)
            places = _likely_places(frame, np.array([*low, *(high - low)]), cloud, models, shares)
            fresh = np.linalg.norm(places - last, axis=1) < reach
            for tried in self._tried:
                fresh &= np.linalg.norm(places - tried, axis=1) > cloud.size / 2
            # A target whose colours say nothing is come upon by chance.
            chance = np.array([*self._rng.uniform(low, high), *cloud.state[2:]])
            self._queue = [*self._ranked(frame, places[fresh][:_PLACES], cloud, shares)[:_QUEUE], chance]
            self._queued = frame.stamp
        self._tried.append(self._queue[0][:2])
        return self._queue.pop(0)

    def _ranked(self, frame: Frame, places: Array, cloud: Cloud, shares: Mapping[Camera, float]) -> list[Array]:
        """A state at each place, of the size at which it looks most like the target; the likest first."""
        zooms = _ZOOMS[: 1 + 2 * min(int(cloud.missing), 2)]
        states = np.array([(*place, *cloud.state[2:] * zoom) for place in places for zoom in zooms]).reshape(-1, 4)
        unlikeness = self._gallery.unlikeness(frame, _boxes(states), shares).reshape(-1, len(zooms))
        unlikeness += _ZOOM_COST * np.abs(np.log(zooms)) + _RANK_COST * np.log1p(np.arange(len(places)))[:, None]
        return [states[i * len(zooms) + unlikeness[i].argmin()] for i in unlikeness.min(axis=1).argsort()]


def _boxes(states: Array) -> Array:
    return boxes.cornered(states * (1, 1, 2, 2))


def _likely_places(
    frame: Frame, region: Array, cloud: Cloud, models: Mapping[Camera, Model], shares: Mapping[Camera, float]
) -> Array:
    """The centres in `region` at which a box holds more of the target's colours than its surroundings; best first."""
    zoom = min(_MAP_SIZE / cloud.size, math.sqrt(_MAP_PIXELS / (region[2] * region[3])))
    size = max(round(region[2] * zoom), 2), max(round(region[3] * zoom), 2)
    odds = np.sum([share * models[c].odds_map(frame.images[c], region, size) for c, share in shares.items()], axis=0)
    width, height = (2 * int(half * zoom) + 1 for half in cloud.state[2:])
    contrast = cv2.blur(odds, (width, height)) - cv2.blur(odds, (2 * width + 1, 2 * height + 1)) / 2
    rows, columns = np.nonzero((contrast >= cv2.dilate(contrast, np.ones((height, width)))) & (contrast > 1e-3))
    best = np.argsort(-contrast[rows, columns])[: _PLACES + _TRIED]
    return region[:2] + (np.column_stack([columns[best], rows[best]]) + 0.5) * region[2:] / size
