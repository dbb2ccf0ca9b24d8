"""Looking for a hidden target, as far as it can have gone, in one window a frame."""

from __future__ import annotations

import collections
import math
from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from mot_ros.core.types import Array, Camera, Frame
from mot_ros.trackers.cooperative.cloud import Cloud, boxes_of, square_grid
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
_FAR, _LONG = 9.0, 4.0  # at this distance, or after this many seconds, the place says nothing of who it is
_LEAST_MATCH = 0.5
_MOST_DISTANCE = (0.3, 0.14)  # of its colours, near and far, at a full match: a long search meets many lookalikes
_PROOF = (0.03, 0.6)  # seconds for which a candidate must pass, near and far, or down to half that if it passes well
_RETRIES, _RETRY_MERIT = 3, 0.5  # a first try is off in place and size, so half a pass earns another
_GRID = square_grid(25)  # finer than a template's cells


@dataclass
class _Candidate:
    state: Array
    match: float = 0.0
    proof: float = 0.0
    failures: int = 0


class Search:
    """Colours and foreground point to likely places. The models try them in turn, and stay with a promising one."""

    def __init__(self, models: Mapping[Camera, Model], gallery: ColourGallery) -> None:
        self._models, self._gallery = models, gallery
        self._queue: list[Array] = []
        self._queued = -math.inf
        self._tried: collections.deque[Array] = collections.deque(maxlen=_TRIED)
        self._candidate: _Candidate | None = None

    def step(self, frame: Frame, cloud: Cloud, elapsed: float) -> None:
        """Restarts `cloud` on the target once that is proved."""
        cameras = [camera for camera in frame.images if camera in self._models]
        if cloud.missing < _START or not cameras:
            self._candidate, self._queue = None, []
            self._tried.clear()
            return
        last = cloud.state[:2].clip(0, frame.size)
        reach = cloud.size + (_SPEED * cloud.size + math.hypot(*cloud.velocity)) * (2 ** min(cloud.missing, 20) - 1)
        if self._candidate is None:
            if not self._queue or frame.stamp - self._queued > _QUEUE_SECONDS:
                self._queue, self._queued = self._likely_states(frame, cameras, cloud, last, reach), frame.stamp
            self._tried.append(self._queue[0][:2])
            self._candidate = _Candidate(self._queue.pop(0))
        candidate = self._candidate
        match, colour_distance = self._examine(frame, cameras, candidate)
        distance = math.dist(candidate.state[:2], last)
        # The number of those whom it could be mistaken for grows with the area.
        far = min(distance / cloud.size / _FAR + cloud.missing / _LONG, 1.0) ** 2
        allowed, proof = (near + far * (furthest - near) for near, furthest in (_MOST_DISTANCE, _PROOF))
        merit = min(min(match, 1.0) * allowed / max(colour_distance, 1e-6), match / _LEAST_MATCH) * (distance <= reach)
        if merit >= 1:
            candidate.proof += min(elapsed, _QUEUE_SECONDS) * min(merit, 2.0)
        else:
            candidate.failures += 1
        if candidate.proof > proof:
            cloud.restart_at(candidate.state)
        if candidate.proof > proof or merit < _RETRY_MERIT or candidate.failures > _RETRIES:
            self._candidate = None

    def _examine(self, frame: Frame, cameras: list[Camera], candidate: _Candidate) -> tuple[float, float]:
        """Move `candidate` to the best match nearby. Returns that match, and the distance of its colours."""
        centre = candidate.state.copy()
        if candidate.failures:
            # Larger and smaller by turns.
            centre[2:] *= _ZOOMS[2] ** (0.5 if candidate.failures % 2 else -0.5)
        states = centre + _GRID * 2 * math.sqrt(centre[2] * centre[3])
        # The target may come back where one camera cannot see it.
        seeing = [camera for camera in cameras if frame.sees(camera, boxes_of(centre))] or cameras
        judged = {camera: self._models[camera].judge(frame.images[camera], centre, states) for camera in seeing}
        total = sum(each.distinctness + 1e-9 for each in judged.values())
        shares = {camera: (each.distinctness + 1e-9) / total for camera, each in judged.items()}
        scores = np.dot(list(shares.values()), [each.scores for each in judged.values()])
        scores *= ((states[:, :2] > 0) & (states[:, :2] < frame.size)).all(axis=1)
        match = float(scores.max()) / sum(share * max(self._models[c].usual, 1e-3) for c, share in shares.items())
        size = centre[2:] if match > candidate.match else candidate.state[2:]
        candidate.state, candidate.match = np.array([*states[scores.argmax(), :2], *size]), max(match, candidate.match)
        return match, self._gallery.distances(frame, boxes_of(candidate.state[None]), shares)[0]

    def _likely_states(
        self, frame: Frame, cameras: list[Camera], cloud: Cloud, last: Array, reach: float
    ) -> list[Array]:
        """Untried places within `reach`, each of the size at which it looks most like the target; the likest first."""
        low, high = np.maximum(last - reach - cloud.size, 0), np.minimum(last + reach + cloud.size, frame.size)
        places = self._peaks(frame, cameras, np.array([*low, *(high - low)]), cloud)
        fresh = np.linalg.norm(places - last, axis=1) < reach
        for tried in self._tried:
            fresh &= np.linalg.norm(places - tried, axis=1) > cloud.size / 2
        places = places[fresh][:_PLACES] if fresh.any() else last[None]
        zooms = _ZOOMS[: 1 + 2 * min(int(cloud.missing), 2)]
        states = np.array([(*place, *cloud.state[2:] * zoom) for place in places for zoom in zooms])
        costs = self._gallery.distances(frame, boxes_of(states), dict.fromkeys(cameras, 1 / len(cameras)))
        costs = costs.reshape(-1, len(zooms)) + _ZOOM_COST * np.abs(np.log(zooms))
        costs += _RANK_COST * np.log1p(np.arange(len(places)))[:, None]
        return [states[i * len(zooms) + costs[i].argmin()] for i in costs.min(axis=1).argsort()[:_QUEUE]]

    def _peaks(self, frame: Frame, cameras: list[Camera], region: Array, cloud: Cloud) -> Array:
        """The centres in `region` at which a box has more of the target's colours than its surroundings; best first."""
        zoom = min(_MAP_SIZE / cloud.size, math.sqrt(_MAP_PIXELS / (region[2] * region[3])))
        size = max(round(region[2] * zoom), 2), max(round(region[3] * zoom), 2)
        odds = np.mean([self._models[c].odds_map(frame.images[c], region, size) for c in cameras], axis=0)
        width, height = (2 * int(half * zoom) + 1 for half in cloud.state[2:])
        contrast = cv2.blur(odds, (width, height)) - cv2.blur(odds, (2 * width + 1, 2 * height + 1)) / 2
        rows, columns = np.nonzero((contrast >= cv2.dilate(contrast, np.ones((height, width)))) & (contrast > 1e-3))
        best = np.argsort(-contrast[rows, columns])[: _PLACES + _TRIED]
        return region[:2] + (np.column_stack([columns[best], rows[best]]) + 0.5) * region[2:] / size
