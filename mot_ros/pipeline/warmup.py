"""Compiling the kernels, or loading them from the cache, before the first real frame."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.notices import Notices
from mot_ros.core.types import Array, Detections
from mot_ros.geometry import depth_image, view
from mot_ros.pipeline.pipeline import Pipeline
from mot_ros.pipeline.settings import Settings

_STEPS = 11
_WIDTH, _HEIGHT = 12, 32
_FIRST_BOX = np.array([14, 6, _WIDTH, _HEIGHT])


def warm_up(settings: Settings) -> None:
    """Track a few small frames that reach every kernel of the chosen tracker, then throw that away."""
    changes = {"detector": "background", "detections": "", "boxes": (), "registration": "identity", "max_tracks": 4}
    pipeline = Pipeline(
        settings.with_values(
            changes | {"geometry.calibration": "", "detect_rate": 0, "identity.model": "", "geometry.fixed_frame": ""}
        ),
        Notices(lambda _: None),
    )
    for step in range(_STEPS):
        if step == 1:
            pipeline.add_target((*_corners(step)[0], _WIDTH, _HEIGHT))
        image = _picture(step)
        # The jump in time reaches what runs only every few seconds.
        pipeline.process(0.15 * step + 5 * (step >= _STEPS - 3), image, image[..., 1])
    view.warm_up()
    depth_image.warm_up()
    # Frames between two runs of the detector reach the optical flow.
    pipeline = Pipeline(pipeline.settings.with_values({"detector": "none"}), pipeline.notices)
    for step in range(1, 5):
        pipeline.process(0.1 * step, _picture(step), detections=None if step > 1 else Detections(_FIRST_BOX))


def _corners(step: int) -> list[tuple[int, int]]:
    """One person walks alone, and two meet."""
    return [(10 + 4 * step, 6), (10 + 4 * step, 50), (98 - 4 * step, 54)]


def _picture(step: int) -> Array:
    image = np.random.default_rng(0).integers(0, 120, (12, 16, 3), np.uint8).repeat(8, 0).repeat(8, 1)
    clothes = np.random.default_rng(0).integers(180, 256, (8, 3, 3), np.uint8)
    for x, y in _corners(step) if step else ():
        image[y + 6 : y + _HEIGHT, x : x + _WIDTH] = cv2.resize(clothes, (_WIDTH, _HEIGHT - 6))
        image[y : y + 6, x + 4 : x + 8] = 230
    return image
