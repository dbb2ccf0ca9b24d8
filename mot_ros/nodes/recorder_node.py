"""`recorder_node`: a bag of our messages and a video of `image_tracks`, on machines with or without rosbag2."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from typing import Any

from sensor_msgs.msg import Image

from mot_ros.core.errors import InputError
from mot_ros.io import messages
from mot_ros.io.decode import decode_message
from mot_ros.io.outputs.bag import write_bag
from mot_ros.io.outputs.video import write_video
from mot_ros.ros.base import LATCHED, ManagedNode, ros_class
from mot_ros.ros.settings import NodeSettings

_TOPICS = (("tracks", messages.TRACK_ARRAY, 100), ("registration", messages.REGISTRATION, LATCHED))


class RecorderNode(ManagedNode):
    uses = ("record.",)
    writes_to = ("record.bag", "record.video")

    def __init__(self) -> None:
        super().__init__("recorder_node")
        self._outputs = contextlib.ExitStack()
        self._written = 0

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        if not (settings.record.bag or settings.record.video):
            raise InputError("there is nothing to record: set record.bag or record.video")
        if self.active:
            raise InputError("a recording is under way: deactivate the node first")

    def activate(self) -> None:
        record = self.settings.record
        with contextlib.ExitStack() as outputs:
            if record.bag:
                write = outputs.enter_context(write_bag(record.bag))
                for topic, kind, qos in _TOPICS:
                    callback = functools.partial(self._on_message, write, self.resolve_topic_name(topic), kind)
                    outputs.callback(
                        self.destroy_subscription,
                        self.create_subscription(ros_class(kind), topic, callback, qos, raw=True),
                    )
            if record.video:
                callback = functools.partial(
                    self._on_image, outputs.enter_context(write_video(record.video, record.fps))
                )
                outputs.callback(
                    self.destroy_subscription, self.create_subscription(Image, "image_tracks", callback, 30)
                )
            self._outputs = outputs.pop_all()

    def deactivate(self) -> None:
        self._outputs.close()

    def _on_message(self, write: Callable[..., None], topic: str, kind: str, data: bytes) -> None:
        write(topic, data, self.get_clock().now().nanoseconds, kind)
        self._written += 1

    def _on_image(self, append: Callable[..., None], message: Any) -> None:
        append(decode_message(message))

    def report(self) -> dict[str, str]:
        return {"messages": str(self._written)}
