"""Face detectors: OpenCV's cascade with a skin-colour filter, and YuNet."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Detections, size_of
from mot_ros.faces.settings import FaceSettings
from mot_ros.models import store
from mot_ros.models.network import Network, letterbox
from mot_ros.vision.imaging import grey, sample

TILE, TILE_FACE = 64, 32
"""The side of the square that is cut out around a head, and of the face in it: both detectors are sure at that size."""

_CASCADE = "haarcascade_frontalface_alt2.xml"
_CASCADE_FOLDERS = ("/usr/share/opencv4/haarcascades", "/usr/local/share/opencv4/haarcascades")
_CASCADE_WINDOW = 22
"""A little over the 20 pixels that it was trained on."""
_YUNET_FACE = 16
"""Pixels that a face of `min_size` is shrunk to. YuNet finds most faces down to about 10."""
_YUNET_MOST_PIXELS = 2_100_000
"""A whole 1080p image."""
_YUNET_STRIDES = (8, 16, 32)
_YUNET_OUTPUTS = {f"{kind}_{stride}" for kind in ("cls", "obj", "bbox", "kps") for stride in _YUNET_STRIDES}

NO_YUNET = Notice(
    "faces are found by OpenCV's cascade, which misses many and invents some; {error}",
    "The YuNet model is not in the store, and could not be downloaded",
    "Run `mot-ros models fetch yunet`, or set `faces.detector` to `cascade`",
)


@dataclass
class FoundFaces:
    detections: Detections
    landmarks: Array | None = None
    """Faces x 5 x 2: the eyes, the nose, and the corners of the mouth."""

    def select(self, indices: Array) -> FoundFaces:
        return FoundFaces(self.detections.select(indices), None if self.landmarks is None else self.landmarks[indices])

    def moved(self, zooms: Array, shifts: Array) -> FoundFaces:
        """Each face by its own zoom and shift, both as x and y."""
        placed = self.detections.boxes * np.tile(zooms, 2) + np.pad(shifts, ((0, 0), (0, 2)))
        landmarks = None if self.landmarks is None else self.landmarks * zooms[:, None] + shifts[:, None]
        return FoundFaces(Detections(placed, self.detections.scores), landmarks)


class FaceDetector(Protocol):
    def detect(self, image: Array, min_score: float) -> FoundFaces:
        """The faces of a whole image."""

    def detect_in_tiles(self, tiles: list[Array], min_score: float) -> FoundFaces:
        """Faces of about TILE_FACE pixels, placed as if the tiles stood side by side."""


def skin_share(image: Array, box: Array, white: Array) -> float:
    """The share of the middle of `box` that is redder than the light `white`, as skin of every shade is."""
    middle = boxes.cornered(boxes.centred(box) * (1, 1, 0.6, 0.6))
    blue, green, red = (image[boxes.window(middle, size_of(image))].reshape(-1, 3) / white).T
    return float(((red > 1.05 * green) & (red < 2.5 * green) & (red > 0.95 * blue)).mean()) if len(red) else 0.0


class CascadeFaces:
    def __init__(self, settings: FaceSettings) -> None:
        self._settings = settings
        in_wheel = getattr(getattr(cv2, "data", None), "haarcascades", "")
        found = [
            path for folder in (in_wheel, *_CASCADE_FOLDERS) if folder and (path := Path(folder, _CASCADE)).is_file()
        ]
        if not found:
            raise InputError(f"OpenCV's {_CASCADE} is not installed: install opencv-data, or use YuNet")
        self._cascade = cv2.CascadeClassifier(str(found[0]))
        self._equaliser = cv2.createCLAHE(3.0, (4, 4))

    def detect(self, image: Array, min_score: float) -> FoundFaces:
        """The cascade gives no scores."""
        scale = min(_CASCADE_WINDOW / (self._settings.min_size * image.shape[0]), 1.0)
        small = self._equaliser.apply(cv2.resize(grey(image), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA))
        found = boxes.stack(sorted(self._cascade.detectMultiScale(small, 1.15, 3), key=tuple)) / scale
        pixels = sample(image).reshape(-1, 3).astype(float)
        if np.ptp(pixels, axis=1).mean() > 2:
            white = pixels.mean(axis=0) + 1
            found = found[[skin_share(image, box, white) >= self._settings.min_skin for box in found]]
        return FoundFaces(Detections(found))

    def detect_in_tiles(self, tiles: list[Array], min_score: float) -> FoundFaces:
        sizes = {"minSize": (TILE_FACE * 3 // 4,) * 2, "maxSize": (TILE_FACE * 4 // 3,) * 2}
        strip = np.hstack([cv2.equalizeHist(grey(tile)) for tile in tiles])
        return FoundFaces(
            Detections(boxes.stack(sorted(self._cascade.detectMultiScale(strip, 1.1, 2, **sizes), key=tuple)))
        )


class YuNetFaces:
    """Decoded here because OpenCV's own wrapper, before 4.8, reads only an older model."""

    def __init__(self, path: str, settings: FaceSettings) -> None:
        self._settings = settings
        self._network = Network(path, "faces.yunet_model", any_size=True)
        self.detect(np.zeros((TILE, TILE, 3), np.uint8), 1.0)

    def detect(self, image: Array, min_score: float) -> FoundFaces:
        height, width = image.shape[:2]
        scale = min(
            _YUNET_FACE / (self._settings.min_size * height), math.sqrt(_YUNET_MOST_PIXELS / (width * height)), 1.0
        )
        return self._run(image, scale, min_score)

    def detect_in_tiles(self, tiles: list[Array], min_score: float) -> FoundFaces:
        return self._run(np.hstack(tiles), 1.0, min_score)

    def _run(self, image: Array, scale: float, min_score: float) -> FoundFaces:
        coarsest = _YUNET_STRIDES[-1]
        width, height = (math.ceil(side * scale / coarsest) * coarsest for side in size_of(image))
        blob, scale = letterbox(image, width, height, 0)
        outputs = self._network.run(blob)
        if not outputs.keys() >= _YUNET_OUTPUTS:
            raise InputError(
                f"{self._network.path} is not a YuNet of 2023 or later: get face_detection_yunet_2023mar.onnx"
            )
        rows = []
        for stride in _YUNET_STRIDES:
            scores = np.sqrt(outputs[f"cls_{stride}"].ravel().clip(0, 1) * outputs[f"obj_{stride}"].ravel().clip(0, 1))
            kept = np.flatnonzero(scores >= min_score)
            cells = np.column_stack(np.divmod(kept, width // stride)[::-1])
            shapes = outputs[f"bbox_{stride}"].reshape(-1, 4)[kept]
            points = outputs[f"kps_{stride}"].reshape(-1, 10)[kept]
            places = np.hstack([shapes[:, :2] + cells, np.exp(shapes[:, 2:]), points + np.tile(cells, 5)])
            rows.append(np.column_stack([places * stride / scale, scores[kept]]))
        table = np.concatenate(rows)
        found = boxes.cornered(table[:, :4])
        best = np.array(cv2.dnn.NMSBoxes(found.tolist(), table[:, 14].tolist(), 0.0, 0.3), int).ravel()
        return FoundFaces(Detections(found[best], table[best, 14]), table[best, 4:14].reshape(-1, 5, 2))


def wants_download(settings: FaceSettings) -> bool:
    """Whether `create_detector` will download a model, which may take seconds even to begin."""
    if settings.detector not in ("auto", "yunet") or settings.detections or settings.yunet_model or store.is_offline():
        return False
    try:
        return store.find("yunet") is None
    except store.ModelUnavailable:
        return False


def create_detector(
    settings: FaceSettings, notices: Notices, progress: Callable[[float], None] | None = None
) -> FaceDetector | None:
    """`progress` hears how far a download is. A detector or a model that was asked for is never replaced."""
    detector: FaceDetector | None = None
    if settings.detector == "cascade" and not settings.detections:
        detector = CascadeFaces(settings)
    elif settings.detector != "topic" and not settings.detections:
        try:
            detector = YuNetFaces(store.resolve(settings.yunet_model or "yunet", progress), settings)
        except store.ModelUnavailable as error:
            if settings.detector == "yunet" or settings.yunet_model:
                raise
            notices.say(NO_YUNET, error=error)
            return CascadeFaces(settings)
    notices.clear(NO_YUNET)
    return detector
