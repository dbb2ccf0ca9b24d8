"""The tracker's topics that concern metres."""

from __future__ import annotations

from typing import Any

from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo

from mot_ros.core.errors import InputError
from mot_ros.geometry.camera import CameraModel, from_camera_info
from mot_ros.pipeline.locating import Locating
from mot_ros.pipeline.pipeline import Result
from mot_ros.ros import log
from mot_ros.ros.paired import PairedNode
from mot_ros.ros.settings import NodeSettings


class WorldTopics:
    def __init__(self, node: PairedNode) -> None:
        self._node = node
        self._locating: Locating | None = None
        self._camera: CameraModel | None = None
        self._camera_info: tuple[Any, ...] = ()
        node.create_subscription(CameraInfo, "visible/camera_info", self._on_camera_info, qos_profile_sensor_data)

    def configure(self, settings: NodeSettings, locating: Locating) -> None:
        """Called under the node's lock, for each new pipeline."""
        self._locating = None if settings.geometry.calibration else locating
        if self._locating and self._camera:
            self._locating.calibrate(self._camera)

    def publish(self, header: Any, result: Result) -> None:
        """Called under the node's lock, once a frame's `tracks` are out."""

    def report(self) -> dict[str, str]:
        return {}

    def _on_camera_info(self, info: CameraInfo) -> None:
        # On some distributions two messages are "equal" when their arrays share any one element.
        lens = info.k.tolist(), list(info.d), info.distortion_model
        fields = *lens, info.width, info.height, info.binning_x, info.binning_y, info.roi
        if fields != self._camera_info:
            self._camera_info = fields
            try:
                self._camera = from_camera_info(info)
            except InputError as error:
                log.info(self._node, f"no positions in metres: {error}")
            with self._node.lock:
                if self._locating and self._camera:
                    self._locating.calibrate(self._camera)
