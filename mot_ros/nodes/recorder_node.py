"""`recorder_node`: a bag of our messages and a video of `image_tracks`, on machines with or without rosbag2."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Callable
from typing import Any

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Image

from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice
from mot_ros.io import messages
from mot_ros.io.decode import decode_message
from mot_ros.io.outputs.bag import BagWriter, record_bag
from mot_ros.io.outputs.video import open_video
from mot_ros.ros.node.base import LATCHED, ManagedNode, ros_class
from mot_ros.ros.settings import NodeSettings

_TOPICS = (("tracks", messages.TRACK_ARRAY, 100), ("registration", messages.REGISTRATION, LATCHED))
_SYNC_SECONDS = 0.5  # What a power cut may cost. More often would wear a memory card.
_CLOCK_PATIENCE = 1.5  # Seconds. Discovery of /clock takes less, and what waits for it is not on the disk.

NO_CLOCK = Notice(
    "use_sim_time is set but nothing has come on /clock, so the bag's times are the tracks' stamps",
    "The simulator or the player does not publish its clock",
    "Publish it (`ros2 bag play --clock`), or leave `use_sim_time` off",
)
NOT_RECORDED = Notice(
    "cannot write {about} ({reason}): messages are being lost",
    "The disk is full, or gone",
    "Make room, and start the recorder again",
)


class RecorderNode(ManagedNode):
    uses = ("record.",)
    writes_to = ("record.bag", "record.video")

    def __init__(self) -> None:
        super().__init__("recorder_node")
        self._outputs = contextlib.ExitStack()
        self._bag: BagWriter | None = None
        self._written = self._last_stamp_ns = 0
        self._untimed: list[tuple[str, str, bytes]] = []
        self._untimed_since: float | None = None
        self.every(_SYNC_SECONDS, functools.partial(self._store, sync=True))

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        if not (settings.record.bag or settings.record.video):
            raise InputError("there is nothing to record: set record.bag or record.video")
        if self.active:
            raise InputError("a recording is under way: deactivate the node first")

    def activate(self) -> None:
        record = self.settings.record
        with Outputs() as outputs:
            if record.bag:
                self._bag = outputs.enter_context(record_bag(record.bag, self.notices))
                for topic, kind, qos in _TOPICS:
                    callback = functools.partial(self._on_message, self.resolve_topic_name(topic), kind)
                    outputs.callback(
                        self.destroy_subscription,
                        self.create_subscription(ros_class(kind), topic, callback, qos, raw=True),
                    )
            if record.video:
                callback = functools.partial(self._on_image, open_video(outputs, record.video, record.fps))
                outputs.callback(
                    self.destroy_subscription, self.create_subscription(Image, "image_tracks", callback, 30)
                )
            self._outputs = outputs.pop_all()

    def deactivate(self) -> None:
        with self._outputs:
            self._store(closing=True)

    def _on_message(self, topic: str, kind: str, data: bytes) -> None:
        self._untimed.append((topic, kind, data))
        if kind == messages.TRACK_ARRAY and self._untimed_since is None:
            self._untimed_since = time.monotonic()
        self._store()

    def _store(self, sync: bool = False, closing: bool = False) -> None:
        if self._bag is None or not (self.active or closing):
            return
        # A simulated clock reads 0 until its first tick, and one message at that time would date the bag to 1970.
        now_ns = self.get_clock().now().nanoseconds
        overdue = self._untimed_since is not None and time.monotonic() - self._untimed_since > _CLOCK_PATIENCE
        self.notices.set(NO_CLOCK, overdue and not now_ns)
        try:
            if now_ns or overdue or closing:
                waiting, self._untimed = self._untimed, []
                for topic, kind, data in waiting:
                    self._bag.write(topic, data, now_ns or self._stamp_near(kind, data, waiting), kind)
                    self._written += 1
            if sync:
                self._bag.sync()
        except OSError as error:
            self.notices.say(NOT_RECORDED, self.settings.record.bag, reason=error.strerror)

    def _stamp_near(self, kind: str, data: bytes, waiting: list[tuple[str, str, bytes]]) -> int:
        """The stamp of these tracks. A registration's own is 0 too, so it takes that of the nearest tracks."""
        candidates = [(kind, data), *(each[1:] for each in waiting)]
        if tracks := next((data for kind, data in candidates if kind == messages.TRACK_ARRAY), None):
            header = deserialize_message(tracks, ros_class(messages.TRACK_ARRAY)).header
            self._last_stamp_ns = messages.nanoseconds(header.stamp)
        return self._last_stamp_ns

    def _on_image(self, append: Callable[..., None], message: Any) -> None:
        append(decode_message(message), 0.0)

    def report(self) -> dict[str, str]:
        return {"messages": str(self._written)}
