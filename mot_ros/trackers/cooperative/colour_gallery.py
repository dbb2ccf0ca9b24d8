"""The colours that a target has shown. A template knows a shape, which someone else may share."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mot_ros.core.types import Array, Camera, Frame
from mot_ros.vision import appearance

_VIEWS = 24  # a few sides of the target, each in a few lights
_NEW = 0.02  # a view that is nearer than this to a known one adds nothing
_FOREIGN = 0.3  # and one that is further is likelier someone else than the target in a new light
_WAIT = 1.0  # seconds: as long as two people take to pass each other


class ColourGallery:
    def __init__(self) -> None:
        self._views: dict[Camera, Array] = {}
        self._waiting: dict[Camera, list[tuple[float, Array]]] = {}

    def distances(self, frame: Frame, boxes: Array, shares: Mapping[Camera, float]) -> Array:
        """For each box, one less the cosine to the nearest view, averaged over the cameras by their `shares`."""
        result = np.zeros(len(boxes))
        for camera, share in shares.items():
            if camera in self._views:
                views = appearance.stripes(frame.images[camera], boxes)
                result += share * (1 - appearance.best_cosines(views, self._views[camera]))
        return result

    def remember(self, camera: Camera, frame: Frame, box: Array) -> None:
        """A view counts only after a while, or whoever slides into the box would count as the target."""
        view = appearance.stripes(frame.images[camera], box[None])
        views, waiting = self._views.setdefault(camera, view), self._waiting.setdefault(camera, [])
        if _NEW < 1 - appearance.best_cosines(view, views)[0] < _FOREIGN:
            waiting.append((frame.stamp, view))
        if waiting and frame.stamp - waiting[0][0] > _WAIT:
            if len(views) == _VIEWS:
                # The one most like another goes. The first always stays.
                views = np.delete(views, 1 + np.triu(views[1:] @ views[1:].T, 1).max(axis=1).argmax(), axis=0)
            self._views[camera] = np.concatenate([views, waiting.pop(0)[1]])

    def drop_unconfirmed(self) -> None:
        """What led up to losing the target may not have been it."""
        self._waiting.clear()
