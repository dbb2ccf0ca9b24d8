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
    scene = Scene(size=(160, 120), people=4, aligned=True, lights_off=None)
    pipeline.calibrate(scene.camera)
    for step in range(10):
        time = 3 + 0.15 * step
        if step == 1:
            pipeline.add_target((60, 50, 12, 30))
        pipeline.process(time, scene.visible(time), scene.thermal(time))


def warm_up_faces() -> None:
    collector, scene = FaceCollector(FaceSettings(detector="topic"), Notices(lambda _: None)), Scene(size=(160, 120))
    for step in range(3):
        collector.add(step, step / 10, scene.visible(0.0), Detections(np.array([[50.0 * step, 50, 16, 16]])))
