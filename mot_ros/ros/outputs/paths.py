"""The topic and the service of a tracker that knows how people move through the view."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.msg import MotionField
from mot_ros.pipeline.pipeline import Pipeline
from mot_ros.ros.node.base import LATCHED, ManagedNode
from mot_ros.trackers.offers import KnowsPaths, Paths


class PathTopics:
    def __init__(self, node: ManagedNode, pipeline: Callable[[], Pipeline]) -> None:
        self._node, self._pipeline = node, pipeline
        self._shown: Paths | None = None
        self._field = node.create_publisher(MotionField, "motion_field", LATCHED)
        node.serve(Trigger, self._save_prior)

    def publish(self, header: Any) -> None:
        tracker = self._pipeline().tracker
        paths = tracker.paths_in_use() if isinstance(tracker, KnowsPaths) else None
        if paths is not None and paths is not self._shown and self._field.get_subscription_count():
            self._shown, arrows = paths, paths.arrows()
            self._field.publish(
                MotionField(header=header, arrows=arrows.ravel().tolist(), ground_arrows=self._on_ground(arrows))
            )

    def close(self) -> None:
        if self._node.settings.node.save_prior and isinstance(self._pipeline().tracker, KnowsPaths):
            with self._node.lock:
                self._node.guarded(self._save_prior)

    def _on_ground(self, arrows: Array) -> list[float]:
        camera = self._pipeline().camera
        if camera is None or not camera.knows_ground or not len(arrows):
            return []
        # Flow is seen on bodies, so it is placed below their middle.
        middle = self._node.settings.geometry.person_height / 2
        start, end = (camera.to_ground(arrows[:, :2] + step * arrows[:, 2:], middle)[:, :2] for step in (0.0, 0.1))
        rows = np.hstack([start, (end - start) / 0.1])
        return rows[np.isfinite(rows).all(axis=1)].ravel().tolist()

    def _save_prior(self, request: Any = None, response: Any = None) -> str:
        path, tracker = self._node.settings.node.save_prior, self._pipeline().tracker
        if not path or not isinstance(tracker, KnowsPaths):
            raise InputError("saving a prior needs tracker motion_prior and the parameter node.save_prior")
        if (paths := tracker.paths_learned()) is None:
            raise InputError("no motion has been learned yet, so no prior is saved")
        paths.save(path)
        return f"saved {path}"
