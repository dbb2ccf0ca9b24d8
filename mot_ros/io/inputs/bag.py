"""A bag as a recording."""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.core.limits import check_image_size
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS, Camera
from mot_ros.geometry.camera import from_camera_info, is_rectified
from mot_ros.geometry.scan import Scan, from_laser_scan
from mot_ros.io import messages
from mot_ros.io.camera_info import CameraInfos
from mot_ros.io.decode import TopicDecoder
from mot_ros.io.depth import depth_shot
from mot_ros.io.inputs.bag_files import Bag
from mot_ros.io.inputs.bag_topics import NONE, Topics
from mot_ros.io.inputs.request import Request
from mot_ros.io.messages import CAMERA_TYPES, DETECTIONS, IMAGE_TYPES, LASER_SCAN, nanoseconds
from mot_ros.io.recording import ASSUMED_RATE, Found, Links, Recording, Shot, blank_shot
from mot_ros.io.video_packets import in_display_order

_INFO_LAG_NS, _MOST_HELD = NANOSECONDS // 20, 8
"""A frame's camera_info may be recorded a little after the frame."""

RATE_IGNORED = Notice(
    "the frame rate is not applied to {about}: a bag has its own stamps", "`--fps` was given for a bag", "Leave it out"
)
DAMAGED_MESSAGE = Notice(
    "{error}: it is skipped", "A message in the bag does not match its type", "Record it again if many are lost"
)
TOPICS_CHOSEN = Notice(
    "reading {about}{left_out}",
    "The bag has several image topics, or depth, or a lidar, and they were not all named",
    "None, if the choice is right. Otherwise give that flag another topic, or `none`",
    passing=True,
)


def open_bag(request: Request) -> Recording:
    if request.fps:
        request.notices.say(RATE_IGNORED, request.path)
    reader, named = _Reader(Bag(request.path, request.notices), request.notices), request.bag_topics
    topics, found_on = reader.topics, ""
    if named.get("detections", NONE) not in ("", NONE):
        found_on = topics.named(named["detections"], (DETECTIONS,), "detections")
    has_camera = set(request.topics.values()) - {"", NONE} or (topics.pictures and "" in request.topics.values())
    if not topics.of(*CAMERA_TYPES) or (topics.of(DETECTIONS) and not has_camera):
        recording = reader.without_images(found_on or topics.detections())
    else:
        recording = reader.with_images(request.topics)
        recording.detections = functools.partial(reader.detections, found_on) if found_on else None
    if tf_topics := topics.tf(recording.topic):
        recording.transforms = functools.partial(reader.transforms, tf_topics)
    depth_on, scan_on = named.get("depth", NONE), named.get("scan", NONE)
    recording.wants_depth = bool(depth_on)
    if not depth_on:
        depth_on, recording.depth_problem = topics.aligned_depth(recording.topic)
        recording.found_topics["depth"] = depth_on
    if not scan_on:
        scan_on = recording.found_topics["scan"] = topics.scan(recording.topic)
    if depth_on not in ("", NONE):
        recording.depth = functools.partial(reader.depths, topics.named(depth_on, IMAGE_TYPES, "depth images"))
    if scan_on not in ("", NONE):
        recording.scans = functools.partial(reader.scans, topics.named(scan_on, (LASER_SCAN,), "scans"))
    return recording


class _Reader:
    def __init__(self, bag: Bag, notices: Notices) -> None:
        self._bag, self._notices, self.topics = bag, notices, Topics(bag)

    def _parsed(self, *topics: str) -> Iterator[tuple[str, int, Any]]:
        for topic, time, data in self._bag.records(set(topics)):
            try:
                message = self._bag.parse(topic, data)
            except InputError as error:
                self._notices.say(DAMAGED_MESSAGE, error=error)
            else:
                yield topic, time, message

    def with_images(self, wanted: dict[Camera, str]) -> Recording:
        chosen = dict(sorted(self.topics.cameras(wanted).items()))
        if len(self.topics.pictures) > 1 and not all(wanted.values()):
            others = ", ".join(topic for topic in self.topics.pictures if topic not in chosen.values())
            flags = " ".join(f"--{str(camera.name).lower()}-topic {topic}" for camera, topic in chosen.items())
            self._notices.say(TOPICS_CHOSEN, flags, left_out=others and f", and not {others}")
        cameras, lead = {topic: camera for camera, topic in chosen.items()}, chosen[min(chosen)]

        def maker() -> Callable[[str, int, Any], Shot]:
            decoders = {topic: TopicDecoder(self._notices) for topic in cameras}
            return lambda topic, time, message: decoders[topic].shot(cameras[topic], time, message)

        recording = self._recording(lead, list(cameras), self.topics.info_beside(lead), maker)
        recording.cameras = Camera(sum(chosen))
        return recording

    def without_images(self, topic: str) -> Recording:
        """The detections are the frames, and the camera_info of their frame_id gives the image's size."""
        path, frame = self._bag.path, self.topics.frame_of(topic)
        if self.topics.first(topic) is None:
            raise InputError(f"{path} has no readable message on {topic}: it must be of vision_msgs 4, from ROS 2")

        def shot(_: str, time: int, message: Any) -> Shot:
            return blank_shot(_found(time, message), frame or info.header.frame_id, size)

        recording = self._recording(topic, [topic], self.topics.info_in_frame(frame), lambda: shot)
        if (info := recording.camera_info) is None:
            raise InputError(f"{path} has no images, and no camera_info for the frame '{frame}' of {topic}: record it")
        size, recording.has_pixels = from_camera_info(info).size, False
        check_image_size(*size)
        return recording

    def _recording(
        self, lead: str, topics: list[str], info_topic: str, maker: Callable[[], Callable[[str, int, Any], Shot]]
    ) -> Recording:
        """Decoders have state, so each reading of the bag calls `maker` for a new function from message to shot."""
        first_info = self._first_good_info(info_topic, is_rectified(lead)) if info_topic else None

        def shots() -> Iterator[Shot]:
            make, infos = maker(), CameraInfos(self._notices, is_rectified(lead))
            # Frames wait here for their camera_info.
            held: collections.deque[tuple[str, int, Any]] = collections.deque()

            def release() -> Shot:
                shot = make(*held.popleft())
                shot.camera_info = infos.at(shot.stamp_ns) or first_info
                return shot

            for topic, time, message in self._parsed(*topics, info_topic):
                while held and (time - held[0][1] > _INFO_LAG_NS or len(held) > _MOST_HELD):
                    yield release()
                if topic == info_topic:
                    infos.add(message)
                else:
                    held.append((topic, time, message))
            while held:
                yield release()

        times = [time for _, time, _ in itertools.islice(self._bag.records({lead}), 16)]
        span = times[-1] - times[0] if times else 0
        rate = (len(times) - 1) * NANOSECONDS / span if span > 0 else ASSUMED_RATE
        return Recording(
            lambda: in_display_order(shots()),
            Camera.VISIBLE,
            self._bag.counts[lead],
            rate,
            has_clock=True,
            camera_info=first_info,
            topic=lead,
        )

    def _first_good_info(self, topic: str, rectified: bool) -> Any:
        """If the first minute has no good one, the very first, whose fault is reported when it is used."""
        infos = CameraInfos(Notices(lambda _: None), rectified)
        for _, _, message in itertools.islice(self._parsed(topic), 2000):
            infos.add(message)
            if infos.at():
                return message
        return self.topics.first(topic)

    def detections(self, topic: str) -> Iterator[Found]:
        return (_found(time, message) for _, time, message in self._parsed(topic))

    def depths(self, topic: str) -> Iterator[Shot]:
        return (depth_shot(message, time) for _, time, message in self._parsed(topic))

    def scans(self, topic: str) -> Iterator[Scan]:
        for _, time, message in self._parsed(topic):
            try:
                yield from_laser_scan(message, time)
            except InputError as error:
                self._notices.say(DAMAGED_MESSAGE, error=error)

    def transforms(self, topics: set[str]) -> Iterator[Links]:
        statics = {topic for topic in topics if topic.endswith("static")}
        # A recorder may hear a static publisher seconds late, though its transforms held all along.
        early = [link for _, _, each in self._parsed(*statics) for link in messages.links_from(each, True)]
        yield Links(0, early[::-1])
        for topic, time, message in self._parsed(*topics):
            yield Links(time, messages.links_from(message, topic in statics))


def _found(time: int, message: Any) -> Found:
    return Found(nanoseconds(message.header.stamp), time, messages.detections_from(message))
