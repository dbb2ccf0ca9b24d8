"""SFace embeddings, which tell who a face is whatever the clothes."""

from __future__ import annotations

from collections.abc import Callable

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array
from mot_ros.models import store
from mot_ros.models.network import Network
from mot_ros.registration.points import fit
from mot_ros.vision.imaging import crop

_SIDE = 112
# Where the model expects the eyes, the nose and the corners of the mouth.
_LANDMARKS = np.array([(38.3, 51.7), (73.5, 51.5), (56.0, 71.7), (41.5, 92.4), (70.7, 92.2)])


class FaceEmbedder:
    def __init__(self, path: str) -> None:
        self._network = Network(path, "faces.embedding_model")
        self(np.zeros((_SIDE, _SIDE, 3), np.uint8), np.array([0.0, 0, _SIDE, _SIDE]), None)

    def __call__(self, image: Array, box: Array, landmarks: Array | None) -> Array:
        if landmarks is None:
            square = boxes.centred(box)
            square[2:] = square[2:].max()
            face = crop(image, boxes.cornered(square), (_SIDE, _SIDE))
        else:
            face = cv2.warpAffine(image, fit(landmarks, _LANDMARKS, "similarity")[:2], (_SIDE, _SIDE))
        vector = next(iter(self._network.run(cv2.dnn.blobFromImage(face, swapRB=True)).values())).ravel()
        return vector / (np.linalg.norm(vector) + 1e-9)


def create_embedder(model: str, progress: Callable[[float], None] | None = None) -> FaceEmbedder | None:
    """SFace is large, and knows who people are, so it is downloaded only when `model` names it."""
    if model == "none":
        return None
    path = store.resolve(model, progress) if model else store.find("sface")
    return FaceEmbedder(str(path)) if path else None
