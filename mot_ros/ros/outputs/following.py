"""The topics and the service that concern the target, for a camera's node and a site's alike."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped

from mot_ros.behaviours.following import Following
from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice
from mot_ros.core.types import NANOSECONDS, Array, Size, TargetStatus
from mot_ros.geometry.placement import OPTICAL_IN_BODY
from mot_ros.geometry.transforms import TransformTree
from mot_ros.io import messages
from mot_ros.msg import Target
from mot_ros.render.image_map import on_map
from mot_ros.ros.node import log
from mot_ros.ros.node.base import ManagedNode, ros_class
from mot_ros.ros.outputs import people
from mot_ros.srv import Follow

_SILENCE, _SILENT_FRAMES = 0.5, 3
"""After both this many seconds and this many usual steps with no frame, the camera has stopped."""

CLICK_REFUSED = Notice(
    "the click chose nobody, and the target stays as it was: {error}",
    "The point is far from everyone, or in a frame that cannot be reached",
    "Click on a person's marker",
    passing=True,
)
TARGET_UNPLACED = Notice(
    "the target has no position in metres, so nothing is published on {topic}",
    "There is no calibration, or no transform to the fixed frame",
    "See [a mobile robot](robot.md)",
)


class TargetTopics:
    def __init__(
        self, node: ManagedNode, following: Callable[[], Following], tree: TransformTree | None = None
    ) -> None:
        """`tree` lets a point be given in any frame."""
        self._node, self._following, self._tree = node, following, tree
        self._frame, self._is_optical = "", False
        self._last: tuple[float, Any] | None = None
        """When the last frame was published, and its header."""
        self._step = 0.0
        self._size: Size = (0, 0)
        self._status = node.create_publisher(Target, "target_status", 10)
        self._pose = node.create_publisher(PoseStamped, "target", 10)
        node.create_subscription(PointStamped, "clicked_point", self._on_click, 1)
        node.serve(Follow, self._follow)
        node.every(0.1, self._publish_in_silence)

    def publish(self, header: Any, size: Size, position_frame: str, is_optical: bool = False) -> None:
        """Called under the node's lock, once a frame."""
        now, status = time.monotonic(), self._following().status
        self._step += (min(now - self._last[0], 1.0) - self._step) / 4 if self._last else 0.0
        self._last, self._frame, self._is_optical = (now, header), position_frame, is_optical
        self._size = size
        self._publish_status(header, status, size)
        track = status.track if status and self._pose.get_subscription_count() else None
        self._node.notices.set(TARGET_UNPLACED, bool(track and not track.location), topic=self._pose.topic_name)
        if track and track.location:
            placed = type(header)(stamp=header.stamp, frame_id=position_frame)
            self._pose.publish(PoseStamped(header=placed, pose=people.pose_of(track.location)))

    def _publish_status(self, header: Any, status: TargetStatus | None, size: Size = (0, 0)) -> None:
        if self._status.get_subscription_count():
            message = Target(header=header)
            if status:
                message.id, message.state, message.unseen_for = status.id, int(status.state), float(status.unseen_for)
            if status and status.track:
                (message.track,) = messages.tracks_message(ros_class, header, [status.track], size, self._frame).tracks
            self._status.publish(message)

    def _silence(self) -> float:
        """For how long the camera has stopped, or 0."""
        quiet = time.monotonic() - self._last[0] if self._last else 0.0
        return quiet if quiet > max(_SILENCE, _SILENT_FRAMES * self._step) else 0.0

    def _publish_in_silence(self) -> None:
        """A robot must learn that its target is lost even when no frame says so."""
        if self._node.active and self._silence() and self._node.lock.acquire(blocking=False):
            try:
                if self._last and (silence := self._silence()) and (status := self._following().status_after(silence)):
                    last = self._last[1]
                    stamp_ns = messages.nanoseconds(last.stamp) + round(silence * NANOSECONDS)
                    self._publish_status(messages.header_message(ros_class, stamp_ns, last.frame_id), status)
            finally:
                self._node.lock.release()

    def report(self) -> dict[str, str]:
        status = self._following().status_after(self._silence())
        return {"target": f"{status.id}, {status.state.name.lower()}" if status else "none"}

    def _follow(self, request: Any, response: Any) -> str:
        following, has_point = self._following(), bool(request.point.header.frame_id)
        if bool(request.id) + request.nearest + has_point + request.stop != 1:
            raise InputError("give one of id, nearest, point (with its frame_id) and stop")
        if request.stop:
            following.release()
            return "following nobody"
        if has_point:
            response.id = following.choose_at(self._position(request.point))
        else:
            response.id = following.choose(request.id) if request.id else following.choose_nearest()
        return f"following track {response.id}"

    def _on_click(self, click: PointStamped) -> None:
        if self._node.active:
            with self._node.lock:
                try:
                    mapped = None if self._node.settings.geometry.fixed_frame else self._on_map
                    chosen = self._following().choose_at(self._position(click), mapped)
                    log.info(self._node, f"following track {chosen}")
                except InputError as error:
                    self._node.notices.clear(CLICK_REFUSED)
                    self._node.notices.say(CLICK_REFUSED, error=error)

    def _on_map(self, box: Array) -> Array:
        """Where RViz shows someone who has no place in metres."""
        return on_map(boxes.feet(box), self._size)

    def _position(self, given: PointStamped) -> Array:
        """In the frame of the tracks' positions."""
        point, frame = np.array([given.point.x, given.point.y, given.point.z]), given.header.frame_id.lstrip("/")
        geometry = self._node.settings.geometry
        own = self._frame.lstrip("/") or geometry.position_frame
        if frame == own:
            return point
        if self._is_optical and frame == geometry.ground_frame:
            # Our RViz layout stands optical positions upright in that frame.
            return OPTICAL_IN_BODY.T @ point
        if not (self._tree and geometry.fixed_frame):
            raise InputError(f"the point is in frame '{frame}', and positions are in '{own}': give it in that one")
        return self._tree.lookup(own, frame).apply(point)
