"""The topics of a replay: those of a camera and its robot, or recorded results as they are."""

from __future__ import annotations

import collections
import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, LaserScan
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection2DArray

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice
from mot_ros.core.types import CAMERAS, Array, Camera
from mot_ros.geometry.camera import CameraModel, from_camera_info, is_rectified
from mot_ros.geometry.scan import Scan
from mot_ros.geometry.transforms import Link
from mot_ros.io import messages
from mot_ros.io.decode import decode_message
from mot_ros.io.recording import ASSUMED_RATE, Found, Links, Recording, Shot
from mot_ros.ros import conversions
from mot_ros.ros.inputs.cameras import topic_of
from mot_ros.ros.node.base import LATCHED, ManagedNode, ros_class
from mot_ros.ros.recorded import Results
from mot_ros.ros.settings import NodeSettings

_QUEUE, _IMAGE_QUEUE = 100, 24  # Both are more than a lossless replay has in flight.
# A subscriber that wants a latched topic hears only a publisher that keeps its messages; any other hears it too.
_KEPT = QoSProfile(depth=_QUEUE, durability=DurabilityPolicy.TRANSIENT_LOCAL)

SKIPPED = Notice("a frame is skipped: {error}", "The input holds an image that cannot be decoded", "Check the input")


class Step(NamedTuple):
    """One thing to publish, with its image already decoded."""

    arrival_ns: int | None
    """None for what has no time of its own."""
    publish: Callable[[], object]
    is_frame: bool = False
    answer_ns: int | None = None
    """The stamp of the tracks that will come back for it."""


class Replay:
    """Only what the input holds is offered, so that nothing waits for the rest."""

    lead = "tracks"
    """The topic that someone must hear before playback starts."""
    has_pixels = False
    rate = ASSUMED_RATE

    def __init__(self, node: ManagedNode) -> None:
        self._node = node
        self.publishers: dict[str, Any] = {}
        self.counts: collections.Counter[str] = collections.Counter()

    def announce(self) -> None:
        """Publish what listeners need before the first frame."""

    def steps(self) -> Iterator[Step]:
        raise NotImplementedError

    def close(self) -> None:
        while self.publishers:
            self._node.destroy_publisher(self.publishers.popitem()[1])

    def _skip(self, error: InputError) -> Step:
        self._node.notices.say(SKIPPED, error=error)
        # A stream that is down gives only such frames. Each is still a step, so that the node can stop.
        return Step(None, lambda: None)


class CameraReplay(Replay):
    def __init__(
        self, node: ManagedNode, recording: Recording, camera: CameraModel | None, settings: NodeSettings
    ) -> None:
        """With no `camera`, the recording's own camera_info is passed on, and may change, as a zoom lens's does."""
        super().__init__(node)
        self._recording, self._camera, self._settings = recording, camera, settings.player
        self._is_camera_given, self._camera_info = camera is not None, None
        self._rectified = is_rectified(recording.topic, settings.geometry.image)
        self._take_camera_info(recording.camera_info)
        self._statics: dict[str, Link] = {}
        self._epoch_ns: int | None = 0 if recording.has_clock else None
        self.has_pixels, self.rate = recording.has_pixels, recording.rate
        self.lead = topic_of(recording.lead) if self.has_pixels else "detections"
        for each in CAMERAS:
            self._offer(topic_of(each, "camera_info"), CameraInfo, 10)
            if each in recording.cameras and self.has_pixels:
                self._offer(topic_of(each), CompressedImage if self._settings.compressed else Image, _IMAGE_QUEUE)
        for topic, kind, qos, held in (
            ("/tf", TFMessage, _QUEUE, recording.transforms),
            ("/tf_static", TFMessage, LATCHED, recording.transforms),
            ("depth/image", Image, _QUEUE, recording.depth),
            ("scan", LaserScan, _QUEUE, recording.scans),
            ("detections", Detection2DArray, _QUEUE, recording.detections or not self.has_pixels),
        ):
            if held:
                self._offer(topic, kind, qos)

    def _take_camera_info(self, message: Any) -> None:
        if message and message is not self._camera_info and not self._is_camera_given:
            self._camera_info = message
            with contextlib.suppress(InputError):
                self._camera = from_camera_info(message, self._rectified)

    def _offer(self, topic: str, kind: Any, qos: Any) -> None:
        name = self._node.resolve_topic_name(topic) + "/compressed" if kind is CompressedImage else topic
        self.publishers[topic] = self._node.create_publisher(kind, name, qos)

    def announce(self, header: Any = None) -> None:
        if self._camera:
            info = conversions.camera_info_message(self._camera)
            info.header = header or info.header
            self.publishers[topic_of(self._recording.lead, "camera_info")].publish(info)

    def steps(self) -> Iterator[Step]:
        if self._epoch_ns is None:
            self._epoch_ns = time.time_ns()
        for item in self._recording.everything():
            try:
                yield self._step(item, self._epoch_ns)
            except InputError as error:
                yield self._skip(error)

    def _step(self, item: Shot | Links | Found | Scan, epoch_ns: int) -> Step:
        arrival_ns = item.arrival_ns + epoch_ns
        if isinstance(item, Links):
            # Static TF comes first, with no time of its own.
            return Step(arrival_ns if item.arrival_ns else None, functools.partial(self._publish_tf, item.links))
        if isinstance(item, Shot) and item.camera:
            image, stamp_ns = None if item.blank_size else item.load(), item.stamp_ns + epoch_ns
            publish = functools.partial(self._publish_frame, item, image, stamp_ns)
            return Step(arrival_ns, publish, True, stamp_ns if item.camera is self._recording.lead else None)
        header = messages.header_message(ros_class, item.stamp_ns, getattr(item, "frame_id", ""))
        if isinstance(item, Scan):
            topic, message = "scan", messages.scan_message(ros_class, item)
        elif isinstance(item, Found):
            topic, message = "detections", conversions.found_message(item.detections, header)
        else:
            topic, message = "depth/image", conversions.image_message(item.load(), header)
        return Step(arrival_ns, functools.partial(self.publishers[topic].publish, message))

    def _publish_tf(self, links: list[Link]) -> None:
        if moving := [link for link in links if not link.static]:
            self.publishers["/tf"].publish(messages.tf_message(ros_class, moving))
        if statics := {link.child: link for link in links if link.static}:
            # Only the last message is latched, so it holds them all.
            self._statics |= statics
            self.publishers["/tf_static"].publish(messages.tf_message(ros_class, list(self._statics.values())))

    def _publish_frame(self, shot: Shot, image: Array | None, stamp_ns: int) -> None:
        header = messages.header_message(ros_class, stamp_ns, shot.frame_id or self._settings.frame_id)
        if shot.camera is self._recording.lead:
            self._take_camera_info(shot.camera_info)
            self.announce(header)
        if shot.detections is not None:
            self.publishers["detections"].publish(conversions.found_message(shot.detections, header))
        if image is not None and self._settings.compressed:
            lossy = shot.camera is Camera.VISIBLE
            self.publishers[topic_of(shot.camera)].publish(conversions.compressed_message(image, header, lossy))
        elif image is not None:
            self.publishers[topic_of(shot.camera)].publish(conversions.image_message(image, header))
        self.counts[str(shot.camera.name).lower()] += 1


class ResultReplay(Replay):
    def __init__(self, node: ManagedNode, results: Results) -> None:
        super().__init__(node)
        self._results = results
        for recorded, topic in results.topics.items():
            kind = results.bag.types[recorded]
            # RViz cannot show a compressed image without a plugin.
            is_image = kind in messages.IMAGE_TYPES
            qos = _IMAGE_QUEUE if is_image else _QUEUE if topic in ("/tf", "tracks", "markers", "target") else _KEPT
            self.publishers[topic] = node.create_publisher(Image if is_image else ros_class(kind), topic, qos)

    def steps(self) -> Iterator[Step]:
        bag = self._results.bag
        for recorded, arrival_ns, data in bag.records(set(self._results.topics)):
            topic, message = self._results.topics[recorded], bytes(data)
            try:
                if bag.types[recorded] == messages.COMPRESSED_IMAGE:
                    packed = bag.parse(recorded, data)
                    stamp_ns = messages.nanoseconds(packed.header.stamp)
                    header = messages.header_message(ros_class, stamp_ns, packed.header.frame_id)
                    message = conversions.image_message(decode_message(packed), header)
            except InputError as error:
                yield self._skip(error)
            else:
                self.counts["tracks"] += topic == "tracks"
                yield Step(arrival_ns, functools.partial(self.publishers[topic].publish, message), topic == "tracks")
