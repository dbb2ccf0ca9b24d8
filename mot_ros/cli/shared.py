"""What the subcommands have in common."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import datetime
import itertools
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from mot_ros.core.atomic import descriptor_of
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.io.inputs.sources import open_input
from mot_ros.io.outputs.clock import clock_time
from mot_ros.io.outputs.guard import protect_inputs
from mot_ros.io.recording import Recording, Shot, shifted
from mot_ros.pipeline import offline
from mot_ros.pipeline.pipeline import Pipeline, Result
from mot_ros.pipeline.settings import Settings

Item = TypeVar("Item")
_SETTINGS_OF_FLAGS = {
    "rotate": "rotate",
    "crop": "crop",
    "blur": "blur",
    "zones": "zones",
    "events": "events.file",
    "snapshots": "events.snapshots",
    "mqtt": "mqtt.broker",
}
"""For the flags that several commands have."""


def warn(message: str) -> None:
    from tqdm import tqdm

    tqdm.write(f"mot-ros: warning: {message}", file=sys.stderr)


def progress(items: Iterable[Item], recording: Recording) -> Iterable[Item]:
    """A bar on a terminal, once a run has taken a second."""
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, total=recording.length, unit="frame", delay=1.0, leave=False)


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"


def settings_from(options: argparse.Namespace, flags: dict[str, Any]) -> Settings:
    """The defaults, then `--params`, then `--set`, then those of `flags` that were given.

    Outputs that would replace an input, or each other, are refused.
    """
    settings = Settings().with_file(options.params) if options.params else Settings()
    values = {}
    for assignment in options.set:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write it as NAME=VALUE")
        values[name.strip().removesuffix(":")] = value
    given = vars(options)
    flags = {name: given.get(flag) for flag, name in _SETTINGS_OF_FLAGS.items()} | flags
    if given.get("rotate") is not None:
        flags["auto_rotate"] = False
    settings = settings.with_values(values | {name: value for name, value in flags.items() if value is not None})
    protect_inputs(given, settings)
    return settings


def recording_from(options: argparse.Namespace, notices: Notices) -> Recording:
    recording = open_input(
        options.input,
        getattr(options, "thermal", None),
        fps=options.fps,
        visible_topic=options.visible_topic,
        thermal_topic=options.thermal_topic,
        notices=notices,
        detections_topic=getattr(options, "detections_topic", ""),
        depth_topic=getattr(options, "depth_topic", ""),
        scan_topic=getattr(options, "scan_topic", ""),
    )
    if not recording.has_pixels and options.command != "track":
        raise InputError(f"{options.input} has no image topic, only detections: give an input that has images")
    return _starting_at(recording, options.start) if getattr(options, "start", None) else recording


def _starting_at(recording: Recording, start: str) -> Recording:
    """Stamps that count from 0 become times of day."""
    try:
        start_ns = round(datetime.datetime.fromisoformat(start.replace("Z", "+00:00")).timestamp() * 1000) * 1_000_000
    except (ValueError, OverflowError):
        start_ns = 0
    if not clock_time(start_ns):
        raise InputError(f"--start {start}: write it as 2026-03-01T10:00:00")
    if recording.has_clock:
        raise InputError("--start is for an input with no times of its own, such as a video: leave it out")

    def later(shots: Callable[[], Iterator[Shot]]) -> Callable[[], Iterator[Shot]]:
        return lambda: (shifted(each, start_ns, start_ns) for each in shots())

    return dataclasses.replace(recording, shots=later(recording.shots), parts=tuple(map(later, recording.parts)))


@contextlib.contextmanager
def stoppable(recording: Recording) -> Iterator[threading.Event]:
    """A live input has no end but Ctrl-C or SIGTERM, which then set the event. A second one interrupts as usual."""
    stop = threading.Event()

    def ask(number: int, frame: Any) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    numbers = (signal.SIGINT, signal.SIGTERM) if recording.is_live else ()
    if recording.is_live:
        print("mot-ros: the input is live: end the run with Ctrl-C", file=sys.stderr)
    previous = {number: signal.signal(number, ask) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def sampled(
    pipeline: Pipeline, recording: Recording, first: int = 1, step: int = 1, count: int = 1
) -> Iterator[Result]:
    """The results of `count` frames of the leading camera, `step` apart. One that cannot be decoded is passed over."""

    def shots() -> Iterator[Shot]:
        chosen = itertools.islice(
            (each for each in recording.shots() if each.camera is recording.lead), first - 1, None, step
        )
        if (shot := next(chosen, None)) is None:
            raise InputError(f"the input has no frame {first}: choose an earlier one")
        yield from itertools.chain([shot], chosen)

    thinned = dataclasses.replace(recording, shots=shots, cameras=recording.lead, parts=())
    with contextlib.closing(offline.run(pipeline, thinned)) as results:
        yield from itertools.islice(results, count)


def say(options: argparse.Namespace, summary: str) -> None:
    """Print a run's summary, where it cannot end up among the results."""
    taken = any(descriptor_of(value) == 1 for value in vars(options).values() if isinstance(value, str))
    # A file's name need not be valid text.
    print(os.fsencode(summary).decode(errors="replace"), file=sys.stderr if taken else sys.stdout)
