"""Runs the rules of a zones file and sends their events to a file, snapshots and MQTT, in commands and nodes."""

from __future__ import annotations

import contextlib
import functools
import urllib.parse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cv2

from mot_ros.behaviours.zones.file import read_rules
from mot_ros.behaviours.zones.instant import Count, Event, Instant
from mot_ros.behaviours.zones.monitor import Monitor
from mot_ros.behaviours.zones.mqtt import MqttPublisher
from mot_ros.behaviours.zones.rules import Rule
from mot_ros.behaviours.zones.settings import ZoneSettings
from mot_ros.core.atomic import Outputs, free_name, whole_file, writing
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, TrackState
from mot_ros.io.outputs.clock import clock_time

_PARTING_SECONDS = 10.0
"""How long a command that has ended waits for the broker."""
_UNCOUNTED_TRACKS = 3
"""If no rule counts any of the first so many tracks, the user is warned."""

UNUSABLE_RULE = Notice(
    "{about} does nothing: {problem}",
    "A rule of the zones file does not fit this camera",
    "Mend the rule, with `mot-ros zones` to look at it",
)
NOT_WRITTEN = Notice(
    "events are missing from {about}: {error}",
    "The disk is full, or gone",
    "Make room; writing goes on by itself",
)
OTHER_CLASSES = Notice(
    "no rule counts the class '{label}', and no track so far is of another: list it under 'classes' if it should count",
    "Rules count people unless they name other classes",
    "Add `classes: [NAME]` to the rule",
    passing=True,
)


class Counting:
    """A context manager that does nothing where there is no zones file.

    A command stops at a rule that does not fit its input, or at a full disk. In a node, `namespace` is given: there
    these are warnings, and the file of events is added to. `annotate` draws an event on its snapshot, and
    `listener` hears every event. The file of events succeeds or fails with a command's other `outputs`.
    """

    def __init__(
        self,
        settings: ZoneSettings,
        notices: Notices,
        annotate: Callable[[Array, Event, Instant], Array] | None = None,
        namespace: str | None = None,
        listener: Callable[[list[Event]], None] | None = None,
        outputs: Outputs | None = None,
    ) -> None:
        self._settings, self._notices, self._annotate = settings, notices, annotate
        self._in_node = namespace is not None
        self.rules, self._listener = read_rules(settings.zones), listener
        if not self.rules.counted and (settings.events.file or settings.events.snapshots or settings.mqtt.broker):
            raise InputError(
                "events, snapshots and MQTT need a zones file with a line or a zone: give --zones or zones:="
            )
        self._monitor = Monitor(self.rules.counted)
        if self.rules.all and self._in_node:
            self._monitor.warm_up()
        self._mqtt = (
            MqttPublisher(settings.mqtt, self.rules.counted, notices, namespace) if settings.mqtt.broker else None
        )
        self._outputs, self._files = outputs, contextlib.ExitStack()
        self._write: Callable[[str], object] | None = None
        self._checked: object = None
        self._last: Instant | None = None
        self._uncounted: set[int] | None = set()

    @property
    def counts(self) -> dict[str, Count]:
        return self._monitor.counts

    def __enter__(self) -> Counting:
        events = self._settings.events
        if events.snapshots:
            with writing(events.snapshots):
                Path(events.snapshots).mkdir(parents=True, exist_ok=True)
        if events.file and self._in_node:
            with writing(events.file):
                Path(events.file).parent.mkdir(parents=True, exist_ok=True)
                _append(events.file, "")
            self._write = functools.partial(_append, events.file)
        elif events.file:
            self._write = (self._outputs or self._files.enter_context(Outputs())).text(events.file, in_place=True)
        if self._mqtt:
            self._mqtt.start()
        return self

    def __exit__(self, failure: Any = None, error: Any = None, trace: Any = None) -> None:
        try:
            if failure is None:
                self.finish()
        finally:
            if self._mqtt:
                # A node must stop within two seconds.
                self._mqtt.stop(patience=0.5 if self._in_node or failure else _PARTING_SECONDS)
            self._files.__exit__(failure, error, trace)

    def update(self, instant: Instant) -> list[Event]:
        """Takes each frame in turn, and gives the events that it has sent out."""
        if not self.rules.all:
            return []
        self._check_rules(instant)
        self._check_classes(instant)
        self._last = instant
        return self._send(self._monitor.update(instant), instant)

    def finish(self) -> list[Event]:
        """The events that the end of the input settles."""
        return self._send(self._monitor.finish(), self._last) if self._last else []

    def summary(self) -> str:
        """A line for each rule. Call it after the last frame."""
        self.finish()
        return "\n".join(f"{rule.name}: {self.counts[rule.name].text(rule)}" for rule in self.rules.counted)

    def report(self) -> dict[str, str]:
        """For a node's diagnostics."""
        values = {"events": str(self._monitor.event_count)} if self.rules.counted else {}
        return values | (self._mqtt.report() if self._mqtt else {})

    def _check_rules(self, instant: Instant) -> None:
        knows_ground = bool(instant.camera and instant.camera.knows_ground)
        facts = instant.size, knows_ground, clock_time(instant.stamp_ns) is not None
        if facts == self._checked:
            return
        self._checked = facts
        for rule in self.rules.all:
            problem = misfit(rule, instant)
            if not problem and rule.hours and not facts[2]:
                problem = "it has 'hours', and the input has no clock time: for a video, give --start"
            if problem and not self._in_node and self._last is None:
                raise InputError(f"{self.rules.path}: {rule}: {problem}")
            self._notices.set(UNUSABLE_RULE, bool(problem), rule, problem=problem)

    def _check_classes(self, instant: Instant) -> None:
        for track in instant.tracks:
            if self._uncounted is not None and self.rules.counted and track.state is TrackState.CONFIRMED:
                self._uncounted.add(track.id)
                if any(rule.counts_class(track.label) for rule in self.rules.counted):
                    self._uncounted = None
                elif len(self._uncounted) == _UNCOUNTED_TRACKS:
                    self._notices.say(OTHER_CLASSES, label=track.label)
                    self._uncounted = None

    def _send(self, events: list[Event], instant: Instant) -> list[Event]:
        if not events:
            return events
        if self._settings.events.snapshots and instant.picture and (picture := instant.picture()) is not None:
            with self._writing(self._settings.events.snapshots):
                for event in events:
                    self._save(event, self._annotate(picture.copy(), event, instant) if self._annotate else picture)
        if self._mqtt:
            self._mqtt.send(events, self.counts)
        if self._listener:
            self._listener(events)
        if self._write:
            with self._writing(self._settings.events.file):
                self._write("".join(event.to_json() + "\n" for event in events))
        return events

    def _save(self, event: Event, picture: Array) -> None:
        clock = clock_time(event.when.stamp_ns)
        when = f"{clock:%Y%m%d_%H%M%S}_" if clock else ""
        name = "".join(each if each.isalnum() else urllib.parse.quote(each, "") for each in event.rule.name)
        name = name.encode()[:150].decode(errors="ignore")
        path = Path(self._settings.events.snapshots, f"{when}{event.when.frame:06d}_{name}_{event.kind}_{event.id}.jpg")
        data = cv2.imencode(".jpg", picture)[1].tobytes()
        if not (path.is_file() and path.read_bytes() == data):
            # Without a clock, another run's snapshot can have the same name.
            path = free_name(path, "") if path.exists() else path
            with whole_file(path) as draft:
                draft.write_bytes(data)
        event.snapshot = str(path)

    @contextlib.contextmanager
    def _writing(self, path: str) -> Iterator[None]:
        try:
            with writing(path):
                yield
            self._notices.clear(NOT_WRITTEN, path)
        except InputError as error:
            if not self._in_node:
                raise
            self._notices.say(NOT_WRITTEN, path, error=error)


def _append(path: str, text: str) -> None:
    """Opened each time, so that it can be moved away while a node runs. A line that was cut off is ended first."""
    with open(path, "ab+" if Path(path).is_file() else "ab") as file:
        if file.readable() and file.tell():
            file.seek(-1, 2)
            text = text if file.read(1) == b"\n" else "\n" + text
        file.write(text.encode())


def misfit(rule: Rule, instant: Instant) -> str:
    """Why `rule` cannot work on this input. Empty if it can."""
    if instant.size is None:
        return "" if rule.in_metres else "it is in pixels, and a site has no one picture: use 'units: metres'"
    if rule.in_metres and instant.on_tf:
        return ""
    if rule.in_metres and not (instant.camera and instant.camera.knows_ground):
        return "it is in metres, and no calibration shows the ground: give one (see `mot-ros calibrate`), or use pixels"
    if not rule.is_in_view(instant.size, instant.camera):
        return "it is wholly outside the {}x{} picture: find its place with `mot-ros zones`".format(*instant.size)
    return ""
