"""Pairing two cameras, and detections, by stamp. Either camera may be absent, slow, or stop for a while."""

from __future__ import annotations

import collections
import dataclasses
import statistics
from dataclasses import dataclass, field

from mot_ros.core.notices import Notice, Notices
from mot_ros.core.settings import SettingsGroup, setting
from mot_ros.core.types import CAMERAS, NANOSECONDS, Camera, Detections
from mot_ros.io.recording import Shot
from mot_ros.pipeline.sync.clock import REWIND_NS, StampClock, Tick
from mot_ros.pipeline.sync.poses import Placer, PoseAndDepth

_QUEUE, _LOSSLESS_QUEUE = 64, 300
"""Frames that may wait: two seconds of a live camera, and ten of a replay."""
_BACKLOG, _BACKLOG_WITH_DETECTIONS = 2, 8
"""Frames that may be due at once. A detector answers in bursts, so more are let through with one."""
_LOSSLESS_WAIT = 1.0
"""Longer than a busy machine holds a message back."""
_SKEW_NS = NANOSECONDS // 5
"""More than the latencies of two cameras differ by, so a larger gap is their clocks'."""

LATE = Notice(
    "a {about} frame came out of order or twice, and was dropped",
    "The transport reordered it",
    "None, unless it is frequent",
    passing=True,
)
GLITCH = Notice(
    "{about} stamps leap away from the time at which the frames come: for up to a second, that time is used",
    "The driver's clock glitches, or was set",
    "None, unless it is frequent",
    passing=True,
)
STUCK_STAMPS = Notice(
    "{about} stamps do not advance, so arrival time is used: have the driver stamp its images",
    "Every stamp is 0, or the same",
    "Have the driver stamp its images",
)
SKEWED = Notice(
    "thermal stamps are {gap:.2f} s {way} visible ones: "
    "set pairing.time_offset to {offset:.2f}, or pairing.wait if they only lag",
    "The two cameras' clocks differ, or one's images come late",
    "Set `pairing.time_offset` as the warning says. If the stamps are right, raise `pairing.wait`",
)
STRAY_DETECTIONS = Notice(
    "detections match no waiting image: they must carry their image's stamp and come within pairing.detection_wait",
    "The detector restamps its messages, or is slow",
    "Have it copy its image's stamp, or raise `pairing.detection_wait`",
)


@dataclass(frozen=True)
class PairingSettings(SettingsGroup):
    time_offset: float = setting(0.0, "Added to thermal stamps. 0: the registration's.", (-4e9, 4e9), "s")
    wait: float = setting(0.02, "How long a live visible frame waits for its thermal frame.", (0, 5), "s")
    max_age: float = setting(0.1, "Oldest thermal frame that a visible frame is paired with.", (0, 0.5), "s")
    camera_timeout: float = setting(0.4, "Silence after which a camera counts as stopped.", (0.05, 60), "s")
    detection_wait: float = setting(0.5, "How long a frame waits for its message on `detections`.", (0, 2), "s")
    tf_wait: float = setting(0.15, "How long a live frame waits for TF to reach its stamp.", (0, 2), "s")
    lossless: bool = setting(False, "Track every frame, as a replay needs, rather than the newest.")


@dataclass(eq=False)
class Pair:
    """One frame before it is decoded."""

    lead: Shot
    """The visible shot if there is one. Outputs carry its header."""
    time_ns: int
    number: int = 0
    """Counts from 1 since the stream began or looped, dropped frames included."""
    restart: bool = False
    thermal: Shot | None = None
    detections: Detections | None = None
    pose_and_depth: PoseAndDepth = field(default_factory=PoseAndDepth)
    restamped: Shot | None = None
    """`lead` with the stamp that it should have had, where its own is a glitch."""

    @property
    def visible(self) -> Shot | None:
        return self.lead if self.lead.camera is Camera.VISIBLE else None


class _Stream:
    def __init__(self) -> None:
        self.clock = StampClock()
        self.waiting: collections.deque[Pair] = collections.deque()
        self.arrival_ns: int | None = None
        self.time_ns = self.step_ns = 0


class Pairer:
    """`push` what arrives; `pop` frames when they are due. Time is passed in, so live and offline runs pair alike."""

    def __init__(self, settings: PairingSettings, notices: Notices, cameras: Camera = Camera.NONE) -> None:
        """`cameras` are those known to exist, which are waited for from the first frame on."""
        self.settings, self._notices, self.expected = settings, notices, cameras
        self.registered_offset = 0.0
        self.awaits_detections = False
        self.placer: Placer | None = None
        self.counts: collections.Counter[str] = collections.Counter()
        self._visible, self._thermal = _Stream(), _Stream()
        self._ready: collections.deque[Pair] = collections.deque()
        self._detections: collections.deque[tuple[int, Detections]] = collections.deque(maxlen=_LOSSLESS_QUEUE)
        self._gaps: collections.deque[int] = collections.deque(maxlen=9)
        self._skew_ns = self._number = self._start_ns = 0
        self._waited_for_tf = False
        self._clock_lead_ns: int | None = None
        self._last_time_ns: int | None = None
        self._first_arrival_ns: int | None = None

    @property
    def _offset(self) -> float:
        return self.settings.time_offset or self.registered_offset

    @property
    def _wait_ns(self) -> int:
        return _ns(max(self.settings.wait, _LOSSLESS_WAIT if self.settings.lossless else 0))

    def push(self, shot: Shot) -> None:
        is_visible, name = shot.camera is Camera.VISIBLE, str(shot.camera.name).lower()
        stream = self._visible if is_visible else self._thermal
        self.counts[name] += 1
        stream.arrival_ns = shot.arrival_ns
        if self._first_arrival_ns is None:
            self._first_arrival_ns = shot.arrival_ns
        stamp_ns, restamped = stream.clock.corrected(shot.stamp_ns, shot.arrival_ns), None
        if stamp_ns != shot.stamp_ns:
            restamped = dataclasses.replace(shot, stamp_ns=stamp_ns)
            self._notices.say(GLITCH, name)
        tick = stream.clock.tick(stamp_ns)
        if tick is Tick.LATE:
            self.counts["late"] += 1
            self._notices.say(LATE, name)
            return
        self._notices.set(STUCK_STAMPS, tick is Tick.STUCK, name)
        if tick is Tick.STUCK:
            time_ns = shot.arrival_ns + (self._clock_lead_ns or 0)
        else:
            time_ns = stamp_ns + (0 if is_visible else _ns(self._offset))
            if is_visible or self._visible.arrival_ns is None:
                self._clock_lead_ns = time_ns - shot.arrival_ns
        stream.time_ns, stream.step_ns = time_ns, time_ns - stream.time_ns
        pair = Pair(shot, time_ns, restart=tick is Tick.REWOUND, detections=shot.detections, restamped=restamped)
        if is_visible:
            self._assign_number(pair)
        else:
            self._measure_skew(shot, time_ns)
        stream.waiting.append(pair)
        self._trim(stream.waiting, _LOSSLESS_QUEUE if self.settings.lossless else _QUEUE, counted=is_visible)

    def _assign_number(self, pair: Pair) -> None:
        """A detections file is indexed by this number, so it restarts only when the stream is back at its start."""
        self._start_ns = self._start_ns if self._number else pair.time_ns
        looped = pair.restart and abs(pair.time_ns - self._start_ns) < REWIND_NS
        self._number = pair.number = 1 if looped else self._number + 1

    def push_detections(self, stamp_ns: int, detections: Detections) -> None:
        self.counts["detections"] += 1
        self._detections.append((stamp_ns, detections))

    def pop(self, now_ns: int, flush: bool = False, lone_thermal: bool = True) -> Pair | None:
        """The next frame to track, if one is due. With `flush`, nothing more is waited for."""
        self._release_visible(now_ns, flush)
        if lone_thermal:
            self._release_thermal(now_ns, flush)
        backlog = _BACKLOG_WITH_DETECTIONS if self.awaits_detections or self._waited_for_tf else _BACKLOG
        self._trim(self._ready, _LOSSLESS_QUEUE if self.settings.lossless else backlog)
        return self._ready.popleft() if self._ready else None

    @property
    def is_waiting(self) -> bool:
        """Whether a frame is held, which may become due with no further input."""
        return bool(self._visible.waiting or self._thermal.waiting)

    @property
    def next_stamp_ns(self) -> int | None:
        """Of the frame that `pop` will give next, if it has come. Only the thread that pops may ask."""
        queue = self._ready or self._visible.waiting or self._thermal.waiting
        return (queue[0].restamped or queue[0].lead).stamp_ns if queue else None

    def stopped(self, now_ns: int) -> list[Camera]:
        """The cameras that have sent images, and have fallen silent."""
        streams = zip(CAMERAS, (self._visible, self._thermal))
        return [camera for camera, stream in streams if stream.arrival_ns is not None and self._silent(stream, now_ns)]

    def _timeout_ns(self, stream: _Stream) -> int:
        return max(_ns(self.settings.camera_timeout), 3 * stream.clock.period_ns)

    def _silent(self, stream: _Stream, now_ns: int) -> bool:
        since = self._first_arrival_ns if stream.arrival_ns is None else stream.arrival_ns
        return since is not None and now_ns - since > self._timeout_ns(stream)

    def _trim(self, queue: collections.deque[Pair], most: int, counted: bool = True) -> None:
        while len(queue) > most:
            dropped = queue.popleft()
            queue[0].restart |= dropped.restart
            self.counts["dropped"] += counted

    def _measure_skew(self, shot: Shot, time_ns: int) -> None:
        visible = self._visible
        if visible.arrival_ns is None or self._silent(visible, shot.arrival_ns):
            return
        since = min(shot.arrival_ns - visible.arrival_ns, visible.clock.period_ns)
        self._gaps.append(time_ns - visible.time_ns - since)
        gap = int(statistics.median(self._gaps))
        # A replay arrives in bursts, so there a gap must hold steady to mean anything.
        steady = max(self._gaps) - min(self._gaps) < abs(gap) / 2
        skewed = (
            len(self._gaps) >= 5 and abs(gap) > _SKEW_NS + visible.clock.period_ns and (steady or self._skew_ns != 0)
        )
        self._skew_ns = gap if skewed and abs(gap) > _SKEW_NS + self._wait_ns else 0
        self._notices.set(
            SKEWED,
            skewed,
            gap=abs(gap) / NANOSECONDS,
            way="ahead of" if gap > 0 else "behind",
            offset=self._offset - gap / NANOSECONDS,
        )

    def _release_visible(self, now_ns: int, flush: bool) -> None:
        waiting = self._visible.waiting
        while waiting:
            pair = waiting[0]
            reach = pair.time_ns + min(self._visible.clock.period_ns // 2, _ns(0.05))
            if not flush and (self._awaits_thermal(pair, now_ns) or self._awaits_others(pair, now_ns)):
                return
            # Each thermal frame is used once, so a stale one is never taken for a new one.
            due = [each for each in self._thermal.waiting if pair.time_ns - REWIND_NS < each.time_ns <= reach]
            for each in due[:1]:
                while self._thermal.waiting[0] is not each:
                    self._thermal.waiting.popleft()
            for each in due:
                self._thermal.waiting.remove(each)
            nearest = min(due, key=lambda each: abs(each.time_ns - pair.time_ns), default=None)
            if nearest and not self._skew_ns and pair.time_ns - nearest.time_ns <= _ns(self.settings.max_age):
                pair.thermal = nearest.lead
                self.counts["paired"] += 1
            self._emit(waiting.popleft())

    def _awaits_thermal(self, pair: Pair, now_ns: int) -> bool:
        thermal, half_period = self._thermal, min(self._visible.clock.period_ns, self._thermal.clock.period_ns) // 2
        if now_ns - pair.lead.arrival_ns >= self._wait_ns or self._skew_ns:
            return False
        if thermal.arrival_ns is None:
            return Camera.THERMAL in self.expected and not self._silent(thermal, now_ns - self._wait_ns)
        next_due_ns = thermal.time_ns + min(thermal.clock.period_ns, thermal.step_ns)
        # A slow camera's next frame may not be due until after the next visible one. A replay has time to make sure.
        if not self.settings.lossless and 0 < next_due_ns - pair.time_ns - self._visible.clock.period_ns < REWIND_NS:
            return False
        has_come = pair.time_ns - half_period <= thermal.time_ns and not (pair.restart and not thermal.waiting)
        return not has_come and not self._silent(thermal, now_ns - self._wait_ns)

    def _awaits_others(self, pair: Pair, now_ns: int) -> bool:
        if self._awaits_detections(pair, now_ns):
            return True
        lossless = self.settings.lossless
        patience = max(self.settings.tf_wait, _LOSSLESS_WAIT if lossless else 0)
        if self.placer is None or now_ns - pair.lead.arrival_ns >= _ns(patience):
            return False
        waits = self.placer.awaits(pair.restamped or pair.lead, now_ns, lossless)
        # Slow TF makes several frames due at once, which is no sign of overload.
        self._waited_for_tf = waits or (self._waited_for_tf and bool(self._ready or len(self._visible.waiting) > 1))
        return waits

    def _awaits_detections(self, pair: Pair, now_ns: int) -> bool:
        overdue = now_ns - pair.lead.arrival_ns >= _ns(self.settings.detection_wait)
        if not self.awaits_detections or pair.detections is not None or overdue:
            return False
        return not (self._detections and 0 <= self._detections[-1][0] - pair.lead.stamp_ns < 4 * NANOSECONDS)

    def _release_thermal(self, now_ns: int, flush: bool) -> None:
        visible, thermal = self._visible, self._thermal
        if visible.waiting or not thermal.waiting:
            return
        if visible.arrival_ns is None:
            alone = self.expected == Camera.THERMAL or flush or self._silent(visible, now_ns)
        else:
            ahead = abs(thermal.time_ns - self._skew_ns - visible.time_ns) > self._timeout_ns(visible)
            alone = ahead and self._silent(visible, now_ns) and not self._silent(thermal, now_ns)
        while alone and thermal.waiting and (flush or not self._awaits_others(thermal.waiting[0], now_ns)):
            pair = thermal.waiting.popleft()
            pair.thermal, pair.time_ns = pair.lead, pair.time_ns - self._skew_ns
            if pair.restart or self._last_time_ns is None or pair.time_ns > self._last_time_ns:
                self._assign_number(pair)
                self._emit(pair)

    def _emit(self, pair: Pair) -> None:
        step = 1 if self._last_time_ns is None else pair.time_ns - self._last_time_ns
        pair.restart = step <= -REWIND_NS or (pair.restart and step <= 0)
        if step <= 0 and not pair.restart:
            self.counts["late"] += 1
            return
        self._last_time_ns = pair.time_ns
        if self.awaits_detections:
            self._attach_detections(pair)
        if self.placer:
            pair.pose_and_depth = self.placer.pose_and_depth(pair.restamped or pair.lead)
        self._ready.append(pair)

    def _attach_detections(self, pair: Pair) -> None:
        stamps = (pair.lead.stamp_ns, pair.thermal.stamp_ns if pair.thermal else None)
        for index, (stamp_ns, detections) in enumerate(self._detections):
            if stamp_ns in stamps:
                pair.detections = detections
                for _ in range(index + 1):
                    self._detections.popleft()
                break
        self._notices.set(
            STRAY_DETECTIONS, len(self._detections) >= 20 and pair.detections is None and not self.settings.lossless
        )


def _ns(seconds: float) -> int:
    return round(seconds * NANOSECONDS)
