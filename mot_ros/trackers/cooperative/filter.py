"""CONDENSATION for one target, on the state (x, y, Hx, Hy): its centre and half sizes."""

from __future__ import annotations

import collections
import math
from dataclasses import dataclass

import numpy as np

from mot_ros.core import boxes, particles
from mot_ros.core.imaging import grey
from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Camera, Frame
from mot_ros.trackers.cooperative.models import SCALE_STEP, Evidence, HistogramModel, Past, TemplateModel
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.trackers.cooperative.switching import Switch

_LEARNING_CONFIDENCE = 0.6
_LEARNING_MATCH = 0.5
"""What a camera's own match must be, as a share of its usual one, for its model to learn."""
_USUAL_SECONDS = 2.0
_WIDE_FACTOR = 2.0
_FOUND_CONFIDENCE = 0.75
_LEARNING_INTERVAL, _DETECTED_LEARNING_INTERVAL = 0.07, 0.28
_HIDDEN_NOISE = 0.3
_DETECTION_DEVIATION = 0.12
_DETECTED_SIZE_SECONDS = 0.25
_TRUST_SECONDS = 0.1
_SNAPSHOT_INTERVAL = 1.0
_SNAPSHOT_CONFIDENCE = 0.7
_WIDE_SHARE = 0.2
_TO_WHOLE_SIZES = np.outer((1, 1, 2, 2), (1, 1, 2, 2)).astype(float)


@dataclass
class _Snapshot:
    stamp: float
    images: dict[Camera, Array]
    centre: Array
    shift: Array


class CooperativeFilter:
    def __init__(
        self, settings: CooperativeSettings, frame: Frame, box: Array, rng: np.random.Generator, detected: bool
    ) -> None:
        self._settings, self._rng, self._detected = settings, rng, detected
        self.state = boxes.centred(box) * (1, 1, 0.5, 0.5)
        self.velocity = np.zeros(2)
        self.covariance = np.eye(4) * (0.05 * self._size) ** 2
        self.confidence = 1.0
        self.particles = np.tile(self.state, (settings.particles, 1))
        self.models: dict[Camera, HistogramModel | TemplateModel] = {}
        self._switch = Switch(settings) if settings.cooperation == "switching" else None
        self.looked = self._learned = self._held = self._born = frame.stamp
        self._last_centre = self.state[:2].copy()
        self._distinctness: dict[Camera, float] = {}
        self._snapshots: collections.deque[_Snapshot] = collections.deque(maxlen=3)
        if not detected:
            self.meet_new_cameras(frame)
        self.cameras = Camera(sum(camera for camera in frame.images if frame.sees(camera, box)))

    @property
    def box(self) -> Array:
        x, y, half_width, half_height = self.state.tolist()
        return np.array([x - half_width, y - half_height, 2 * half_width, 2 * half_height])

    @property
    def _size(self) -> float:
        return 2 * math.sqrt(self.state[2] * self.state[3])

    def meet_new_cameras(self, frame: Frame) -> None:
        kind = TemplateModel if self._settings.likelihood == "template" else HistogramModel
        for camera, image in frame.images.items():
            if camera not in self.models and frame.sees(camera, self.box):
                self.models[camera] = kind(self._settings, image, self.state, self._detected)
                self.looked = frame.stamp

    def predict(self, elapsed: float, camera_motion: Array | None) -> None:
        """Equations 6 to 9. A few particles stray further, for the jolts that a Gaussian does not allow."""
        settings, count = self._settings, len(self.particles)
        if camera_motion is not None:
            for snapshot in self._snapshots:
                snapshot.shift += camera_motion @ (*self.state[:2], 1) - self.state[:2]
            for points in (self.particles[:, :2], self.state[None, :2], self._last_centre[None]):
                points[:] = points @ camera_motion[:, :2].T + camera_motion[:, 2]
        elapsed = min(elapsed, 1.0)
        shift, spread, wide = self.velocity * elapsed, settings.position_noise * self._size * math.sqrt(elapsed), 0
        if settings.likelihood == "template":
            spread, wide = spread * (1.0 if self.cameras else _HIDDEN_NOISE), int(_WIDE_SHARE * count)
        noise = self._rng.standard_normal((count, 4))
        _diffuse(self.particles, noise, shift, spread, wide, settings.size_noise * math.sqrt(elapsed))
        self.state[:2] += shift

    def glance(self, frame: Frame, detection: Array | None, elapsed: float) -> None:
        """Correct by the detection alone, without consulting the models."""
        if detection is None:
            self._last_centre = self.state[:2].copy()
        else:
            self._estimate(self._nearness(detection), detection, elapsed, frame)

    def correct(self, frame: Frame, detection: Array | None, elapsed: float, hidden: bool) -> bool:
        """Weigh, estimate, resample and learn. Returns whether a camera holds the target."""
        self.looked = frame.stamp
        usable = {c: image for c, image in frame.images.items() if c in self.models and frame.sees(c, self.box)}
        if self._settings.search and not self._detected and frame.stamp - self._held > 0.3 and usable:
            self._search(usable, frame)
        if self._switch is None:
            evidence = {
                c: self.models[c].judge(image, self.state, self.particles, self._past(c)) for c, image in usable.items()
            }
            shares = self._weigh_cameras(evidence, elapsed)
        else:
            evidence, shares = self._switch_cameras(self._switch, usable, frame.stamp)
        scores = sum((share * evidence[c].scores for c, share in shares.items()), np.zeros(len(self.particles)))
        best = int(scores.argmax())
        usual = sum(share * self.models[c].usual for c, share in shares.items())
        self.confidence = float(scores[best]) / max(usual, 1e-3)
        held = bool(shares) and self.confidence >= self._settings.min_confidence
        log_weights = scores * (self.models[next(iter(shares))].sharpness * min(self.confidence, 1.0) if held else 0.0)
        if detection is not None:
            log_weights = 0.3 * log_weights + self._nearness(detection)
        if held or detection is not None:
            self._estimate(log_weights, detection, elapsed, frame)
        else:
            self._last_centre = self.state[:2].copy()
            self.velocity *= math.exp(-elapsed / 3.0)
            self.covariance = np.cov((self.particles * (1, 1, 2, 2)).T)
        matches = {c: float(evidence[c].scores[best]) / max(self.models[c].usual, 1e-3) for c in shares}
        holders = [c for c, match in matches.items() if match >= self._settings.min_confidence and shares[c] > 0.05]
        self.cameras = Camera(sum(holders or (shares if detection is not None else ())))
        if not hidden and (
            detection is not None or (held and self.confidence >= _LEARNING_CONFIDENCE and not self._detected)
        ):
            for camera, match in matches.items():
                if match > 0.6 * _LEARNING_MATCH:
                    self.models[camera].usual *= 1 + (match - 1) * (1 - math.exp(-elapsed / _USUAL_SECONDS))
            self._learn(
                frame, {c: shares[c] for c, match in matches.items() if match >= _LEARNING_MATCH or self._detected}
            )
        if (
            not self._detected
            and self.confidence > _SNAPSHOT_CONFIDENCE
            and (not self._snapshots or frame.stamp - self._snapshots[-1].stamp > _SNAPSHOT_INTERVAL)
        ):
            images = {camera: grey(image).copy() for camera, image in frame.images.items()}
            self._snapshots.append(_Snapshot(frame.stamp, images, self.state[:2].copy(), np.zeros(2)))
        return held

    def _nearness(self, detection: Array) -> Array:
        return _nearness(self.particles, detection, _DETECTION_DEVIATION * self._size)

    def _past(self, camera: Camera) -> list[Past]:
        older = [each for each in list(self._snapshots)[:2] if camera in each.images]
        return [Past(each.images[camera], each.shift, each.centre + each.shift) for each in older]

    def _weigh_cameras(self, evidence: dict[Camera, Evidence], elapsed: float) -> dict[Camera, float]:
        rate = 1 - math.exp(-elapsed / _TRUST_SECONDS)
        for camera, each in evidence.items():
            before = self._distinctness.get(camera, each.distinctness)
            self._distinctness[camera] = before + rate * (each.distinctness - before)
        trust = {camera: self._distinctness[camera] + 1e-9 for camera in evidence}
        return {camera: value / sum(trust.values()) for camera, value in trust.items()}

    def _switch_cameras(
        self, switch: Switch, usable: dict[Camera, Array], stamp: float
    ) -> tuple[dict[Camera, Evidence], dict[Camera, float]]:
        evidence = {}
        if switch.watches_first(stamp):
            distance = 1.0
            if switch.first in usable:
                model = self.models[switch.first]
                evidence[switch.first] = model.judge(usable[switch.first], self.state, self.particles)
                distance = math.sqrt(max(1 - evidence[switch.first].scores.max() / max(model.usual, 1e-3), 0.0))
            switch.observe(stamp, distance)
        leader = switch.leader if switch.leader in usable else next(iter(usable), None)
        if leader is None:
            return {}, {}
        if leader not in evidence:
            evidence[leader] = self.models[leader].judge(usable[leader], self.state, self.particles)
        return evidence, {leader: 1.0}

    def _estimate(self, log_weights: Array, detection: Array | None, elapsed: float, frame: Frame) -> None:
        weights = particles.normalised(log_weights)
        size = self.state[2:]
        self.state, covariance = particles.moments(self.particles, weights)
        self.covariance = covariance * _TO_WHOLE_SIZES
        chosen = particles.resample(weights, self._rng)
        # The first particles are those that stray, so they must not be the copies of one.
        self._rng.shuffle(chosen)
        self.particles = self.particles.take(chosen, 0)
        # The template's scores do not depend on a particle's size, so they must not move it.
        size = size if self._settings.likelihood == "template" else self.state[2:]
        if detection is not None:
            size = size * (detection[2:] / 2 / size) ** (1 - math.exp(-elapsed / _DETECTED_SIZE_SECONDS))
        self._resize(*(min(max(half, 1.5), max(frame.size)) for half in size.tolist()))
        if elapsed > 0 and frame.stamp - self._held < 2.5 * elapsed:
            memory = min(self._settings.velocity_time, frame.stamp - self._born - elapsed)
            rate = 1 - math.exp(-elapsed / memory) if memory > 1e-6 else 1.0
            rate *= min(self.confidence, 1.0) if detection is None and memory > 1e-6 else 1.0
            self.velocity += rate * ((self.state[:2] - self._last_centre) / elapsed - self.velocity)
        self._last_centre, self._held = self.state[:2].copy(), frame.stamp

    def _resize(self, half_width: float, half_height: float) -> None:
        for axis, half in ((2, half_width), (3, half_height)):
            self.particles[:, axis] *= half / self.state[axis]
            self.state[axis] = half

    def _learn(self, frame: Frame, cameras: dict[Camera, float]) -> None:
        since = frame.stamp - self._learned
        interval = _DETECTED_LEARNING_INTERVAL if self._detected else _LEARNING_INTERVAL
        self.meet_new_cameras(frame)
        if not self._settings.learning_time or since < interval:
            return
        self._learned = frame.stamp
        since = min(since, 0.4)
        if cameras and not self._detected:
            matches = (
                share * self.models[c].size_evidence(frame.images[c], self.state) for c, share in cameras.items()
            )
            smaller, same, larger = sum(matches, np.zeros(3))
            step = np.clip((larger - smaller) / (2 * max(2 * same - smaller - larger, 0.01)), -1, 1)
            self._resize(*self.state[2:] * SCALE_STEP ** (step * min(since / 0.25, 1.0)))
        memory = self._settings.learning_time * (0.5 if self._detected else 1.0)
        for camera in cameras:
            self.models[camera].learn(frame.images[camera], self.state, 1 - math.exp(-since / memory))

    def _search(self, usable: dict[Camera, Array], frame: Frame) -> None:
        """Try one more window in each frame, further out the longer the target has been gone."""
        reach = self._size * min(1.0 + frame.stamp - self._held, 6.0)
        centre = self.state.copy()
        centre[:2] = (centre[:2] + self._rng.normal(0, reach, 2)).clip(0, frame.size)
        scout = max(usable, key=lambda camera: self.models[camera].usual)
        model = self.models[scout]
        if isinstance(model, TemplateModel):
            centre[:2] = model.best_place(usable[scout], centre, self._past(scout))
        matches = [
            self.models[c].judge(image, centre, centre[None], self._past(c)).scores[0] for c, image in usable.items()
        ]
        if sum(matches) > _FOUND_CONFIDENCE * sum(self.models[camera].usual for camera in usable):
            self.state = centre
            self.particles[:] = centre
            self.particles[:, :2] += self._rng.normal(0, 0.1 * self._size, (len(self.particles), 2))


@kernel
def _diffuse(cloud: Array, noise: Array, shift: Array, spread: float, wide: int, size_spread: float) -> None:
    for i in range(len(cloud)):
        for axis in range(2):
            cloud[i, axis] += shift[axis] + noise[i, axis] * spread * (_WIDE_FACTOR if i < wide else 1.0)
            cloud[i, axis + 2] *= np.exp(noise[i, axis + 2] * size_spread)


@kernel
def _nearness(cloud: Array, detection: Array, deviation: float) -> Array:
    log_weights = np.zeros(len(cloud))
    for i in range(len(cloud)):
        for axis in range(2):
            log_weights[i] -= 0.5 * ((cloud[i, axis] - detection[axis] - detection[axis + 2] / 2) / deviation) ** 2
    return log_weights
