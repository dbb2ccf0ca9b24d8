"""Subscribing to `depth/image` as it is published: raw or compressedDepth, reliable or best effort."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from mot_ros.core.notices import Notice
from mot_ros.io import messages
from mot_ros.io.depth import depth_shot
from mot_ros.io.recording import Shot
from mot_ros.ros.node import log
from mot_ros.ros.node.base import ManagedNode, ros_class

_PATIENCE = 3.0
"""Seconds. Discovery takes up to two."""
_QUEUE = 30
"""A second of images, which a lossless replay may send at once."""

NO_DEPTH = Notice(
    "no depth images on {topic}, so the other cues are used",
    "A wrong topic name, or the driver's alignment is off",
    "Check `depth_topic`",
)


class DepthInput:
    def __init__(self, node: ManagedNode, deliver: Callable[[Shot], None]) -> None:
        self._node, self._deliver = node, deliver
        self._topic = node.resolve_topic_name("depth/image")
        self._named = self._topic != node.resolve_topic_name(
            "depth/image", only_expand=True
        ) and not self._topic.endswith("/none")
        self._current: tuple[tuple[str, str, bool], Any] | None = None
        self._count = 0
        self._since = time.monotonic()
        node.every(0.25, self._watch)

    def report(self) -> dict[str, str]:
        missed = self._current is not None or self._named
        overdue = not self._count and time.monotonic() - self._since > _PATIENCE
        self._node.notices.set(NO_DEPTH, missed and overdue, topic=self._topic)
        return {"depth frames": str(self._count)} if missed else {}

    def _offered(self) -> tuple[str, str, bool] | None:
        options = self._node.settings.node
        names = [self._topic, f"{self._topic}/compressedDepth"]
        for name in names[::-1] if options.transport == "compressed" else names:
            publishers = self._node.get_publishers_info_by_topic(name)
            if kinds := [
                each.topic_type for each in publishers if each.topic_type in (messages.IMAGE, messages.COMPRESSED_IMAGE)
            ]:
                reliable = all(each.qos_profile.reliability == ReliabilityPolicy.RELIABLE for each in publishers)
                return name, kinds[0], reliable and options.reliability != "best_effort"
        return None

    def _watch(self) -> None:
        node = self._node
        wanted = self._offered() if node.active else None
        if self._current and (not node.active or (wanted and wanted != self._current[0])):
            node.destroy_subscription(self._current[1])
            self._current = None
        if not node.active:
            self._since = time.monotonic()
        elif wanted and self._current is None:
            name, kind, reliable = wanted
            policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
            callback, qos = functools.partial(self._receive, kind), QoSProfile(depth=_QUEUE, reliability=policy)
            self._current = wanted, node.create_subscription(ros_class(kind), name, callback, qos, raw=True)
            self._since = time.monotonic()
            log.info(node, f"subscribed to depth on {name}")

    def _receive(self, kind: str, data: bytes) -> None:
        message = messages.image_typestore().deserialize_cdr(data, kind)
        self._count += 1
        self._deliver(depth_shot(message, time.monotonic_ns()))
