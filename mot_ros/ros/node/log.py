"""Every node logs through here.

rclpy looks up the file of whoever logs, and for a file that it has not met it resolves the path of every imported
module. With one such file, met before the large libraries are imported, that costs nothing.
"""

from __future__ import annotations

from rclpy.logging import get_logger
from rclpy.node import Node


def prepare() -> None:
    get_logger("mot_ros").info("never shown", skip_first=True)


def info(node: Node, message: str) -> None:
    node.get_logger().info(message)


def warning(node: Node, message: str) -> None:
    node.get_logger().warning(message)


def error(node: Node, message: str) -> None:
    node.get_logger().error(message)
