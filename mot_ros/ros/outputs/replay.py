"""What a replay publishes beside its images: TF, depth and detections."""

from __future__ import annotations

from typing import Any

from sensor_msgs.msg import Image
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection2DArray

from mot_ros.core.types import Array
from mot_ros.geometry.transforms import Link
from mot_ros.io import messages
from mot_ros.io.recording import Found, Links, Recording, Shot
from mot_ros.ros import conversions
from mot_ros.ros.node.base import LATCHED, ManagedNode, ros_class

_QUEUE = 100
"""More than a lossless replay has in flight."""


class RobotTopics:
    def __init__(self, node: ManagedNode) -> None:
        self._node = node
        self._publishers: dict[str, Any] = {}
        self._statics: dict[str, Link] = {}
        self._has_pixels = True

    def offer(self, recording: Recording) -> None:
        """Only what the recording holds is offered, so that nothing waits for the rest."""
        while self._publishers:
            self._node.destroy_publisher(self._publishers.popitem()[1])
        self._statics, self._has_pixels = {}, recording.has_pixels
        for topic, kind, qos, held in (
            ("/tf", TFMessage, _QUEUE, recording.transforms),
            ("/tf_static", TFMessage, LATCHED, recording.transforms),
            ("depth/image", Image, _QUEUE, recording.depth),
            ("detections", Detection2DArray, _QUEUE, recording.detections or not recording.has_pixels),
        ):
            if held:
                self._publishers[topic] = self._node.create_publisher(kind, topic, qos)

    def missing_listeners(self, trackers: set[str]) -> list[str]:
        """A tracker hears any depth that is offered. Where there are no images, it must hear the detections."""
        missing = []
        for topic in {"depth/image", *([] if self._has_pixels else ["detections"])} & self._publishers.keys():
            listeners = self._node.get_subscriptions_info_by_topic(self._publishers[topic].topic_name)
            missing += [f"{name} to take {topic}" for name in sorted(trackers - {each.node_name for each in listeners})]
            missing += ["a subscriber"] if topic == "detections" and not listeners else []
        return missing

    def publish(self, item: Links | Found | Shot, depth: Array | None) -> None:
        if isinstance(item, Links):
            if moving := [link for link in item.links if not link.static]:
                self._publishers["/tf"].publish(messages.tf_message(ros_class, moving))
            if statics := {link.child: link for link in item.links if link.static}:
                # Only the last message is latched, so it holds them all.
                self._statics |= statics
                self._publishers["/tf_static"].publish(messages.tf_message(ros_class, list(self._statics.values())))
            return
        header = messages.header_message(ros_class, item.stamp_ns, item.frame_id if isinstance(item, Shot) else "")
        if depth is not None:
            self._publishers["depth/image"].publish(conversions.image_message(depth, header))
        elif item.detections is not None:
            self._publishers["detections"].publish(conversions.found_message(item.detections, header))
