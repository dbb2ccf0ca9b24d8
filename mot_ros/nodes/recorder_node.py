"""`recorder_node`: a bag of the results and a video of `image_tracks`, on machines with or without rosbag2."""

from __future__ import annotations

import contextlib
import functools
import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header

from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice
from mot_ros.core.types import NANOSECONDS, Array
from mot_ros.io import messages
from mot_ros.io.decode import decode_message
from mot_ros.io.outputs.bag import LATCHED_TOPICS, BagWriter, record_bag
from mot_ros.io.outputs.clock import time_text
from mot_ros.io.outputs.guard import protect_inputs
from mot_ros.io.outputs.video import open_video
from mot_ros.render.tracks import paint_clock
from mot_ros.ros import conversions
from mot_ros.ros.inputs.tf import backlog
from mot_ros.ros.node.base import ManagedNode, ros_class
from mot_ros.ros.settings import NodeSettings

_TOPICS = {
    "registration": messages.REGISTRATION,
    "target_status": "mot_ros/msg/Target",
    "target": "geometry_msgs/msg/PoseStamped",
    "markers": "visualization_msgs/msg/MarkerArray",
    "events": "mot_ros/msg/Event",
    "counts": "mot_ros/msg/CountArray",
    "visible/camera_info": messages.CAMERA_INFO,
    "/tf": messages.TF,
    "/tf_static": messages.TF,
}
"""What a viewer needs beside `tracks`."""
_QUEUE = 1000
_SYNC_SECONDS = 0.5  # What a power cut may cost. More often would wear a memory card.
_DRAIN_SECONDS = 1.0  # A node must stop within two.
_CLOCK_PATIENCE = 1.5  # Seconds. Discovery of /clock takes less, and what waits for it is not on the disk.
_PICTURE_PATIENCE = 10.0  # Seconds of tracks with no picture, in which a visualizer has had time to start.
_UNDRAWN_AT_STOP = 2  # Frames. When all nodes stop at once, the visualizer is still drawing so many.

NO_CLOCK = Notice(
    "use_sim_time is set but nothing has come on /clock, so the bag's times are the tracks' stamps",
    "The simulator or the player does not publish its clock",
    "Publish it (`ros2 bag play --clock`), or leave `use_sim_time` off",
)
NOT_RECORDED = Notice(
    "{about} is no longer recorded: {error}",
    "The disk is full, or gone",
    "Make room, and start the recorder again",
)
NO_PICTURES = Notice(
    "tracks come, but no pictures to record on {topic}: start visualizer_node",
    "`record.video` and `record.images` take the visualizer's pictures",
    "Start it, with the tracker's camera topics",
)
PICTURES_MISSING = Notice(
    "the recorded pictures lack {missing} of {frames} frames",
    "The visualizer or the recorder started late, or could not keep up with the tracker",
    "Lower the camera's rate or size. A replay waits for every picture unless `lossless` is off",
)


def _qos_of(topic: str, kind: str) -> QoSProfile:
    if f"/{topic}".endswith(LATCHED_TOPICS):
        return QoSProfile(depth=_QUEUE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    # Drivers may publish as best effort, which a reliable subscription does not hear.
    from_driver = kind in (messages.TF, messages.CAMERA_INFO)
    return (
        QoSProfile(depth=_QUEUE, reliability=ReliabilityPolicy.BEST_EFFORT) if from_driver else QoSProfile(depth=_QUEUE)
    )


class RecorderNode(ManagedNode):
    uses = ("record.",)
    writes_to = ("record.bag", "record.video")

    def __init__(self) -> None:
        super().__init__("recorder_node")
        self._session = contextlib.ExitStack()
        self._open: dict[str, contextlib.ExitStack] = {}
        """By the setting's name. The bag and the video fail apart, since neither can be made again."""
        self._inputs: list[Any] = []
        self._bag: BagWriter
        self._add_to_video: Callable[[Array, float], None]
        self._written = self._frames = self._pictures = self._last_stamp_ns = self._start_ns = 0
        self._untimed: list[tuple[str, str, bytes]] = []
        self._first_tracks: float | None = None
        self._recorded = self.create_publisher(Header, "image_tracks/recorded", 100)
        """The header of each picture that was taken, by which a replay paces itself."""
        self.every(_SYNC_SECONDS, functools.partial(self._store, sync=True))

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        if not (settings.record.bag or settings.record.video):
            raise InputError("there is nothing to record: set record.bag or record.video")
        if self.active:
            raise InputError("a recording is under way: deactivate the node first")
        protect_inputs({"record.bag": settings.record.bag, "record.video": settings.record.video})

    @property
    def _takes_pictures(self) -> bool:
        return bool(self.settings.record.video or self.settings.record.images)

    def activate(self) -> None:
        record, self._open, self._first_tracks = self.settings.record, {}, None
        self._frames = self._pictures = 0
        self.notices.clear(PICTURES_MISSING)
        with contextlib.ExitStack() as session:
            if record.video:
                outputs = self._open["record.video"] = session.enter_context(Outputs(live=True))
                self._add_to_video = open_video(outputs, record.video, record.fps)
            if record.bag:
                stack = self._open["record.bag"] = session.enter_context(contextlib.ExitStack())
                self._bag = stack.enter_context(record_bag(record.bag, self.notices))
            for name in self._open:
                self.notices.clear(NOT_RECORDED, name)

            def subscribe(topic: str, kind: str, callback: Callable[[bytes], None], qos: Any) -> None:
                self._inputs.append(self.create_subscription(ros_class(kind), topic, callback, qos, raw=True))
                session.callback(lambda: self.destroy_subscription(self._inputs.pop()))

            if self._takes_pictures:
                subscribe("image_tracks", messages.IMAGE, self._on_image, 30)
            # A player takes the subscription to `tracks` as the sign that we are ready, so it comes last, and always.
            for topic, kind in [*(_TOPICS.items() if record.bag else ()), ("tracks", messages.TRACK_ARRAY)]:
                callback = functools.partial(self._on_message, self.resolve_topic_name(topic), kind)
                subscribe(topic, kind, callback, _qos_of(topic, kind))
            self._session = session.pop_all()

    def deactivate(self) -> None:
        with self._session:
            # On a busy machine the end of a run is still in the queues. Tracks go first, and pictures last.
            deadline = time.monotonic() + _DRAIN_SECONDS
            for subscription in reversed(self._inputs):
                for data in itertools.takewhile(lambda _: time.monotonic() < deadline, backlog(subscription)):
                    self.guarded(subscription.callback, data)
            self._store(closing=True)
            if self._takes_pictures and (missing := self._frames - self._pictures) > _UNDRAWN_AT_STOP:
                self.notices.say(PICTURES_MISSING, missing=missing, frames=self._frames)
            for name in list(self._open):
                with self._recording(name):
                    self._open[name].close()
            self._open = {}

    @contextlib.contextmanager
    def _recording(self, name: str) -> Iterator[None]:
        """An output that cannot be written is closed, with what it holds, and the node goes on with the other."""
        try:
            yield
        except InputError as error:
            self._open.pop(name).__exit__(type(error), error, None)
            self.notices.say(NOT_RECORDED, name, error=error)
            self.exit_status = 1

    def _on_message(self, topic: str, kind: str, data: bytes) -> None:
        if kind == messages.TRACK_ARRAY:
            self._frames, self._first_tracks = self._frames + 1, self._first_tracks or time.monotonic()
        # TF may flow for hours before a simulated clock starts.
        if "record.bag" in self._open and (len(self._untimed) < _QUEUE or self._first_tracks):
            self._untimed.append((topic, kind, data))
            self._store()

    def _store(self, sync: bool = False, closing: bool = False) -> None:
        if "record.bag" not in self._open or not (self.active or closing):
            return
        # A simulated clock reads 0 until its first tick, and one message at that time would date the bag to 1970.
        now_ns, overdue = self.get_clock().now().nanoseconds, self._tracks_for(_CLOCK_PATIENCE)
        self.notices.set(NO_CLOCK, overdue and not now_ns)
        with self._recording("record.bag"):
            if now_ns or overdue or closing:
                waiting, self._untimed = self._untimed, []
                for index, (topic, kind, data) in enumerate(waiting):
                    self._bag.write(topic, data, now_ns or self._stamp_near(waiting[index:]), kind)
                    self._written += 1
            if sync:
                self._bag.sync()

    def _tracks_for(self, seconds: float) -> bool:
        return self._first_tracks is not None and time.monotonic() - self._first_tracks > seconds

    def _stamp_near(self, waiting: list[tuple[str, str, bytes]]) -> int:
        """The stamp of the next tracks that wait, or else of the last."""
        if tracks := next((data for _, kind, data in waiting if kind == messages.TRACK_ARRAY), None):
            header = deserialize_message(tracks, ros_class(messages.TRACK_ARRAY)).header
            self._last_stamp_ns = messages.nanoseconds(header.stamp)
        return self._last_stamp_ns

    def _on_image(self, serialised: bytes) -> None:
        message = deserialize_message(serialised, ros_class(messages.IMAGE))
        image, self._pictures = decode_message(message), self._pictures + 1
        if "record.video" in self._open:
            stamp_ns = messages.nanoseconds(message.header.stamp) or time.time_ns()
            self._start_ns = self._start_ns if self._pictures > 1 else stamp_ns
            paint_clock(timed := image.copy(), time_text(stamp_ns, self._start_ns))
            with self._recording("record.video"):
                self._add_to_video(timed, stamp_ns / NANOSECONDS)
        if self.settings.record.images:
            data = serialize_message(conversions.compressed_message(image, message.header, lossy=True))
            self._on_message(self.resolve_topic_name("image_tracks") + "/compressed", messages.COMPRESSED_IMAGE, data)
        self._recorded.publish(message.header)

    def report(self) -> dict[str, str]:
        unfed = self._takes_pictures and not self._pictures and self._tracks_for(_PICTURE_PATIENCE)
        self.notices.set(NO_PICTURES, unfed, topic=self.resolve_topic_name("image_tracks"))
        return {"messages": str(self._written), "pictures": str(self._pictures)}
