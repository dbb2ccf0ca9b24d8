"""A node's cameras: their images as shots, and a warning that says why none come."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable

from rclpy.qos import ReliabilityPolicy
from rclpy.serialization import deserialize_message

from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import CAMERAS, Camera
from mot_ros.io import messages
from mot_ros.io.decode import TopicDecoder
from mot_ros.io.recording import Shot
from mot_ros.ros.inputs.images import ImageTopic
from mot_ros.ros.node.base import DISCOVERY_SECONDS, ManagedNode, ros_class

PARAMETERS = ("node.reliability", "node.transport")
_FIRST_IMAGE_PATIENCE = 10.0  # Seconds. A driver warms up, and the first large image may be sent several times.
_TRANSPORTS = ("compressed", "ffmpeg", "foxglove")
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
NO_PUBLISHER = Notice(
    "nothing publishes images on {about}; image topics: {others}",
    "A wrong topic name, or another domain",
    "Use one of the topics listed. If there is none, check `ROS_DOMAIN_ID`",
)


def topic_of(camera: Camera, name: str = "image") -> str:
    return f"{str(camera.name).lower()}/{name}"


class CameraInputs:
    """Watches the graph, and keeps one subscription for each camera that is published."""

    def __init__(
        self, node: ManagedNode, cameras: Camera, deliver: Callable[[Shot], None], quiet: bool = False
    ) -> None:
        """`quiet` leaves it to the tracker to say that a topic is silent."""
        self._node, self._deliver, self.quiet = node, deliver, quiet
        self._notices = Notices(lambda _: None) if quiet else node.notices
        self.images = {
            each: ImageTopic(node, topic_of(each), _TRANSPORTS, self._notices) for each in CAMERAS if each in cameras
        }
        self.offered = self.heard = Camera.NONE
        """The cameras that have a publisher, and those that have sent an image."""
        self._publisher_names: set[str] = set()
        self._since: float | None = None
        self._store = messages.image_typestore()
        node.every(0.2, self._watch)

    @property
    def replayed(self) -> bool:
        """Whether the images come, or last came, from our player or rosbag2's."""
        return self.own_replay or any(name.startswith("rosbag2_player") for name in self._publisher_names)

    @property
    def own_replay(self) -> bool:
        return _OWN_PLAYER in self._publisher_names

    def enable(self, on: bool) -> None:
        if on and self._since is None:
            self._since = time.monotonic()
            self._watch()
        elif not on:
            self._since = None
            for image in self.images.values():
                image.close()

    def is_published(self, camera: Camera) -> bool:
        return self.images[camera].find(self._node.settings.node.transport, "auto") is not None

    def _watch(self) -> None:
        if self._since is None:
            return
        options, offered = self._node.settings.node, Camera.NONE
        for camera, image in self.images.items():
            if source := image.find(options.transport, options.reliability):
                offered |= camera
                if source != image.source:
                    decoder = TopicDecoder(self._notices)
                    image.subscribe(source, functools.partial(self._receive, camera, source.kind, decoder))
        self.offered = offered
        names = {each.node_name for image in self.images.values() for each in image.publishers} - {_UNKNOWN_NODE}
        self._publisher_names = names or self._publisher_names
        overdue = not self.quiet and time.monotonic() - self._since > DISCOVERY_SECONDS
        for camera, image in self.images.items():
            cause = self._cause_of_silence(camera) if overdue and camera not in self.heard else None
            others = ", ".join(self._image_topics()) if cause is NO_PUBLISHER else ""
            for notice in (UNRELIABLE, NO_IMAGE, NO_PUBLISHER):
                self._node.notices.set(notice, notice is cause, image.topic, others=others or "none")

    def _receive(self, camera: Camera, kind: str, decoder: TopicDecoder, data: bytes) -> None:
        arrival = time.monotonic_ns()
        is_image = kind in messages.IMAGE_TYPES
        message = self._store.deserialize_cdr(data, kind) if is_image else deserialize_message(data, ros_class(kind))
        self.heard |= camera
        self._deliver(decoder.shot(camera, arrival, message))

    def _cause_of_silence(self, camera: Camera) -> Notice | None:
        image, namespace = self.images[camera], self._node.get_namespace()
        if image.source and image.publishers:
            policies = {each.qos_profile.reliability for each in image.publishers}
            if image.source.reliable and policies == {ReliabilityPolicy.BEST_EFFORT}:
                return UNRELIABLE
            # Our player starts when all its listeners are up, and says itself for whom it waits.
            late = time.monotonic() - image.subscribed_at > _FIRST_IMAGE_PATIENCE and not self.own_replay
            return NO_IMAGE if late else None
        if image.is_remapped:
            return NO_PUBLISHER
        # One camera is enough for most nodes. A second one is missed only if the user named its topic.
        if self.heard or self.offered or camera is Camera.THERMAL:
            return None
        has_player = (_OWN_PLAYER, namespace) in self._node.get_node_names_and_namespaces()
        is_opening_its_input = has_player and not any(name.startswith(namespace) for name in self._image_topics())
        return None if is_opening_its_input else NO_PUBLISHER

    def _image_topics(self) -> list[str]:
        images = [name for name, kinds in self._node.get_topic_names_and_types() if kinds[0] in messages.CAMERA_TYPES]
        return [name for name in images if self._node.count_publishers(name) and not name.endswith(_OUTPUTS)]
