"""Subscribing to cameras as they are: raw or compressed, reliable or best effort, started early or late."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Camera
from mot_ros.io import messages
from mot_ros.io.decode import TopicDecoder
from mot_ros.io.recording import Shot
from mot_ros.ros.inputs.cadence import Cadence
from mot_ros.ros.node import log
from mot_ros.ros.node.base import ManagedNode, ros_class

PARAMETERS = ("node.reliability", "node.transport")
_PATIENCE = 3.0  # Seconds. Discovery takes less.
_FIRST_IMAGE_PATIENCE = 10.0  # Seconds. A driver warms up, and the first large image may be sent several times.
_DEPTH = 30  # A second of images, for a process that was held up.
_TYPES = messages.CAMERA_TYPES
_OWN_PLAYER = "player_node"
_UNKNOWN_NODE = "_NODE_NAME_UNKNOWN_"
_OUTPUTS = ("/image_tracks", "/image_registered")

NO_IMAGE = Notice(
    "{about} has a publisher but no image has come: check its driver, then 'Large images' in docs/install.md",
    "The driver sends nothing, or large images are lost on the way",
    "Check the driver, then see [large images](install.md#large-images)",
)
UNRELIABLE = Notice(
    "{about} is published best effort, which a reliable subscriber cannot hear: set node.reliability to auto",
    "`node.reliability` is `reliable`, and the camera is not",
    "Set `node.reliability` to `auto`",
)
NO_PACKET_TYPE = Notice(
    "{about} holds video packets: run `sudo apt install ros-$ROS_DISTRO-{package}`, and start again",
    "The message type of ffmpeg_image_transport or of Foxglove is not installed",
    "Install it, or use a raw or a `/compressed` topic",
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
        self._node, self._deliver, self.quiet = node, deliver, quiet
        self._notices = Notices(lambda _: None) if quiet else node.notices
        self.topics = {
            camera: node.resolve_topic_name(f"{str(camera.name).lower()}/image")
            for camera in (Camera.VISIBLE, Camera.THERMAL)
            if camera in cameras
        }
        self.offered = Camera.NONE
        """The cameras that have a publisher."""
        self.cadences = {camera: Cadence() for camera in self.topics}
        self.behind_ns = dict.fromkeys(self.topics, 0)
        """How far the other camera's stamps have advanced since each one's last image."""
        self._publishers: dict[Camera, list[Any]] = {}
        self._publisher_names: set[str] = set()
        self._subscribed_at: dict[Camera, float] = {}
        self._subscriptions: dict[Camera, tuple[tuple[str, str, bool], Any]] = {}
        self._heard: set[Camera] = set()
        self._since: float | None = None
        self._store = messages.image_typestore()
        node.every(0.2, self._watch)

    @property
    def replayed(self) -> bool:
        """Whether the images come, or last came, from our player or rosbag2's."""
        return any(name == _OWN_PLAYER or name.startswith("rosbag2_player") for name in self._publisher_names)

    @property
    def own_replay(self) -> bool:
        return _OWN_PLAYER in self._publisher_names

    def enable(self, on: bool) -> None:
        if on and self._since is None:
            self._since = time.monotonic()
            self._watch()
        elif not on:
            self._since = None
            self.cadences = {camera: Cadence() for camera in self.topics}
            while self._subscriptions:
                self._node.destroy_subscription(self._subscriptions.popitem()[1][1])

    def is_published(self, camera: Camera) -> bool:
        return self._fitting(camera) is not None

    def _watch(self) -> None:
        if self._since is None:
            return
        offered = Camera.NONE
        for camera in self.topics:
            wanted = self._fitting(camera)
            offered |= camera if wanted else Camera.NONE
            current = self._subscriptions.get(camera)
            if wanted and (current is None or current[0] != wanted):
                if current:
                    self._node.destroy_subscription(current[1])
                self._subscribe(camera, *wanted)
        self.offered = offered
        names = {each.node_name for found in self._publishers.values() for each in found} - {_UNKNOWN_NODE}
        self._publisher_names = names or self._publisher_names
        self._explain_silence(not self.quiet and time.monotonic() - self._since > _PATIENCE)

    def _fitting(self, camera: Camera) -> tuple[str, str, bool] | None:
        """The topic, the type and the reliability to subscribe with, if anything is published."""
        options, topic = self._node.settings.node, self.topics[camera]
        packed = [f"{topic}/compressed", f"{topic}/ffmpeg", f"{topic}/foxglove"]
        names = {"auto": [topic, *packed], "raw": [topic], "compressed": [*packed, topic]}
        for name in names[options.transport]:
            found = self._publishers[camera] = [
                each
                for each in self._node.get_publishers_info_by_topic(name)
                if each.topic_type in _TYPES and self._can_receive(name, each.topic_type)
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

    def _can_receive(self, name: str, kind: str) -> bool:
        try:
            return bool(ros_class(kind))
        except ImportError:
            self._notices.say(NO_PACKET_TYPE, name, package=kind.partition("/")[0].replace("_", "-"))
            return False

    def _subscribe(self, camera: Camera, name: str, kind: str, reliable: bool) -> None:
        qos = QoSProfile(
            depth=_DEPTH, reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        )
        # Raw, because rosbags then gives the pixels as a view, where rclpy would copy them.
        callback = functools.partial(self._receive, camera, kind, TopicDecoder(self._notices))
        subscription = self._node.create_subscription(ros_class(kind), name, callback, qos, raw=True)
        for transport in ("ffmpeg", "foxglove"):
            self._notices.clear(NO_PACKET_TYPE, f"{self.topics[camera]}/{transport}")
        self._subscriptions[camera] = (name, kind, reliable), subscription
        self._subscribed_at[camera] = time.monotonic()
        log.info(self._node, f"subscribed to {name} ({'reliable' if reliable else 'best effort'})")

    def _receive(self, camera: Camera, kind: str, decoder: TopicDecoder, data: bytes) -> None:
        arrival = time.monotonic_ns()
        is_image = kind in messages.IMAGE_TYPES
        message = self._store.deserialize_cdr(data, kind) if is_image else deserialize_message(data, ros_class(kind))
        self._heard.add(camera)
        shot = decoder.shot(camera, arrival, message)
        step_ns = self.cadences[camera].add(shot.stamp_ns)
        for each in self.behind_ns:
            self.behind_ns[each] = 0 if each is camera else self.behind_ns[each] + step_ns
        self._deliver(shot)

    def _explain_silence(self, overdue: bool) -> None:
        for camera, topic in self.topics.items():
            cause, fields = self._cause_of_silence(camera) if overdue and camera not in self._heard else (None, {})
            for notice in (UNRELIABLE, NO_IMAGE, NO_PUBLISHER):
                self._node.notices.set(notice, notice is cause, topic, **fields)

    def _cause_of_silence(self, camera: Camera) -> tuple[Notice | None, dict[str, str]]:
        node = self._node
        if camera in self.offered:
            (_, _, reliable), _ = self._subscriptions[camera]
            kinds = {each.qos_profile.reliability for each in self._publishers[camera]}
            if reliable and kinds == {ReliabilityPolicy.BEST_EFFORT}:
                return UNRELIABLE, {}
            # Our player starts when all its listeners are up, and says itself for whom it waits.
            late = time.monotonic() - self._subscribed_at[camera] > _FIRST_IMAGE_PATIENCE and not self.own_replay
            return NO_IMAGE if late else None, {}
        # One camera is enough for most nodes. A second one is missed only if the user named its topic.
        named = not self.topics[camera].endswith((f"/{str(camera.name).lower()}/image", "/none"))
        if not named and (self._heard or self.offered or camera is Camera.THERMAL):
            return None, {}
        images = [name for name, kinds in node.get_topic_names_and_types() if kinds[0] in _TYPES]
        others = [name for name in images if node.count_publishers(name) and not name.endswith(_OUTPUTS)]
        beside = [name for name in others if name.startswith(node.get_namespace())]
        if not beside and not named and (_OWN_PLAYER, node.get_namespace()) in node.get_node_names_and_namespaces():
            # The player is still opening its input.
            return None, {}
        return NO_PUBLISHER, {"others": ", ".join(others) or "none"}
