"""Face detectors: OpenCV's cascade with a skin-colour filter, and YuNet."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.types import Array, Detections, size_of
from mot_ros.faces.settings import FaceSettings
from mot_ros.models.network import Network, letterbox
from mot_ros.vision.imaging import grey, sample

_CASCADE = "haarcascade_frontalface_alt2.xml"
_CASCADE_FOLDERS = ("/usr/share/opencv4/haarcascades", "/usr/local/share/opencv4/haarcascades")
_CASCADE_WINDOW = 22
_YUNET_SIDE, _YUNET_STRIDES = 640, (8, 16, 32)
_YUNET_OUTPUTS = {f"{kind}_{stride}" for kind in ("cls", "obj", "bbox", "kps") for stride in _YUNET_STRIDES}


@dataclass
class FoundFaces:
    detections: Detections
    landmarks: Array | None = None
    """Faces x 5 x 2: the eyes, the nose, and the corners of the mouth."""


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

    def detect(self, image: Array) -> FoundFaces:
        scale = min(_CASCADE_WINDOW / (self._settings.min_size * image.shape[0]), 1.0)
        small = self._equaliser.apply(cv2.resize(grey(image), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA))
        found = boxes.stack(sorted(self._cascade.detectMultiScale(small, 1.15, 3), key=tuple)) / scale
        pixels = sample(image).reshape(-1, 3).astype(float)
        if np.ptp(pixels, axis=1).mean() > 2:
            white = pixels.mean(axis=0) + 1
            found = found[[skin_share(image, box, white) >= self._settings.min_skin for box in found]]
        return FoundFaces(Detections(found))


class YuNetFaces:
    """Decoded here because OpenCV's own wrapper, before 4.8, reads only an older model."""

    def __init__(self, settings: FaceSettings) -> None:
        self._settings = settings
        self._network = Network(settings.yunet_model, "faces.yunet_model")
        self.detect(np.zeros((480, 640, 3), np.uint8))

    def detect(self, image: Array) -> FoundFaces:
        side = self._network.input_side or _YUNET_SIDE
        blob, scale = letterbox(image, side, side, 0)
        outputs = self._network.run(blob)
        if not outputs.keys() >= _YUNET_OUTPUTS:
            raise InputError(
                f"{self._network.path} is not a YuNet of 2023 or later: get face_detection_yunet_2023mar.onnx"
            )
        rows = []
        for stride in _YUNET_STRIDES:
            scores = np.sqrt(outputs[f"cls_{stride}"].ravel().clip(0, 1) * outputs[f"obj_{stride}"].ravel().clip(0, 1))
            kept = np.flatnonzero(scores >= self._settings.min_score)
            cells = np.column_stack(np.divmod(kept, math.ceil(side / stride))[::-1])
            shapes = outputs[f"bbox_{stride}"].reshape(-1, 4)[kept]
            points = outputs[f"kps_{stride}"].reshape(-1, 10)[kept]
            places = np.hstack([shapes[:, :2] + cells, np.exp(shapes[:, 2:]), points + np.tile(cells, 5)])
            rows.append(np.column_stack([places * stride / scale, scores[kept]]))
        table = np.concatenate(rows)
        found = boxes.cornered(table[:, :4])
        best = np.array(cv2.dnn.NMSBoxes(found.tolist(), table[:, 14].tolist(), 0.0, 0.3), int).ravel()
        return FoundFaces(Detections(found[best], table[best, 14]), table[best, 4:14].reshape(-1, 5, 2))


def create_detector(settings: FaceSettings) -> CascadeFaces | YuNetFaces | None:
    if settings.detections or settings.detector == "topic":
        return None
    return YuNetFaces(settings) if settings.detector == "yunet" else CascadeFaces(settings)
