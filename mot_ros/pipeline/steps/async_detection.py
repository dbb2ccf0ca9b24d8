"""Detections that come after their frame has been answered."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from mot_ros.core.types import Detections, Frame
from mot_ros.vision import flow

_LONGEST_DELAY = 3.0
"""Seconds. Pixels cannot be followed for longer, and the frames' memory is bounded by it."""
_MAX_FRAMES = 100
_STEP = 0.1
"""Seconds in one step of optical flow."""
_NICENESS = 10


def detect_async(detect: Callable[[], Detections]) -> Future[tuple[Detections, float]]:
    """On a thread of its own, which gives way to tracking and does not hold up an exit. Also gives its seconds."""
    result: Future[tuple[Detections, float]] = Future()

    def run() -> None:
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _NICENESS)
        try:
            began = time.monotonic()
            result.set_result((detect(), time.monotonic() - began))
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return result


class RecentFrames:
    def __init__(self) -> None:
        self._frames: collections.deque[tuple[object, flow.FlowImage]] = collections.deque(maxlen=_MAX_FRAMES)

    def add(self, key: object, frame: Frame) -> None:
        self._frames.append((key, flow.flow_image(frame)))
        while frame.stamp - self._frames[0][1].stamp > _LONGEST_DELAY:
            self._frames.popleft()

    def carry_forward(self, key: object, detections: Detections) -> Detections | None:
        """From the frame of that `key` to the newest, by their pixels. None if that frame is not here."""
        # The newest of several: a camera may give all its frames one stamp.
        start = max((index for index, (each, _) in enumerate(self._frames) if each == key), default=None)
        if start is None:
            return None
        for _ in range(start):
            self._frames.popleft()
        images, current = [image for _, image in self._frames], detections.boxes
        before, velocity = images[0], np.zeros_like(current)
        for image in images[1:]:
            if (elapsed := image.stamp - before.stamp) >= _STEP - 1e-3 or image is images[-1]:
                expected = current + velocity * elapsed
                found = flow.follow(before, image, current, expected, current[:0])
                found = np.where(np.isnan(found), expected, found)
                before, current, velocity = image, found, (found - current) / elapsed
        return dataclasses.replace(detections, boxes=current)
