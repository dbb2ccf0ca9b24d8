"""Subscribing to an image topic as it is published: raw or compressed, reliable or best effort, early or late."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.qos import QoSProfile, ReliabilityPolicy

from mot_ros.core.notices import Notice, Notices
from mot_ros.io import messages
from mot_ros.ros.node import log
from mot_ros.ros.node.base import ManagedNode, ros_class

_DEPTH = 30  # A second of images, for a process that was held up.

NO_PACKET_TYPE = Notice(
    "{about} holds video packets: run `sudo apt install ros-$ROS_DISTRO-{package}`, and start again",
    "The message type of ffmpeg_image_transport or of Foxglove is not installed",
    "Install it, or use a raw or a `/compressed` topic",
)


class Source(NamedTuple):
    topic: str
    kind: str
    reliable: bool


class ImageTopic:
    def __init__(self, node: ManagedNode, name: str, transports: tuple[str, ...], notices: Notices) -> None:
        self._node, self._notices = node, notices
        self.topic, self.is_remapped = node.resolve_topic_name(name), node.is_remapped(name)
        self._compressed = [f"{self.topic}/{each}" for each in transports]
        self.publishers: list[Any] = []
        self.source: Source | None = None
        self.subscribed_at = 0.0
        self._subscription: Any = None

    def find(self, transport: str, reliability: str) -> Source | None:
        """What to subscribe to, if anything is published. The arguments are values of the `node.` settings."""
        names = {"auto": [self.topic, *self._compressed], "compressed": [*self._compressed, self.topic]}
        for name in names.get(transport, [self.topic]):
            every = self._node.get_publishers_info_by_topic(name)
            self.publishers = [each for each in every if self._can_receive(name, each.topic_type)]
            if self.publishers:
                # Best effort hears any publisher, but loses most large images. So be reliable whenever that matches.
                matches = all(each.qos_profile.reliability == ReliabilityPolicy.RELIABLE for each in self.publishers)
                reliable = matches if reliability == "auto" else reliability == "reliable"
                return Source(name, self.publishers[0].topic_type, reliable)
        return None

    def _can_receive(self, name: str, kind: str) -> bool:
        try:
            return kind in messages.CAMERA_TYPES and bool(ros_class(kind))
        except ImportError:
            self._notices.say(NO_PACKET_TYPE, name, package=kind.partition("/")[0].replace("_", "-"))
            return False

    def subscribe(self, source: Source, callback: Callable[[bytes], None]) -> None:
        """To serialised messages: rosbags gives their pixels as a view, where rclpy would copy them."""
        self.close()
        policy = ReliabilityPolicy.RELIABLE if source.reliable else ReliabilityPolicy.BEST_EFFORT
        kind, qos = ros_class(source.kind), QoSProfile(depth=_DEPTH, reliability=policy)
        self._subscription = self._node.create_subscription(kind, source.topic, callback, qos, raw=True)
        self.source, self.subscribed_at = source, time.monotonic()
        for name in self._compressed:
            self._notices.clear(NO_PACKET_TYPE, name)
        log.info(self._node, f"subscribed to {source.topic} ({'reliable' if source.reliable else 'best effort'})")

    def close(self) -> None:
        if self.source:
            self._node.destroy_subscription(self._subscription)
            self.source = None
