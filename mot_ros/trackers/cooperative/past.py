"""Images of a moment ago. What has not changed since the target was elsewhere is not the target."""

from __future__ import annotations

import collections
from dataclasses import dataclass

import numpy as np

from mot_ros.core.types import Array, Camera, Frame
from mot_ros.vision.imaging import grey

_INTERVAL = 1.0


@dataclass
class Past:
    """One camera's image of a moment ago, in grey."""

    image: Array
    shift: Array
    """How far the camera's motion has moved the target's surroundings since."""
    place: Array
    """Where the target was then, in today's pixels."""


@dataclass
class _Snapshot:
    stamp: float
    images: dict[Camera, Array]
    centre: Array
    shift: Array


class Snapshots:
    def __init__(self) -> None:
        self._kept: collections.deque[_Snapshot] = collections.deque(maxlen=3)

    def offer(self, frame: Frame, centre: Array) -> None:
        """`frame` is one in which the target is surely at `centre`."""
        if not self._kept or frame.stamp - self._kept[-1].stamp > _INTERVAL:
            images = {camera: grey(image).copy() for camera, image in frame.images.items()}
            self._kept.append(_Snapshot(frame.stamp, images, centre.copy(), np.zeros(2)))

    def follow_camera(self, motion: Array, centre: Array) -> None:
        for snapshot in self._kept:
            snapshot.shift += motion @ (*centre, 1) - centre

    def of(self, camera: Camera) -> list[Past]:
        older = [each for each in list(self._kept)[:2] if camera in each.images]
        return [Past(each.images[camera], each.shift, each.centre + each.shift) for each in older]
