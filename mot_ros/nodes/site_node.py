"""`site_node`: several cameras' observations in, everyone on one floor out."""

from __future__ import annotations

import collections
import functools
import statistics
import time
from typing import Any

from scipy.spatial.transform import Rotation
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from mot_ros.behaviours.zones.file import read_rules
from mot_ros.behaviours.zones.instant import Instant
from mot_ros.behaviours.zones.settings import DESTINATIONS
from mot_ros.core.errors import InputError
from mot_ros.core.runtime import share_cores
from mot_ros.geometry.transforms import Link
from mot_ros.io import messages
from mot_ros.msg import Observations, TrackArray
from mot_ros.people.fusion.floor import Floor
from mot_ros.people.fusion.warmup import warm_up
from mot_ros.ros.node import log
from mot_ros.ros.node.base import LATCHED, ManagedNode, ros_class
from mot_ros.ros.outputs.events import EventTopics
from mot_ros.ros.outputs.following import TargetTopics
from mot_ros.ros.outputs.observations import observations_from
from mot_ros.ros.outputs.people import PeopleTopics
from mot_ros.ros.settings import NodeSettings
from mot_ros.site.file import Site, read_site
from mot_ros.site.live import Arrival, LiveSite, Step

_FIXED = ("site.file", "geometry.person_height", "identity.remember")
_NO_IMAGE = 0, 0


class SiteNode(ManagedNode):
    uses = ("site.", "follow", "zones", "events.file", "mqtt.", "geometry.person_frames", *_FIXED)
    writes_to = DESTINATIONS
    _live: LiveSite

    def __init__(self) -> None:
        super().__init__("site_node")
        self._target = TargetTopics(self, lambda: self._live.following)
        self._people, self._events = PeopleTopics(self), EventTopics(self)
        self._tracks = self.create_publisher(TrackArray, "tracks", 100)
        self._in_cameras: dict[str, Any] = {}
        self._inputs: list[Any] = []
        self._static: Any = None
        self._track_count = 0
        self._delays: collections.deque[float] = collections.deque(maxlen=100)
        """From the arrival of each recent step's first frame to its result, in ms."""
        self.serve(Trigger, self._reset)

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        if changed and (fixed := changed & set(_FIXED)):
            raise InputError(f"setting '{fixed.pop()}' is fixed at start: restart the node")
        if not settings.site.file:
            raise InputError("there is no site file: give site:=FILE, or the parameter site.file")
        site = read_site(settings.site.file, self.notices) if changed is None else self._live.site
        rules = read_rules(settings.zones)
        self._events.configure(settings)
        self._people.configure(settings.geometry.person_frames)
        if changed is None:
            warm_up()
            share_cores()
            floor = Floor(settings.geometry.person_height, settings.identity.remember, site.area, self.notices)
            self._live = LiveSite(site, floor, self.notices, settings.site.wait, time.monotonic())
            self._connect(site)
            log.info(self, f"the site is ready, with the cameras {', '.join(self._in_cameras)}")
        with self.lock:
            self._live.wait, self._live.rules = settings.site.wait, rules
            if changed is None or "follow" in changed:
                self._live.following.await_nearest(settings.follow == "nearest")

    def _connect(self, site: Site) -> None:
        for subscription, publisher in zip(self._inputs, self._in_cameras.values()):
            self.destroy_subscription(subscription)
            self.destroy_publisher(publisher)
        self._inputs, self._in_cameras, links = [], {}, []
        for camera in site.cameras:
            callback = functools.partial(self._on_observations, camera.name)
            self._inputs.append(
                self.create_subscription(Observations, f"{camera.namespace}/observations", callback, 30)
            )
            self._in_cameras[camera.name] = self.create_publisher(TrackArray, f"{camera.namespace}/site_tracks", 30)
            if pose := camera.pose:
                child = f"{self.get_namespace()}/{camera.namespace}/optical".lstrip("/")
                turn = Rotation.from_matrix(pose.rotation).as_quat()
                links.append(Link(site.frame, child, 0, tuple(pose.position), tuple(turn), True))
        if links:
            # RViz accepts only a fixed frame that TF knows.
            self._static = self._static or self.create_publisher(TFMessage, "/tf_static", LATCHED)
            self._static.publish(messages.tf_message(ros_class, links))

    def _on_observations(self, name: str, message: Observations) -> None:
        if not self.active:
            return
        try:
            frame = observations_from(message, self._live.site.frame)
        except InputError as error:
            raise InputError(f"camera '{name}': {error}") from None
        arrival = Arrival(name, frame, messages.nanoseconds(message.header.stamp), message.run_id, message.header)
        self._live.push(arrival, time.monotonic(), self.get_clock().now().nanoseconds / 1e9)
        self.wake.set()

    def work(self) -> float:
        if (pause := self._live.due_in(time.monotonic())) > 0:
            return min(pause, 0.5)
        with self.lock:
            if step := self._live.step(time.monotonic()):
                self._publish(step)
        return 0.0

    def _publish(self, step: Step) -> None:
        live, frame = self._live, self._live.site.frame
        header = messages.header_message(ros_class, max(step.stamp_ns, 0), frame)
        self._people.publish(header, step.tracks, frame)
        if self._tracks.get_subscription_count():
            self._tracks.publish(messages.tracks_message(ros_class, header, step.tracks, _NO_IMAGE, frame))
        self._target.publish(header, _NO_IMAGE, frame)
        self._delays.append(1000 * (time.monotonic() - min(each.at for each in step.frames.values())))
        self._events.publish(header, Instant(live.counts["steps"], step.time, step.tracks, step.events, step.stamp_ns))
        self._track_count = len(step.tracks)
        for name, each in step.frames.items():
            if (publisher := self._in_cameras[name]).get_subscription_count():
                boxes = live.floor.in_camera(name)
                publisher.publish(messages.tracks_message(ros_class, each.header, boxes, each.frame.size, frame))

    def recover(self) -> None:
        self._live.floor.reset()
        self._live.following.reset()

    def _reset(self, request: Any, response: Any) -> str:
        self.recover()
        return "all tracks ended"

    def activate(self) -> None:
        self._events.open()

    def deactivate(self) -> None:
        self._events.close()

    def report(self) -> dict[str, str]:
        counts, delays = self._live.counts.copy(), self._delays.copy()
        values = self._live.report(time.monotonic()) | {"tracks": str(self._track_count)}
        values |= {f"{name} frames": str(counts[name]) for name in ("received", "used")}
        values["step rate (Hz)"] = f"{self.rates(counts)['steps']:.1f}"
        if delays:
            values |= {"delay median (ms)": f"{statistics.median(delays):.1f}", "delay max (ms)": f"{max(delays):.1f}"}
        return values | self._target.report() | self._events.report()
