"""A live site: gathering the cameras' frames into steps, with a bounded wait, and taking each step."""

from __future__ import annotations

import collections
import functools
import math
import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mot_ros.behaviours.following import Following
from mot_ros.behaviours.zones.rules import Rules
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS, PersonEvent, Size, Track
from mot_ros.geometry.camera import CameraModel
from mot_ros.people.fusion.floor import Floor
from mot_ros.people.observations import Observations
from mot_ros.site.clocks import Clocks
from mot_ros.site.file import Site, SiteCamera

_MOST_QUEUED = 15
"""Frames of one camera. A site that falls further behind takes the newest."""
_JUMP = 1.0
"""Stamps that gain or lose this many seconds at once are on a new clock, and the people's time goes on as before."""

UNPLACED = Notice(
    "camera '{about}' is left out: {problem}",
    "The site does not know the camera's lens, or where it hangs",
    "Give both in the site file, or publish `camera_info` and TF to the site's frame",
)


@dataclass
class Arrival:
    camera: str
    frame: Observations
    stamp_ns: int
    run_id: int = 0
    header: Any = None
    """Handed back with the step."""
    at: float = 0.0


class Step(NamedTuple):
    stamp_ns: int
    time: float
    """Seconds since the first step."""
    tracks: list[Track]
    events: list[PersonEvent]
    frames: dict[str, Arrival]
    """The latest of each camera that took part."""


class LiveSite:
    """`push` may be called from another thread than the rest. `now` is on a steady clock, in seconds."""

    def __init__(self, site: Site, floor: Floor, notices: Notices, wait: float, now: float) -> None:
        self.site, self.floor, self.wait, self._notices = site, floor, wait, notices
        self.following, self.rules = Following(), Rules()
        self.counts: collections.Counter[str] = collections.Counter()
        """Frames that were received and used, and steps."""
        self._cameras = {camera.name: camera for camera in site.cameras}
        self._clocks, self._lock = Clocks(self._cameras, notices, now), threading.Lock()
        self._queues: dict[str, collections.deque[Arrival]] = {}
        self._run_ids: dict[str, int] = {}
        self._places: dict[str, Any] = {}
        self._stamp_ns, self._origin_ns, self._stepped = 0, 0, -math.inf
        self._placed = functools.lru_cache(2 * len(self._cameras))(self._place)

    def push(self, arrival: Arrival, now: float, own_time: float) -> None:
        """`own_time` is this host's ROS time."""
        with self._lock:
            self.counts["received"] += 1
            shift = self._clocks.shift(arrival.camera, arrival.stamp_ns / NANOSECONDS, now, own_time)
            if shift is not None:
                arrival.stamp_ns, arrival.at = arrival.stamp_ns - round(shift * NANOSECONDS), now
                self._queues.setdefault(arrival.camera, collections.deque(maxlen=_MOST_QUEUED)).append(arrival)

    def due_in(self, now: float) -> float:
        """Seconds until the next step. It waits only for cameras whose next frame is expected in time."""
        with self._lock:
            queued = [each for queue in self._queues.values() for each in queue]
            # A frame that is older than the last step goes with the next one that is newer.
            fresh = [each.at for each in queued if not -_JUMP * NANOSECONDS < each.stamp_ns - self._stamp_ns <= 0]
            if not fresh:
                return min((each.at + _JUMP / 2 - now for each in queued), default=math.inf)
            deadline = min(fresh) + self.wait
            for name, clock in self._clocks.cameras.items():
                expected = clock.is_live(now) and not clock.odd and clock.arrived + clock.period < deadline
                if expected and name not in self._queues:
                    return deadline - now
        return 0.0

    def step(self, now: float) -> Step | None:
        """Of all that is queued. None if no camera's frame could be placed, so that nothing is known."""
        with self._lock:
            queues, self._queues = self._queues, {}
        arrivals = [each for queue in queues.values() for each in queue if self._prepare(each)]
        if not arrivals:
            return None
        self._keep_time(max(arrivals, key=lambda each: each.at).stamp_ns, now)
        # What was queued before a jump of the stamps is on the old clock.
        arrivals = [each for each in arrivals if each.stamp_ns - self._stamp_ns < _JUMP * NANOSECONDS]
        self._stamp_ns = max(self._stamp_ns, *(each.stamp_ns for each in arrivals))
        for each in arrivals:
            each.frame.stamp = (each.stamp_ns - self._origin_ns) / NANOSECONDS
        time, frames = (self._stamp_ns - self._origin_ns) / NANOSECONDS, [(it.camera, it.frame) for it in arrivals]
        tracks, events = self.floor.step(time, frames, self.following.followed)
        self.following.observe(time, tracks, events, np.mean(list(self._places.values()), axis=0))
        self.counts.update(used=len(arrivals), steps=1)
        return Step(self._stamp_ns, time, tracks, events, {each.camera: each for each in arrivals})

    def report(self, now: float) -> dict[str, str]:
        with self._lock:
            return {f"camera {name}": state for name, state in self._clocks.report(now).items()}

    def _keep_time(self, newest_ns: int, now: float) -> None:
        gained, elapsed = (newest_ns - self._stamp_ns) / NANOSECONDS, now - self._stepped
        if elapsed == math.inf:
            self._origin_ns = self._stamp_ns = newest_ns
        elif not -_JUMP < gained < 4 * elapsed + _JUMP:
            self._origin_ns += newest_ns - self._stamp_ns - round(elapsed * NANOSECONDS)
            self._stamp_ns = newest_ns
        self._stamp_ns, self._stepped = max(self._stamp_ns, newest_ns), now

    def _prepare(self, arrival: Arrival) -> bool:
        """Put the frame's camera where the site says. Returns whether its place is known."""
        name, frame, given = arrival.camera, arrival.frame, self._cameras[arrival.camera]
        if self._run_ids.setdefault(name, arrival.run_id) != arrival.run_id:
            self._run_ids[name] = arrival.run_id
            self.floor.restart(name)
        problem = f"it has no pose in '{self.site.frame}'" if frame.camera or given.model else "it has no calibration"
        try:
            if given.pose:
                frame.camera = self._placed(name, None if given.model else frame.camera, frame.size)
        except InputError as error:
            frame.camera, problem = None, str(error)
        camera = frame.camera if frame.camera and frame.camera.knows_ground else None
        self._notices.set(UNPLACED, camera is None, name, problem=problem)
        if camera is None:
            return False
        self._places[name] = camera.position
        if self.rules.ignore and (found := frame.detections):
            frame.detections = found.select(~self.rules.ignored(found.boxes, frame.size, camera))
        return True

    def _place(self, name: str, lens: CameraModel | None, size: Size) -> CameraModel | None:
        camera: SiteCamera = self._cameras[name]
        lens = camera.model.resized(size) if camera.model else lens
        return lens and camera.placed(lens)
