"""The tracker's inputs that concern metres: camera_info, TF, depth and a lidar."""

from __future__ import annotations

import functools
import time
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, LaserScan

from mot_ros.core.errors import InputError
from mot_ros.core.limits import MAX_IMAGE_SIDE
from mot_ros.core.notices import Notice
from mot_ros.core.types import CAMERAS, Camera
from mot_ros.geometry.camera import from_camera_info, is_rectified
from mot_ros.geometry.scan import from_laser_scan
from mot_ros.io import messages
from mot_ros.io.camera_info import CameraInfos
from mot_ros.pipeline.steps.locating import BAD_CAMERA_INFO, TF_UNUSED, Locating
from mot_ros.pipeline.sync.poses import Placer
from mot_ros.ros.inputs.depth import DepthInput
from mot_ros.ros.inputs.tf import TfInput, backlog, subscribe_quietly
from mot_ros.ros.node import log
from mot_ros.ros.node.paired import PairedNode
from mot_ros.ros.settings import NodeSettings

_SENSOR_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_PAST_STAMP = 12
"""Bytes of a serialised message up to the end of its header's stamp."""
_PATIENCE = 3.0
"""Seconds. Discovery takes up to two."""

NO_SCANS = Notice(
    "no usable scans on {topic}{cause}",
    "A wrong topic name, a faulty driver, or no fixed frame",
    "Check `scan_topic` and `fixed_frame`",
)


class WorldTopics:
    def __init__(self, node: PairedNode) -> None:
        self._node, self._settings = node, node.settings.geometry
        self._locating: Locating | None = None
        self._infos = {camera: CameraInfos(node.notices, self._is_rectified(camera)) for camera in CAMERAS}
        self._info_bytes: dict[Camera, bytes] = {}
        self._applied: dict[Camera, Any] = {}
        self._placer = node.pairer.placer = Placer(self._settings, node.notices)
        self._depth = DepthInput(node, lambda shot: node.enqueue(self._placer.depths.push, shot))
        self._tf: TfInput | None = None
        self._hinted = False
        self._scan_topic = node.resolve_topic_name("scan")
        self._scan_input: Any = None
        self._scan_count, self._scan_error, self._since = 0, "", time.monotonic()
        for camera in CAMERAS:
            topic, callback = f"{str(camera.name).lower()}/camera_info", functools.partial(self._on_camera_info, camera)
            node.create_subscription(CameraInfo, topic, callback, _SENSOR_QOS, raw=True)

    def configure(self, settings: NodeSettings, locating: Locating) -> None:
        """Called under the node's lock, whenever a parameter changes."""
        if locating is not self._locating or settings.geometry != self._settings:
            self._applied.clear()
        node, self._locating = self._node, locating
        self._settings = self._placer.settings = settings.geometry
        if settings.geometry.calibration and locating.calibration:
            node.blank_camera = locating.calibration.size, ""
        if settings.geometry.fixed_frame and not self._tf:
            self._tf = TfInput(node)
            if not self._scan_topic.endswith("/none"):
                self._scan_input = subscribe_quietly(node, LaserScan, "scan", _SENSOR_QOS)
            self._since = time.monotonic()

    def report(self) -> dict[str, str]:
        node, values = self._node, self._depth.report() | self._report_scans()
        if self._settings.fixed_frame:
            values["fixed frame"] = self._settings.position_frame
        elif not self._hinted and node.count_publishers(node.resolve_topic_name("/tf")) > self._settings.person_frames:
            self._hinted = True
            log.info(node, TF_UNUSED.message.format(how="fixed_frame:=odom"))
        return values

    def _report_scans(self) -> dict[str, str]:
        node, topic = self._node, self._scan_topic
        named = topic != node.resolve_topic_name("scan", only_expand=True) and not topic.endswith("/none")
        cause = self._scan_error if self._settings.fixed_frame else ": a lidar is placed by TF, so set fixed_frame"
        missed = named and not self._scan_count and time.monotonic() - self._since > _PATIENCE
        node.notices.set(NO_SCANS, missed or bool(self._scan_error), topic=topic, cause=cause)
        return {"scans": str(self._scan_count)} if named or self._scan_count else {}

    def take_tf(self) -> None:
        """Take in TF, scans and calibrations. The worker calls this before it looks for a frame that is due."""
        self._calibrate()
        for data in backlog(self._scan_input) if self._scan_input else ():
            try:
                message = messages.typestore().deserialize_cdr(data, messages.LASER_SCAN)
                self._placer.scans.push(from_laser_scan(message, time.monotonic_ns()))
                self._scan_count, self._scan_error = self._scan_count + 1, ""
            except InputError as error:
                self._scan_error = f": {error}"
        for links in self._tf.take() if self._tf else ():
            self._placer.tf.push(links)

    def _on_camera_info(self, camera: Camera, data: bytes) -> None:
        # It comes with every image and hardly ever changes, so most messages need not be unpacked.
        if data[_PAST_STAMP:] == self._info_bytes.get(camera):
            return
        node, infos, info = self._node, self._infos[camera], deserialize_message(data, CameraInfo)
        self._info_bytes[camera], known = data[_PAST_STAMP:], infos.error
        infos.add(info)
        if camera is Camera.VISIBLE:
            good = None if self._settings.calibration else infos.at()
            size = from_camera_info(good, infos.rectified).size if good else (info.width, info.height)
            if 0 < min(size) <= max(size) <= MAX_IMAGE_SIDE:
                node.blank_camera = size, (good or info).header.frame_id
        error = "" if self._settings.calibration else infos.error
        if self._settings.fixed_frame and camera is Camera.VISIBLE:
            node.notices.set(BAD_CAMERA_INFO, bool(error), error=error)
        elif error and error != known:
            log.info(node, BAD_CAMERA_INFO.message.format(error=error))

    def _calibrate(self) -> None:
        """With what held at the stamp of the next frame: camera_info runs ahead of the images when they queue."""
        node = self._node
        for camera, infos in () if self._settings.calibration else self._infos.items():
            if (info := infos.at(node.pairer.next_stamp_ns)) is not self._applied.get(camera):
                with node.lock:
                    if self._locating:
                        self._applied[camera] = info
                        self._locating.calibrate(from_camera_info(info, self._is_rectified(camera)), camera)

    def _is_rectified(self, camera: Camera) -> bool:
        return is_rectified(self._node.inputs.topics[camera], self._settings.image)
