"""Compiling the fusion's kernels, or loading them from the cache, before the first real frame."""

from __future__ import annotations

import numpy as np

from mot_ros.core.notices import Notices
from mot_ros.core.types import Detections
from mot_ros.geometry.camera import pinhole
from mot_ros.people.fusion.floor import Floor
from mot_ros.people.observations import Observations


def warm_up() -> None:
    """Two cameras agree on someone who stands, goes and comes back."""
    camera = pinhole((640, 480), [[480, 0, 320], [0, 480, 240], [0, 0, 1]]).mounted(1.7, 0.0)
    floor, found = Floor(notices=Notices(lambda _: None)), Detections(np.array([[295.0, 235, 50, 170]]))
    for stamp in (0.0, 0.3, 0.6, 9.0, 9.3, 9.6):
        if stamp == 9.0:
            floor.step(stamp - 1, [])
        floor.step(stamp, [(name, Observations(stamp, camera.size, [], found, camera)) for name in ("one", "other")])
