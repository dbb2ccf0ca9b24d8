"""The tracker's topics and services that concern its target."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice
from mot_ros.core.types import Array
from mot_ros.geometry.placement import OPTICAL_IN_BODY
from mot_ros.io import messages
from mot_ros.msg import FaceClusterArray, Target
from mot_ros.pipeline.pipeline import Pipeline, Result
from mot_ros.ros.node import log
from mot_ros.ros.node.base import ros_class
from mot_ros.ros.node.paired import PairedNode
from mot_ros.ros.outputs import people
from mot_ros.srv import AddTarget, DropTarget, Follow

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
    def __init__(self, node: PairedNode, pipeline: Callable[[], Pipeline]) -> None:
        self._node, self._pipeline = node, pipeline
        self._optical_frame = ""
        """That of the positions, while they are not on the ground."""
        self._status = node.create_publisher(Target, "target_status", 10)
        self._pose = node.create_publisher(PoseStamped, "target", 10)
        node.create_subscription(PointStamped, "clicked_point", self._on_click, 1)
        node.create_subscription(FaceClusterArray, "face_clusters", self._on_faces, 1)
        for kind, action in ((Follow, self._follow), (AddTarget, self._add_target), (DropTarget, self._drop_target)):
            node.serve(kind, action)

    def publish(self, header: Any, result: Result) -> None:
        status, geometry, camera = self._pipeline().target, self._node.settings.geometry, self._pipeline().camera
        in_optical = camera is not None and not camera.knows_ground and not geometry.fixed_frame
        self._optical_frame = (header.frame_id or messages.FALLBACK_FRAME) if in_optical else ""
        track = status.track if status else None
        if self._status.get_subscription_count():
            message = Target(header=header)
            if status:
                message.id, message.state, message.unseen_for = status.id, int(status.state), float(status.unseen_for)
            if track:
                (message.track,) = messages.tracks_message(
                    ros_class, header, [track], result.frame.size, geometry.position_frame
                ).tracks
            self._status.publish(message)
        wanted = track is not None and self._pose.get_subscription_count() > 0
        self._node.notices.set(TARGET_UNPLACED, wanted and not (track and track.location), topic=self._pose.topic_name)
        if wanted and track and track.location:
            placed = type(header)(stamp=header.stamp, frame_id=self._optical_frame or geometry.position_frame)
            self._pose.publish(PoseStamped(header=placed, pose=people.Person(track, track.location, 0.0).pose()))

    def report(self) -> dict[str, str]:
        status = self._pipeline().target
        return {"target": f"{status.id}, {status.state.name.lower()}" if status else "none"}

    def _follow(self, request: Any, response: Any) -> str:
        following, has_point = self._pipeline().following, bool(request.point.header.frame_id)
        if bool(request.id) + request.nearest + has_point + request.stop != 1:
            raise InputError("give one of id, nearest, point (with its frame_id) and stop")
        if request.stop:
            following.release()
            return "following nobody"
        response.id = (
            following.choose_at(self._position(request.point))
            if has_point
            else self._pipeline().follow(request.id or None)
        )
        return f"following track {response.id}"

    def _add_target(self, request: Any, response: Any) -> str:
        response.id = self._pipeline().add_target(request.box, request.class_id)
        return f"following track {response.id} from the next frame"

    def _drop_target(self, request: Any, response: Any) -> str:
        if not self._pipeline().drop_target(request.id):
            raise InputError(f"there is no track {request.id}")
        return f"dropped track {request.id}"

    def _on_click(self, click: PointStamped) -> None:
        if self._node.active:
            with self._node.lock:
                try:
                    log.info(
                        self._node, f"following track {self._pipeline().following.choose_at(self._position(click))}"
                    )
                except InputError as error:
                    self._node.notices.clear(CLICK_REFUSED)
                    self._node.notices.say(CLICK_REFUSED, error=error)

    def _position(self, given: PointStamped) -> Array:
        """In the frame of the tracks' positions."""
        point, frame = np.array([given.point.x, given.point.y, given.point.z]), given.header.frame_id.lstrip("/")
        geometry = self._node.settings.geometry
        own = self._optical_frame.lstrip("/") or geometry.position_frame
        if frame == own:
            return point
        if self._optical_frame and frame == geometry.ground_frame:
            # Our RViz layout stands optical positions upright in that frame.
            return OPTICAL_IN_BODY.T @ point
        if not geometry.fixed_frame or self._node.pairer.placer is None:
            raise InputError(f"the point is in frame '{frame}', and positions are in '{own}': give it in that one")
        return self._node.pairer.placer.tree.lookup(own, frame).apply(point)

    def _on_faces(self, message: FaceClusterArray) -> None:
        if self._node.active:
            owners = {each.track_id: each.id for each in message.clusters}
            merges = {gone: each.id for each in message.clusters for gone in each.merged_ids}
            with self._node.lock:
                self._pipeline().tracker.manager.note_faces(owners, merges)
