"""Streaming frames into faces and candidate links. Only the last moments of video are ever in memory."""

from __future__ import annotations

import collections
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mot_ros.core import boxes, limits
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Detections, size_of
from mot_ros.estimation import assignment
from mot_ros.faces import appearance, face, local_tracker
from mot_ros.faces.balance import WhiteBalance
from mot_ros.faces.detectors import FoundFaces, create_detector
from mot_ros.faces.embedding import create_embedder
from mot_ros.faces.face import Face
from mot_ros.faces.heads import HeadTracker
from mot_ros.faces.settings import FaceSettings
from mot_ros.io.inputs.detections import DetectionFile
from mot_ros.vision.imaging import visible_bgr8

_LOST_COST = 0.2
"""A local track ends at a correlation under 0.8, as when someone steps in front."""
_TEMPLATE_RATE = 0.1
"""How fast the template adapts: enough to follow a turning head, and too little to learn a passing occluder."""
_NEIGHBOUR_IOU = 0.45
"""Boxes in successive frames that overlap this much are one face."""
# These three bound the memory and the time of a frame, whatever the rate and the crowd.
_MAX_FRAMES = 64
_MAX_FACES = 100
_MAX_CANDIDATES = 200
_PORTRAIT_INTERVAL = 0.2
"""Seconds. Portraits that are closer look the same."""
_HISTORY_POINTS = 8
"""The earlier boxes that a face keeps, to measure its velocity."""

BAD_FACES = Notice(
    "some faces are NaN, empty, outside the image or past {most} a frame, and are skipped",
    "The face detector gave boxes that cannot be used",
    "Check that they are in pixels of this image",
    passing=True,
)


@dataclass
class _LocalTrack:
    """A local track that is still growing."""

    face: Face
    template: Array
    stamp: float

    def step(self, stamp: float, image: Array) -> bool:
        """Returns whether the face is still there."""
        found, cost = local_tracker.follow(image, self.template, self.face.path[self.stamp])
        if cost > _LOST_COST or not (0 <= found[0] < image.shape[1] and 0 <= found[1] < image.shape[0]):
            return False
        self.face.path[stamp], self.stamp = found, stamp
        self.template += np.float32(_TEMPLATE_RATE) * (local_tracker.template_at(image, *found) - self.template)
        self.template /= np.linalg.norm(self.template) + np.float32(1e-6)
        return True


class FaceCollector:
    def __init__(
        self, settings: FaceSettings, notices: Notices, progress: Callable[[float], None] | None = None
    ) -> None:
        """`progress` hears how far the download of a model is."""
        self._settings, self._notices = settings, notices
        self.detector = create_detector(settings, notices, progress)
        self._given = DetectionFile(settings.detections, notices, classes="") if settings.detections else None
        self._embedder = create_embedder(settings.embedding_model, progress)
        self.reset()

    def reset(self) -> None:
        self.faces: list[Face] = []
        self._start_view()

    def _start_view(self) -> None:
        self._balance = WhiteBalance()
        self._heads = HeadTracker(self.detector, self._settings) if self.detector else None
        self._frames: collections.deque[tuple[float, Array]] = collections.deque(maxlen=_MAX_FRAMES)
        self._latest: dict[Face, float] = {}
        """The last frame's faces, and when each one's run last kept a portrait."""
        self._candidates: list[Face] = []
        self._local_tracks: list[_LocalTrack] = []

    def forget(self, gone: set[Face]) -> None:
        self.faces = [each for each in self.faces if each not in gone]
        self._candidates = [each for each in self._candidates if each not in gone]
        self._latest = {each: stamp for each, stamp in self._latest.items() if each not in gone}
        self._local_tracks = [each for each in self._local_tracks if each.face not in gone]
        for each in self.faces:
            each.links = [link for link in each.links if link[0] not in gone]

    def add(
        self, number: int, stamp: float, image: Array, detections: Detections | None = None, people: Array | None = None
    ) -> list[Face]:
        """The faces of one more frame. `detections` take the place of the detector's; `people` guide it."""
        settings, original = self._settings, visible_bgr8(image)
        if self._frames and self._frames[-1][1].shape != original.shape:
            self._start_view()
        image = self._balance(original, stamp) if settings.white_balance else original
        found = self._find(number, stamp, image, detections, people)
        fresh = [
            Face(number, stamp, box, float(score), appearance.describe(image, box, settings.appearance))
            for box, score in zip(found.detections.boxes, found.detections.scores)
        ]
        for each in fresh:
            each.doubtful = detections is None and self._heads is not None and each.score < settings.min_score
        previous = list(self._latest)
        overlaps = boxes.iou(found.detections.boxes, boxes.stack(each.box for each in previous))
        neighbours = {fresh[row]: previous[column] for row, column in assignment.hungarian(-overlaps, -_NEIGHBOUR_IOU)}
        self._extend_forward(stamp, image, [each for each in previous if each not in neighbours.values()])
        self._candidates = [each for each in self._candidates if self._is_still_candidate(each, stamp)][
            -_MAX_CANDIDATES:
        ]
        latest = {}
        for index, each in enumerate(fresh):
            each.path[stamp] = boxes.centred(each.box)
            self._extend_backward(each, image, neighbours.get(each))
            self._link(each)
            latest[each] = self._latest[neighbours[each]] if each in neighbours else -np.inf
            if stamp - latest[each] >= _PORTRAIT_INTERVAL:
                latest[each] = stamp
                self._keep_portrait(each, original, image, None if found.landmarks is None else found.landmarks[index])
        for each in neighbours.values():
            each.continued = True
        self._latest = latest
        self._candidates += fresh
        self.faces += fresh
        self._frames.append((stamp, image))
        while stamp - self._frames[0][0] > settings.track_time and len(self._frames) > 1:
            self._frames.popleft()
        return fresh

    def _find(
        self, number: int, stamp: float, image: Array, detections: Detections | None, people: Array | None
    ) -> FoundFaces:
        if detections is None and self._given is not None:
            detections = self._given.at(number, size_of(image))
        found = FoundFaces(detections or Detections())
        if detections is None and self._heads:
            found = self._heads.find(stamp, image, people)
        limits.check_detection_count(len(found.detections))
        kept = np.flatnonzero(boxes.usable(found.detections.boxes, size_of(image)))[:_MAX_FACES]
        if len(kept) < len(found.detections):
            self._notices.say(BAD_FACES, most=_MAX_FACES)
        return found.select(kept)

    def _is_still_candidate(self, each: Face, stamp: float) -> bool:
        """Whether new faces may link to it. One that was continued in the next frame needs no long links."""
        brief = each.continued and self._settings.local_tracks != "all"
        if each in self._latest or stamp - each.stamp <= (0.1 if brief else self._settings.max_gap):
            return stamp - each.stamp <= self._settings.max_gap
        each.path = {}
        return False

    def _extend_forward(self, stamp: float, image: Array, ended: list[Face]) -> None:
        settings = self._settings
        for each in {"ends": ended, "all": list(self._latest), "none": []}[settings.local_tracks]:
            self._local_tracks.append(
                _LocalTrack(each, local_tracker.template_at(self._frames[-1][1], *each.path[each.stamp]), each.stamp)
            )
        limit = min(settings.track_time, settings.max_gap)
        self._local_tracks = [
            each for each in self._local_tracks if stamp - each.face.stamp <= limit and each.step(stamp, image)
        ]

    def _extend_backward(self, each: Face, image: Array, neighbour: Face | None) -> None:
        mode = self._settings.local_tracks
        if mode == "all" or (mode == "ends" and neighbour is None):
            track = _LocalTrack(each, local_tracker.template_at(image, *each.path[each.stamp]), each.stamp)
            for stamp, earlier in reversed(self._frames):
                if each.stamp - stamp > self._settings.track_time or not track.step(stamp, earlier):
                    break
        elif mode == "ends" and neighbour is not None:
            # Its earlier detections give its path, so no search is needed.
            each.path.update((stamp, neighbour.path[stamp]) for stamp in sorted(neighbour.path)[-_HISTORY_POINTS:])

    def _link(self, each: Face) -> None:
        if self._candidates:
            descriptors = np.array([earlier.descriptor for earlier in self._candidates])
            distances = appearance.distances(each.descriptor, descriptors, self._settings.appearance).tolist()
            each.links = [
                (earlier, d, *face.dissimilarities(earlier, each)) for earlier, d in zip(self._candidates, distances)
            ]

    def _keep_portrait(self, each: Face, original: Array, image: Array, landmarks: Array | None) -> None:
        # A face that is partly hidden has a lower score.
        each.quality = face.quality(image, each.box, landmarks) * min(max(each.score, 0.5), 1.0) ** 4
        each.portrait = face.portrait(original, each.box)
        if self._embedder:
            each.embedding = self._embedder(image, each.box, landmarks)
