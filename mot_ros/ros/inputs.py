"""Subscribing to cameras as they are: raw or compressed, reliable or best effort, started early or late."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from mot_ros.core.notices import Notice
from mot_ros.core.types import Camera
from mot_ros.io import messages
from mot_ros.io.decode import TopicDecoder
from mot_ros.io.recording import Shot
from mot_ros.ros import log
from mot_ros.ros.base import ManagedNode, ros_class

PARAMETERS = ("node.reliability", "node.transport")
_PATIENCE = 3.0
_DEPTH = 30
_OUTPUTS = ("/image_tracks", "/image_registered")

NO_IMAGE = Notice(
    "{about} has a publisher but no image has come: check node.reliability",
    "The driver sends nothing, or large images are lost on the way",
    "Check the driver, then see [large images](rig.md#large-images)",
)
NO_PUBLISHER = Notice(
    "nothing publishes images on {about}; image topics: {others}",
    "A wrong topic name, or another domain",
    "Use one of the topics listed. If there is none, check `ROS_DOMAIN_ID`",
)


class CameraInputs:
    """Watches the graph, and keeps one fitting subscription for each camera."""

    def __init__(
        self, node: ManagedNode, cameras: Camera, deliver: Callable[[Shot], None], quiet: bool = False
    ) -> None:
        """`quiet` leaves it to the tracker to say that a topic is silent."""
        self._node, self._deliver, self._quiet = node, deliver, quiet
        self.topics = {
            camera: node.resolve_topic_name(f"{str(camera.name).lower()}/image")
            for camera in (Camera.VISIBLE, Camera.THERMAL)
            if camera in cameras
        }
        self.offered = Camera.NONE
        """The cameras that have a publisher."""
        self._subscriptions: dict[Camera, tuple[tuple[str, str, bool], Any]] = {}
        self._heard: set[Camera] = set()
        self._since: float | None = None
        self._store = messages.image_typestore()
        node.every(0.2, self._watch)

    def enable(self, on: bool) -> None:
        if on and self._since is None:
            self._since = time.monotonic()
            self._watch()
        elif not on:
            self._since = None
            while self._subscriptions:
                self._node.destroy_subscription(self._subscriptions.popitem()[1][1])

    def is_published(self, camera: Camera) -> bool:
        return self._fitting(self.topics[camera]) is not None

    def _watch(self) -> None:
        if self._since is None:
            return
        offered = Camera.NONE
        for camera, topic in self.topics.items():
            wanted = self._fitting(topic)
            offered |= camera if wanted else Camera.NONE
            current = self._subscriptions.get(camera)
            if wanted and (current is None or current[0] != wanted):
                if current:
                    self._node.destroy_subscription(current[1])
                self._subscribe(camera, *wanted)
        self.offered = offered
        self._explain_silence(not self._quiet and time.monotonic() - self._since > _PATIENCE)

    def _fitting(self, topic: str) -> tuple[str, str, bool] | None:
        """The topic, the type and the reliability to subscribe with, if anything is published."""
        options = self._node.settings.node
        names = {"auto": [topic, f"{topic}/compressed"], "raw": [topic], "compressed": [f"{topic}/compressed", topic]}
        for name in names[options.transport]:
            found = [
                each
                for each in self._node.get_publishers_info_by_topic(name)
                if each.topic_type in messages.IMAGE_TYPES
            ]
            if found:
                # Best effort hears any publisher, but loses most large images. So be reliable whenever that matches.
                reliable = all(each.qos_profile.reliability == ReliabilityPolicy.RELIABLE for each in found)
                return (
                    name,
                    found[0].topic_type,
                    reliable if options.reliability == "auto" else options.reliability == "reliable",
                )
        return None

    def _subscribe(self, camera: Camera, name: str, kind: str, reliable: bool) -> None:
        qos = QoSProfile(
            depth=_DEPTH, reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        )
        # Raw, because rosbags then gives the pixels as a view, where rclpy would copy them.
        callback = functools.partial(self._receive, camera, kind, TopicDecoder())
        subscription = self._node.create_subscription(ros_class(kind), name, callback, qos, raw=True)
        self._subscriptions[camera] = (name, kind, reliable), subscription
        log.info(self._node, f"subscribed to {name} ({'reliable' if reliable else 'best effort'})")

    def _receive(self, camera: Camera, kind: str, decoder: TopicDecoder, data: bytes) -> None:
        arrival = time.monotonic_ns()
        message = self._store.deserialize_cdr(data, kind)
        self._heard.add(camera)
        load = decoder.loader(message)
        self._deliver(Shot(camera, messages.nanoseconds(message.header.stamp), arrival, load, message.header.frame_id))

    def _explain_silence(self, overdue: bool) -> None:
        for camera, topic in self.topics.items():
            # One camera is enough for most nodes. A second one is missed only if the user named its topic.
            named = not topic.endswith(f"/{str(camera.name).lower()}/image")
            missed = named or camera in self.offered or not self._heard
            if not overdue or camera in self._heard or not missed:
                self._node.notices.clear(NO_IMAGE, topic)
                self._node.notices.clear(NO_PUBLISHER, topic)
            elif camera in self.offered:
                self._node.notices.clear(NO_PUBLISHER, topic)
                self._node.notices.say(NO_IMAGE, topic)
            elif named or camera is Camera.VISIBLE:
                graph = self._node.get_topic_names_and_types()
                images = [name for name, kinds in graph if kinds[0] in messages.IMAGE_TYPES]
                others = [name for name in images if self._node.count_publishers(name) and not name.endswith(_OUTPUTS)]
                self._node.notices.say(NO_PUBLISHER, topic, others=", ".join(others) or "none")
