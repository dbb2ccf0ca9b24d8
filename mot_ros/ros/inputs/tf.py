"""Polling TF, and other fast topics, so that the executor does not wake for each message."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from mot_ros.geometry.transforms import Link
from mot_ros.io import messages

_STATIC_TF_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_ANY_PUBLISHER = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Microcontrollers publish TF as best effort. A sample that is lost is only interpolated over."""
_OUR_FRAMES = ("person_", "mot_ros_")
"""Frames that we publish. They place no camera, and a new one for each person would fill the tree."""


class _NeverExecuted(MutuallyExclusiveCallbackGroup):
    """Its subscriptions never wake the executor, one turn of which costs more than ten messages of TF do."""

    def can_execute(self, entity: Any) -> bool:
        return False


def subscribe_polled(node: Node, kind: Any, topic: str, qos: QoSProfile) -> Any:
    """Its messages wait for `backlog`."""
    return node.create_subscription(kind, topic, lambda _: None, qos, callback_group=_NeverExecuted(), raw=True)


def backlog(subscription: Any) -> list[bytes]:
    """What has come for a raw subscription, taken as the executor would take it."""
    with subscription.handle:
        taken = iter(lambda: subscription.handle.take_message(subscription.msg_type, True), None)
        return [data for data, _ in itertools.islice(taken, _ANY_PUBLISHER.depth)]


class TfInput:
    def __init__(self, node: Node) -> None:
        # Made now, or the first frame would wait for it.
        messages.typestore()
        self.subscriptions = {
            True: subscribe_polled(node, TFMessage, "/tf_static", _STATIC_TF_QOS),
            False: subscribe_polled(node, TFMessage, "/tf", _ANY_PUBLISHER),
        }
        """By whether they are static."""

    def take(self) -> Iterator[list[Link]]:
        """The links of each message that has come since the last call."""
        for static, subscription in self.subscriptions.items():
            for data in backlog(subscription):
                links = messages.links_from(messages.typestore().deserialize_cdr(data, messages.TF), static)
                yield [each for each in links if not each.child.rpartition("/")[2].startswith(_OUR_FRAMES)]
