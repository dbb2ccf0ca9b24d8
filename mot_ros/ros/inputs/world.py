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
from mot_ros.io.depth import depth_shot
from mot_ros.pipeline.steps.locating import BAD_CAMERA_INFO, TF_UNUSED, Locating
from mot_ros.pipeline.sync.poses import Placer
from mot_ros.ros.inputs.cameras import topic_of
from mot_ros.ros.inputs.images import ImageTopic
from mot_ros.ros.inputs.tf import TfInput, backlog, subscribe_polled
from mot_ros.ros.node import log
from mot_ros.ros.node.base import DISCOVERY_SECONDS
from mot_ros.ros.node.paired import PairedNode
from mot_ros.ros.settings import NodeSettings

_SENSOR_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_PAST_STAMP = 12
"""Bytes of a serialised message up to the end of its header's stamp."""

NO_DEPTH = Notice(
    "no depth images on {topic}, so the other cues are used",
    "A wrong topic name, or the driver's alignment is off",
    "Check `depth_topic`",
)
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
        self._depth = ImageTopic(node, "depth/image", ("compressedDepth",), node.notices)
        node.every(0.25, self._watch_depth)
        self._tf: TfInput | None = None
        self._hinted = False
        self._scan_topic = node.resolve_topic_name("scan")
        self._scan_input: Any = None
        self._depth_count, self._scan_count, self._scan_error, self._since = 0, 0, "", time.monotonic()
        for camera in CAMERAS:
            callback = functools.partial(self._on_camera_info, camera)
            node.create_subscription(CameraInfo, topic_of(camera, "camera_info"), callback, _SENSOR_QOS, raw=True)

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
                self._scan_input = subscribe_polled(node, LaserScan, "scan", _SENSOR_QOS)
            self._since = time.monotonic()

    def report(self) -> dict[str, str]:
        node, values = self._node, self._report_depth() | self._report_scans()
        if self._settings.fixed_frame:
            values["fixed frame"] = self._settings.position_frame
        elif not self._hinted and node.count_publishers(node.resolve_topic_name("/tf")) > self._settings.person_frames:
            self._hinted = True
            log.info(node, TF_UNUSED.message.format(how="fixed_frame:=odom"))
        return values

    def _watch_depth(self) -> None:
        if not self._node.active:
            self._depth.close()
            self._since = time.monotonic()
            return
        # Depth is taken however it is published, even where the cameras must be raw or reliable.
        options = self._node.settings.node
        transport = "auto" if options.transport == "raw" else options.transport
        source = self._depth.find(transport, "auto" if options.reliability == "reliable" else options.reliability)
        if source and source != self._depth.source:
            self._depth.subscribe(source, functools.partial(self._on_depth, source.kind))

    def _on_depth(self, kind: str, data: bytes) -> None:
        message = messages.image_typestore().deserialize_cdr(data, kind)
        self._depth_count += 1
        self._node.enqueue(self._placer.depths.push, depth_shot(message, time.monotonic_ns()))

    def _report_depth(self) -> dict[str, str]:
        expected = bool(self._depth.source or self._depth.is_remapped)
        overdue = time.monotonic() - max(self._since, self._depth.subscribed_at) > DISCOVERY_SECONDS
        self._node.notices.set(NO_DEPTH, expected and overdue and not self._depth_count, topic=self._depth.topic)
        return {"depth frames": str(self._depth_count)} if expected else {}

    def _report_scans(self) -> dict[str, str]:
        node, topic, named = self._node, self._scan_topic, self._node.is_remapped("scan")
        cause = self._scan_error if self._settings.fixed_frame else ": a lidar is placed by TF, so set fixed_frame"
        missed = named and not self._scan_count and time.monotonic() - self._since > DISCOVERY_SECONDS
        node.notices.set(NO_SCANS, missed or bool(self._scan_error), topic=topic, cause=cause)
        return {"scans": str(self._scan_count)} if named or self._scan_count else {}

    def take_inputs(self) -> None:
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
        """Apply the camera_info of the next frame's stamp. The newest may be ahead of images that are queued."""
        node = self._node
        for camera, infos in () if self._settings.calibration else self._infos.items():
            if (info := infos.at(node.pairer.next_stamp_ns)) is not self._applied.get(camera):
                with node.lock:
                    if self._locating:
                        self._applied[camera] = info
                        self._locating.calibrate(from_camera_info(info, self._is_rectified(camera)), camera)

    def _is_rectified(self, camera: Camera) -> bool:
        return is_rectified(self._node.inputs.images[camera].topic, self._settings.image)
