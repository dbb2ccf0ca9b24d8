"""Any ONNX re-identification network: an upright RGB crop in, a vector out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import Appearance, Array
from mot_ros.models.network import Network

_USUAL_SIZE = 128, 256
_MEAN, _DEVIATION = np.array([[123.7, 116.3, 103.5], [58.4, 57.1, 57.4]], np.float32)
"""ImageNet's, as torchreid's models expect."""
_KEPT_VIEWS, _NEW_VIEWS = 3, 2
"""Each costs a run of the network, once."""
_SAME, _SPREAD = 0.7, 0.1
"""The cosine at which two of OSNet's vectors are as likely of two people, and by how much it varies."""


class Embedder:
    def __init__(self, path: str) -> None:
        self._network = Network(path, "identity.model")
        shape = self._network.input_shape or (None, 3, None, None)
        spelt = "x".join(str(each or "?") for each in shape)
        if len(shape) != 4 or shape[1] not in (3, None):
            raise InputError(f"{path} takes {spelt}, not Nx3xHxW: give a re-identification model as identity.model")
        self._batch, self.size = shape[0] or 1, (shape[3] or _USUAL_SIZE[0], shape[2] or _USUAL_SIZE[1])
        given = [each.shape for each in self._run(np.zeros((*self.size[::-1], 3), np.uint8))]
        if len(given) != 1 or given[0][0] != self._batch or sum(side > 1 for side in given[0][1:]) != 1:
            shapes = " and ".join("x".join(map(str, each)) for each in given[:3])
            raise InputError(f"{path} takes {spelt} and gives {shapes}, not one vector: give a re-identification model")

    def evidence(self, views: Sequence[Appearance], kept: Sequence[Appearance]) -> float | None:
        """On the scale of `likeness`. None where the visible camera showed neither."""
        new, old = (
            self._vectors(list(views)[::-1], _NEW_VIEWS),
            self._vectors(kept[:: max(len(kept) // _KEPT_VIEWS, 1)], _KEPT_VIEWS),
        )
        return (float((np.array(new) @ np.array(old).T).max(axis=1).mean()) - _SAME) / _SPREAD if new and old else None

    def _vectors(self, views: Sequence[Appearance], most: int) -> list[Array]:
        for view in views[:most]:
            if view.crop is not None and view.crop.shape[1::-1] == self.size:
                vector = self._run(view.crop)[0][0].ravel()
                view.crop, view.embedding = None, vector / (np.linalg.norm(vector) + 1e-9)
        return [view.embedding for view in views if view.embedding is not None]

    def _run(self, image: Array) -> list[Array]:
        blob = ((image[..., ::-1] - _MEAN) / _DEVIATION).transpose(2, 0, 1)[None]
        return list(self._network.run(np.ascontiguousarray(blob.repeat(self._batch, 0))).values())
