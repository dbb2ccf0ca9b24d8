"""The faces of a whole recording."""

from __future__ import annotations

from collections.abc import Callable

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import NANOSECONDS, Array, Detections, Frame, size_of
from mot_ros.detection.mount import Mount, View, view_of
from mot_ros.faces.clusters import cluster
from mot_ros.faces.collector import FaceCollector
from mot_ros.faces.face import Face
from mot_ros.faces.settings import FaceSettings
from mot_ros.pipeline.settings import Settings
from mot_ros.pipeline.steps.decoding import load_images
from mot_ros.pipeline.sync.pairing import Pair
from mot_ros.render.blur import blur_all
from mot_ros.vision.imaging import visible_bgr8

_HELD_SHARE = 0.6
"""Of a face, inside its person's box, which may cut off the crown."""


class FaceStream:
    """Feeds pairs to a collector, on a time that starts at zero and keeps running when a bag loops."""

    def __init__(self, settings: Settings, notices: Notices, progress: Callable[[float], None] | None = None) -> None:
        self.collector = FaceCollector(settings.faces, notices, progress)
        self.now = 0.0
        self._settings, self._mount = settings.faces, Mount(settings, notices)
        self._view: View
        self.frames = 0
        self.origin_ns: int | None = None
        self._pause, self._blur, self._notices = 2 * settings.faces.max_gap, settings.blur, notices

    def add(self, pair: Pair, people: Array | None = None) -> list[Face]:
        """The faces of one more frame. The boxes of `people` say where to look for small ones."""
        return self.add_image(pair, load_images(pair, self._notices)[0], pair.detections, people)

    def add_image(self, pair: Pair, image: Array | None, given: Detections | None, people: Array | None) -> list[Face]:
        if self.origin_ns is None or pair.restart:
            self.origin_ns = pair.time_ns - round((self.now + self._pause * bool(self.frames)) * NANOSECONDS)
        if image is None:
            return []
        self.now, self.frames = (pair.time_ns - self.origin_ns) / NANOSECONDS, self.frames + 1
        frame = Frame(self.now, size_of(image), visible_bgr8(image))
        # Faces that are given are in the camera's own pixels, and need no search.
        searched = self.collector.detector and given is None
        view = self._view = (
            self._mount.upright(frame, self._probe) if searched else view_of(frame, ((0, 0, *frame.size), 0))
        )
        assert view.frame.visible is not None
        upright = None if people is None else view.from_image(people)
        faces = self.collector.add(pair.number, self.now, view.frame.visible, given, upright)
        for each in faces:
            each.stamp_ns, each.image_box = pair.lead.stamp_ns, view.to_image(each.box[None])[0]
            if self._blur and each.portrait:
                pixels = cv2.imdecode(np.frombuffer(each.portrait, np.uint8), cv2.IMREAD_COLOR)
                each.portrait = cv2.imencode(".jpg", blur_all(pixels, cells=3))[1].tobytes()
        return faces

    def _probe(self, frame: Frame) -> Detections:
        assert self.collector.detector and frame.visible is not None
        return self.collector.detector.detect(frame.visible, self._settings.min_score).detections

    def find_owners(self, faces: list[Face], people: dict[int, Array]) -> None:
        """Give each face the id of the one among `people` whose box holds it, with its top nearest."""
        for face in faces if people else ():
            ids, bodies = list(people), self._view.from_image(boxes.stack(people.values()))
            distances = np.where(
                boxes.covered(face.box, bodies)[0] > _HELD_SHARE, abs(bodies[:, 1] - face.box[1]), np.inf
            )
            face.track_id = ids[distances.argmin()] if distances.min() < np.inf else 0

    def people(self) -> list[list[Face]]:
        """Everyone so far, in order of appearance."""
        if not self.frames:
            raise InputError("the input has no usable visible frame: faces are found in the visible camera")
        return cluster(self.collector.faces, self._settings)


def warm_up_faces() -> None:
    """Compile the kernels before the first real frame."""
    collector = FaceCollector(FaceSettings(detector="topic", embedding_model="none"), Notices(lambda _: None))
    image = np.random.default_rng(0).integers(0, 255, (120, 160, 3), np.uint8)
    for step in range(3):
        collector.add(step, step / 10, image, Detections(np.array([[50.0 * step, 50, 16, 16]])))
