"""`face_cluster_node`: the faces of the people who passed lately."""

from __future__ import annotations

import array
import collections
import time
from pathlib import Path
from typing import Any

from sensor_msgs.msg import CompressedImage

from mot_ros.core import boxes
from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice
from mot_ros.core.types import NANOSECONDS, Array, Camera, TrackState
from mot_ros.faces.album import erase_album, open_album
from mot_ros.faces.detectors import wants_download
from mot_ros.faces.face import Face
from mot_ros.faces.live_clusters import Cluster, LiveClusters
from mot_ros.io import messages
from mot_ros.msg import FaceCluster, FaceClusterArray, TrackArray
from mot_ros.pipeline.faces import FaceStream, warm_up_faces
from mot_ros.pipeline.sync.pairing import Pair
from mot_ros.ros import conversions
from mot_ros.ros.inputs import cameras as inputs
from mot_ros.ros.node import log
from mot_ros.ros.node.base import ros_class
from mot_ros.ros.node.paired import PairedNode
from mot_ros.ros.settings import NodeSettings
from mot_ros.srv import ForgetFaces

_REBUILDING = ("faces.", "blur", "rotate", "auto_rotate", "crop")
"""A change of these settings starts with nobody known."""
_SAVE_INTERVAL = 10.0
"""Seconds. An album is hundreds of small files, and a robot's disk is often a card."""
_FRESH_TRACKS_NS = 300_000_000
"""Older tracks no longer say where a head is."""

ALBUM_NOT_SAVED = Notice(
    "the album is not saved: {error}", "The disk is full, or the folder holds other files", "Make room, or move them"
)


class FaceClusterNode(PairedNode):
    uses = (*_REBUILDING, "pairing.", *inputs.PARAMETERS)
    writes_to = ("faces.folder",)

    def __init__(self) -> None:
        super().__init__("face_cluster_node", Camera.VISIBLE, "face_detections")
        # Not latched: a forgotten face must not wait in the middleware for a late subscriber.
        self._publisher = self.create_publisher(FaceClusterArray, "face_clusters", 10)
        self.serve(ForgetFaces, self._forget)
        self._recent_tracks: collections.deque[TrackArray] = collections.deque(maxlen=150)
        self.create_subscription(TrackArray, "tracks", lambda message: self._recent_tracks.append(message), 30)
        self._unassigned: collections.deque[tuple[int, list[Face]]] = collections.deque(maxlen=150)
        self._clusters: LiveClusters | None = None
        self._header: Any = None
        self._solved = self._saved = self._last_frame = time.monotonic()
        self._solved_at = 0.0
        self._saved_ids: set[int] = set()
        self.every(1.0, self._expire_while_inactive)

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        if changed is None or any(name.startswith(_REBUILDING) for name in changed):
            if wants_download(settings.faces):
                log.info(self, "the face model YuNet is not here yet: fetching it")
            stream = FaceStream(settings, self.notices, self.log_download)
            warm_up_faces()
            if settings.faces.folder:
                with self.lock:
                    erase_album(_album_in(settings))
                    _write(settings, {}, 0.0)
            with self.lock:
                self._stream = stream
                self._clusters = LiveClusters(
                    settings.faces, stream.collector, self._clusters.last_id + 1 if self._clusters else 1
                )
        self.configure_pairing(settings, settings.faces.detector == "topic" and not settings.faces.detections)

    def process(self, pair: Pair) -> None:
        self._unassigned.append((pair.lead.stamp_ns, self._stream.add(pair, self._people_at(pair.lead.stamp_ns))))
        self._header, self._last_frame = conversions.header_of(pair.lead), time.monotonic()

    def _people_at(self, stamp_ns: int) -> Array | None:
        for message in reversed(self._recent_tracks.copy()):
            if abs(messages.nanoseconds(message.header.stamp) - stamp_ns) < _FRESH_TRACKS_NS:
                return boxes.stack(track.box for track in message.tracks if track.state == TrackState.CONFIRMED)
        return None

    def work(self) -> float:
        pause = super().work()
        # The interval also counts in the stream's time, so a fast replay is clustered as often as a live camera.
        due = max(time.monotonic() - self._solved, self._stream.now - self._solved_at) >= self.settings.faces.interval
        if due and self._clusters and self._header:
            with self.lock:
                self._assign_to_tracks()
                for gone, kept in self._clusters.solve(self._now()):
                    log.info(self, f"cluster {gone} merged into {kept}")
                self._solved, self._solved_at = time.monotonic(), self._stream.now
                self._publish()
        return pause

    def _now(self) -> float:
        """The stream's time, which goes on while the camera is silent, so that people are still forgotten."""
        return self._stream.now + time.monotonic() - self._last_frame

    def _expire_while_inactive(self) -> None:
        if self._clusters and not self.active:
            with self.lock:
                self._unassigned.clear()
                self._clusters.expire(self._now())
                if self._saved_ids - self._clusters.people.keys():
                    self._save()

    def _assign_to_tracks(self) -> None:
        by_stamp = {messages.nanoseconds(each.header.stamp): each.tracks for each in self._recent_tracks.copy()}
        while self._unassigned:
            stamp_ns, faces = self._unassigned.popleft()
            tracks = by_stamp.get(stamp_ns, ())
            self._stream.find_owners(
                faces, {each.id: each.box for each in tracks if each.state != TrackState.TENTATIVE}
            )

    def _publish(self, save: bool = False) -> None:
        people = self._clusters.people if self._clusters else {}
        if self._header:
            clusters = [self._cluster(each) for each in people.values()]
            self._publisher.publish(FaceClusterArray(header=self._header, clusters=clusters))
        if save or self._saved_ids - people.keys() or time.monotonic() - self._saved > _SAVE_INTERVAL:
            self._save()

    def _save(self) -> None:
        if self._clusters is None or not self.settings.faces.folder:
            return
        people = {each.id: each.known_faces for each in self._clusters.people.values()}
        if self._saved_ids - people.keys():
            # Before the new album is written, which a full disk may prevent.
            erase_album(_album_in(self.settings))
        self._saved, self._saved_ids = time.monotonic(), set(people)
        try:
            _write(self.settings, people, self._stream.now)
            self.notices.clear(ALBUM_NOT_SAVED)
        except InputError as error:
            self.notices.say(ALBUM_NOT_SAVED, error=error)

    def _cluster(self, person: Cluster) -> FaceCluster:
        faces, origin_ns = person.known_faces, self._stream.origin_ns or 0
        first, last = (
            messages.time_message(ros_class, max(origin_ns + round(faces[i].stamp * NANOSECONDS), 0)) for i in (0, -1)
        )
        thumbnail = CompressedImage(
            format="jpeg", data=array.array("B", max(faces, key=lambda each: each.quality).portrait)
        )
        return FaceCluster(
            id=person.id,
            first_seen=first,
            last_seen=last,
            count=person.count,
            box=faces[-1].image_box,
            thumbnail=thumbnail,
            track_id=next((each.track_id for each in reversed(faces) if each.track_id), 0),
            merged_ids=person.merged_ids,
        )

    def _forget(self, request: Any, response: Any) -> str:
        assert self._clusters
        if request.everyone:
            self._clusters.forget_everyone()
        elif not self._clusters.forget(request.id):
            raise InputError(f"there is no cluster {request.id}")
        self._unassigned.clear()
        self._publish(save=True)
        return "forgotten"

    def deactivate(self) -> None:
        super().deactivate()
        with self.lock:
            self.guarded(self._publish, True)

    def report(self) -> dict[str, str]:
        return super().report() | {"people": str(len(self._clusters.people) if self._clusters else 0)}


def _album_in(settings: NodeSettings) -> Path:
    """A subfolder of its own, which leaves the user's other albums alone."""
    return Path(settings.faces.folder, "live")


def _write(settings: NodeSettings, people: dict[int, list[Face]], now: float) -> None:
    start = min((faces[0].stamp for faces in people.values()), default=now)
    with Outputs() as outputs:
        open_album(outputs, _album_in(settings))(people, "Seen lately", start, now)
