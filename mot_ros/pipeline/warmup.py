"""Compiling the kernels before the first real frame."""

from __future__ import annotations

import numpy as np

from mot_ros.core.errors import Notices
from mot_ros.geometry.person_size import PersonSize
from mot_ros.pipeline.pipeline import Pipeline
from mot_ros.pipeline.settings import Settings
from mot_ros.scene.world import Scene


def warm_up(settings: Settings) -> None:
    """Track a few small generated frames that reach every kernel of the chosen tracker, then throw that away."""
    changes = {"detector": "background", "detections": "", "boxes": (), "registration": "identity", "max_tracks": 5}
    pipeline = Pipeline(settings.with_values(changes | {"geometry.calibration": ""}), Notices(lambda _: None))
    scene = Scene(size=(160, 120), people=9, aligned=True, lights_off=None)
    pipeline.calibrate(scene.camera)
    PersonSize().learn(np.tile([60.0, 50, 12, 30], (10, 1)), scene.size)
    # The jump in time reaches what runs only every few seconds.
    for step in range(14):
        time = 0.15 * step + 5 * (step > 10)
        if step == 1:
            pipeline.add_target((60, 50, 12, 30))
        pipeline.process(time, scene.visible(0.15 * step), scene.thermal(0.15 * step))
