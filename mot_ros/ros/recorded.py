"""Opening what a replay plays. It needs no ROS, so the launch can ask what a bag holds before it starts any node."""

from __future__ import annotations

import contextlib
import itertools
import posixpath
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.io import messages
from mot_ros.io.inputs.bag_files import Bag
from mot_ros.io.inputs.bag_folder import is_bag
from mot_ros.io.inputs.sources import open_input
from mot_ros.io.recording import Recording
from mot_ros.ros.settings import PlayerSettings

# A bag of everything on a robot also holds its velocity commands, which a replay must not send again.
_SHOWN = {"tf", "tf_static", "camera_info", "markers", "image_tracks", "target", "people", "obstacles", "scan"}
_SHOWN |= {"tracks_2d", "tracks_3d"}
_TOPIC_SETTINGS = ("visible_topic", "thermal_topic", "depth_topic", "detections_topic", "scan_topic")
_MESSAGES_TO_FIND_A_FRAME = 300


class Results:
    """A bag of tracks with nothing in it to track again, such as `record:=` and `--bag` write."""

    def __init__(self, bag: Bag, tracks_topic: str) -> None:
        self.bag, self._tracks_topic = bag, tracks_topic
        self.topics = {tracks_topic: "tracks"}
        """The name in the bag, and the one to publish under: without the namespace that it was recorded in."""
        namespace = posixpath.dirname(tracks_topic).rstrip("/") + "/"
        for topic, kind in bag.types.items():
            name = topic.removeprefix(namespace).removesuffix("/compressed")
            shown = kind.startswith("mot_ros/") or posixpath.basename(name) in _SHOWN
            if shown and bag.counts[topic] and name not in self.topics.values():
                self.topics.setdefault(topic, "/" + name.lstrip("/") if kind in messages.TF_TYPES else name)

    def fixed_frame(self) -> str:
        """The frame of the recorded positions, if the recorded TF has it too."""
        tracks = (track for each in self._first(self._tracks_topic) for track in each.tracks)
        frame = next((track.position_frame_id for track in tracks if track.has_position and track.on_ground), "")
        tf_topics = (topic for topic in self.topics if self.bag.types[topic] in messages.TF_TYPES)
        links = (
            link for topic in tf_topics for each in self._first(topic) for link in messages.links_from(each, False)
        )
        return frame if frame and any(frame in (link.parent, link.child) for link in links) else ""

    def _first(self, topic: str) -> Iterator[Any]:
        for _, _, data in itertools.islice(self.bag.records({topic}), _MESSAGES_TO_FIND_A_FRAME):
            with contextlib.suppress(InputError):
                yield self.bag.parse(topic, data)


def open_replay(player: PlayerSettings, notices: Notices) -> Recording | Results:
    """Images or detections to track, or else the tracks that a bag holds."""
    topics = {name: getattr(player, name) for name in _TOPIC_SETTINGS}
    try:
        return open_input(
            player.input or None, player.thermal or None, fps=player.fps or None, notices=notices, **topics
        )
    except InputError:
        if player.thermal or any(topics.values()) or not is_bag(Path(player.input)):
            raise
        bag = Bag(Path(player.input), notices)
        held = {topic: kind for topic, kind in bag.types.items() if bag.counts[topic]}
        tracks = [topic for topic, kind in held.items() if kind == messages.TRACK_ARRAY]
        if not tracks or any(kind in messages.IMAGE_TYPES and not _is_derived(topic) for topic, kind in held.items()):
            raise
        return Results(bag, min(tracks, key=len))


def _is_derived(image_topic: str) -> bool:
    return any(word in image_topic for word in ("image_tracks", "image_registered", "depth"))
