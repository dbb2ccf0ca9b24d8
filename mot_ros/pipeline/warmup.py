"""Compiling the kernels before the first real frame."""

from __future__ import annotations

import numpy as np

from mot_ros.core.errors import Notices
from mot_ros.core.types import Detections
from mot_ros.faces.collector import FaceCollector
from mot_ros.faces.settings import FaceSettings
from mot_ros.pipeline.pipeline import Pipeline
from mot_ros.pipeline.settings import Settings
from mot_ros.scene.world import Scene


def warm_up(settings: Settings) -> None:
    """Track a few small generated frames that reach every kernel of the chosen tracker, then throw that away."""
    changes = {"detector": "background", "detections": "", "boxes": (), "registration": "identity", "max_tracks": 20}
    pipeline = Pipeline(settings.with_values(changes | {"geometry.calibration": ""}), Notices(lambda _: None))
    scene = Scene(size=(160, 120), people=9, aligned=True, lights_off=None)
    pipeline.calibrate(scene.camera)
    # The jump in time reaches what runs only every few seconds.
    for step in range(14):
        time = 0.15 * step + 5 * (step > 10)
        if step == 1:
            pipeline.add_target((60, 50, 12, 30))
        pipeline.process(time, scene.visible(0.15 * step), scene.thermal(0.15 * step))


def warm_up_faces() -> None:
    collector, scene = FaceCollector(FaceSettings(detector="topic"), Notices(lambda _: None)), Scene(size=(160, 120))
    for step in range(3):
        collector.add(step, step / 10, scene.visible(0.0), Detections(np.array([[50.0 * step, 50, 16, 16]])))
