"""Describing the appearance of whoever is clearly seen, a few times a second, for the people layer."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Appearance, Array, Frame, Size
from mot_ros.identity.signature import signature
from mot_ros.trackers.life.detection_set import DetectionSet
from mot_ros.vision.imaging import crop

_INTERVAL, _FIRST_INTERVAL = 0.25, 0.1
"""Half a walker's step, so that the pose differs. A newcomer's first three come sooner, to know them sooner."""
_CLEAR_SHARE = 0.2
"""With more of a box shared with others, their colours get in."""


class Describer:
    def __init__(self, crop_size: Size | None = None) -> None:
        """`crop_size` is that of a re-identification network, if there is one."""
        self.crop_size = crop_size
        self._history: dict[int, tuple[float, int]] = {}
        """By tracklet: when it was last described, and how often."""

    def describe(self, frame: Frame, box: Array) -> Appearance | None:
        shown = {camera: signature(image, box) for camera, image in frame.images.items() if frame.sees(camera, box)}
        pixels = crop(frame.visible, box, self.crop_size) if self.crop_size and frame.visible is not None else None
        return Appearance(frame.stamp, shown, pixels) if shown else None

    def sample(self, detected: DetectionSet, links: Mapping[int, int]) -> tuple[set[int], dict[int, Appearance]]:
        """Of the tracklet ids in `links`: those that are not clearly seen, and the appearance of those that are due."""
        frame, linked = detected.frame, detected.boxes[list(links.values())]
        shared = np.minimum(boxes.covered(linked, linked), boxes.iou(linked, linked) * 2).sum(axis=1) - 1
        unclear, described = set(), {}
        for (key, index), box, overlap in zip(links.items(), linked, shared.tolist()):
            last, count = self._history.get(key, (-math.inf, 0))
            crowded = max(detected.hidden[index], overlap / 2) >= _CLEAR_SHARE
            if crowded or not (detected.sure[index] and _is_whole(box, frame)):
                unclear.add(key)
            elif (
                frame.stamp - last >= (_INTERVAL if count > 2 else _FIRST_INTERVAL)
                and not detected.is_blob(index)
                and (appearance := self.describe(frame, box))
            ):
                described[key], self._history[key] = appearance, (frame.stamp, count + 1)
        return unclear, described

    def forget(self, key: int) -> None:
        self._history.pop(key, None)


def _is_whole(box: Array, frame: Frame) -> bool:
    """Someone who is stepping into the image shows an arm and a leg. Near a robot, feet are always cut off."""
    margin = 0.02 * box[3]
    return bool((box[0] > margin and box[0] + box[2] < frame.size[0] - margin) or box[2] > 0.45 * box[3])
