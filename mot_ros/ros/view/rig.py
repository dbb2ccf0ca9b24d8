"""What the visualizer hears of the cameras and the robot, and the two TF frames that it gives RViz to look at."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import time
from typing import Any

import numpy as np
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo
from tf2_msgs.msg import TFMessage

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import Size
from mot_ros.geometry.camera import CameraModel, from_camera_info, is_rectified
from mot_ros.geometry.placement import place
from mot_ros.geometry.transforms import Link, NoTransformError, Pose, TransformTree
from mot_ros.io import messages
from mot_ros.io.inputs.calibration import read_calibration
from mot_ros.msg import Observations
from mot_ros.ros.inputs.tf import TfInput
from mot_ros.ros.node.base import LATCHED, ManagedNode, ros_class
from mot_ros.ros.outputs.observations import observations_from
from mot_ros.ros.settings import NodeSettings
from mot_ros.ros.view.layout import view_frames
from mot_ros.ros.view.stage import Floor, Stage
from mot_ros.site.file import Site, read_site

_SITE_SECONDS = 0.2
"""How often a site's cameras are placed anew. Some may be on a robot."""


class Rig:
    def __init__(self, node: ManagedNode, settings: NodeSettings, image_topic: str) -> None:
        """Raises InputError for a file that cannot be used. Nothing is heard until `listen`."""
        self._node, self._geometry, self._view_frame = node, settings.geometry, settings.draw.view_frame
        self._rectified = is_rectified(image_topic, settings.geometry.image)
        # The tracker says what is wrong with these.
        path, quiet = settings.geometry.calibration, Notices(lambda _: None)
        self._calibration = read_calibration(path, quiet) if path else None
        self._site = read_site(settings.site.file, quiet) if settings.site.file else None
        self._site_stage: tuple[float, Stage] | None = None
        self.on_tf = bool(settings.geometry.fixed_frame) and not self._site
        self._subscriptions: list[Any] = []
        self._latest: dict[str, bytes] = {}
        """The last message of each topic, unpacked only when a frame is drawn."""
        self._tf: TfInput | None = None
        self._tree = TransformTree()
        self._placed: tuple[Pose, Pose] | None = None
        """The camera and the base, when TF last had them."""
        self._publisher: Any = None
        self._published: list[Link] = []

    def listen(self, on: bool) -> None:
        node = self._node
        if on and not self._subscriptions:
            topics: dict[str, Any] = dict.fromkeys(("visible/camera_info", "thermal/camera_info"), CameraInfo)
            if self._site:
                unknown = (each for each in self._site.cameras if not (each.model and each.pose))
                topics = {f"{each.namespace}/observations": Observations for each in unknown}
            for topic, kind in topics.items():
                keep = functools.partial(self._latest.__setitem__, topic)
                self._subscriptions.append(
                    node.create_subscription(kind, topic, keep, qos_profile_sensor_data, raw=True)
                )
            self._tf = TfInput(node) if self.on_tf else None
            self._subscriptions += self._tf.subscriptions.values() if self._tf else ()
        while self._subscriptions and not on:
            self._tf = None
            node.destroy_subscription(self._subscriptions.pop())

    def close(self) -> None:
        self.listen(False)
        if self._publisher:
            self._node.destroy_publisher(self._publisher)

    def _lens(self, size: Size) -> CameraModel | None:
        with contextlib.suppress(InputError):
            lens = self._calibration
            if not lens and (
                data := self._latest.get("visible/camera_info") or self._latest.get("thermal/camera_info")
            ):
                lens = from_camera_info(deserialize_message(data, CameraInfo), self._rectified)
            return lens.resized(size) if lens and min(size) else lens
        return None

    def stage(self, floor: Floor | None, size: Size, stamp_ns: int, camera_frame: str) -> Stage:
        """`floor` is what the tracks have shown it to be, if they have."""
        if self._site:
            return self._stage_of(self._site)
        if self.on_tf:
            return self._robot_stage(self._lens(size), size, stamp_ns, camera_frame)
        return Stage.of_camera(self._lens(size), self._geometry, floor, size)

    def _stage_of(self, site: Site) -> Stage:
        """What the site file does not say of a camera is taken from its observations."""
        if not self._site_stage or time.monotonic() - self._site_stage[0] > (
            _SITE_SECONDS if self._latest else math.inf
        ):
            cameras = {}
            for each in site.cameras:
                model = each.model
                if data := self._latest.get(f"{each.namespace}/observations"):
                    with contextlib.suppress(InputError):
                        model = observations_from(deserialize_message(data, Observations), site.frame).camera or model
                if model and each.placed(model).knows_ground:
                    cameras[each.name] = each.placed(model)
            self._site_stage = time.monotonic(), Stage(cameras=cameras, area=site.area)
        return self._site_stage[1]

    def _robot_stage(self, lens: CameraModel | None, size: Size, stamp_ns: int, camera_frame: str) -> Stage:
        for links in self._tf.take() if self._tf else ():
            for link in links:
                with contextlib.suppress(InputError):
                    self._tree.add(link)
        # TF at the frame's instant may not have come here yet. The latest then does for drawing.
        for moment in (stamp_ns, 0):
            with contextlib.suppress(NoTransformError):
                found = place(self._tree, self._geometry, camera_frame, moment)
                self._placed = found.to_fixed @ found.camera, found.to_fixed @ found.ground
                break
        if not self._placed:
            return Stage(size=size, on_tf=True)
        camera, base = self._placed
        cameras = {"": dataclasses.replace(lens, rotation=camera.rotation.T, position=camera.position)} if lens else {}
        # A camera on a wall hangs from the fixed frame, with no base.
        has_base = any(name.endswith(("base_link", "base_footprint")) for name in self._tree.ancestors(camera_frame))
        return Stage(
            size=size, cameras=cameras, robot=base if has_base or self._geometry.base_frame else None, on_tf=True
        )

    def publish_frames(self, stage: Stage, frame: str, floor: Pose, stamp_ns: int) -> None:
        """Both are leaves of `frame`, under names of this namespace, so they cannot clash with anyone's tree."""
        if not self._view_frame:
            return
        focus, yaw = stage.view.focus, stage.view.yaw
        # The grid goes with a robot in whole metres, so that its lines stand still.
        poses = (focus, yaw), (np.append(focus[:2].round(), focus[2]), 0.0)
        links = []
        for child, (position, turn) in zip(view_frames(self._node.get_namespace(), self._view_frame), poses):
            quaternion = (Rotation.from_matrix(floor.rotation) * Rotation.from_rotvec((0, 0, turn))).as_quat()
            links.append(Link(frame, child, stamp_ns * self.on_tf, tuple(floor.apply(position)), tuple(quaternion)))
        if not self._publisher:
            topic, qos = ("/tf", 100) if self.on_tf else ("/tf_static", LATCHED)
            self._publisher = self._node.create_publisher(TFMessage, topic, qos)
        if self.on_tf or links != self._published:
            self._published = links
            self._publisher.publish(messages.tf_message(ros_class, links))
