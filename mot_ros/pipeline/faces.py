"""The faces of a whole recording."""

from __future__ import annotations

from collections.abc import Callable

import cv2
import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import NANOSECONDS, Array, Detections
from mot_ros.faces.clusters import cluster
from mot_ros.faces.collector import FaceCollector
from mot_ros.faces.face import Face
from mot_ros.faces.settings import FaceSettings
from mot_ros.pipeline.settings import Settings
from mot_ros.pipeline.steps.decoding import load_images
from mot_ros.pipeline.sync.pairing import Pair
from mot_ros.render.blur import blur_all


class FaceStream:
    """Feeds pairs to a collector, on a time that starts at zero and keeps running when a bag loops."""

    def __init__(self, settings: Settings, notices: Notices, progress: Callable[[float], None] | None = None) -> None:
        self.collector = FaceCollector(settings.faces, notices, progress)
        self.now = 0.0
        self._settings = settings.faces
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
        faces = self.collector.add(pair.number, self.now, image, given, people)
        for each in faces:
            each.stamp_ns = pair.lead.stamp_ns
            if self._blur and each.portrait:
                pixels = cv2.imdecode(np.frombuffer(each.portrait, np.uint8), cv2.IMREAD_COLOR)
                each.portrait = cv2.imencode(".jpg", blur_all(pixels, cells=3))[1].tobytes()
        return faces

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
