"""What the subcommands have in common."""

from __future__ import annotations

import argparse
import contextlib
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from tqdm import tqdm

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.io.inputs.sources import open_input
from mot_ros.io.recording import Recording
from mot_ros.pipeline.settings import Settings

Item = TypeVar("Item")


def terminal_notices() -> Notices:
    return Notices(lambda message: tqdm.write(f"mot-ros: warning: {message}", file=sys.stderr))


def progress(items: Iterable[Item], recording: Recording) -> Iterable[Item]:
    """A bar on a terminal, once a run has taken a second."""
    return tqdm(items, total=recording.length, unit="frame", delay=1.0, leave=False, disable=None)


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"


def settings_from(options: argparse.Namespace, flags: dict[str, Any]) -> Settings:
    """The defaults, then `--params`, then `--set`, then those of `flags` that were given."""
    settings = Settings().with_file(options.params) if options.params else Settings()
    values = {}
    for assignment in options.set:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write it as NAME=VALUE")
        values[name.strip().removesuffix(":")] = value
    return settings.with_values(values | {name: value for name, value in flags.items() if value is not None})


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
    )
    if not recording.has_pixels and options.command != "track":
        raise InputError(f"{options.input} has no image topic, only detections: give an input that has images")
    return recording


@contextlib.contextmanager
def stoppable(recording: Recording) -> Iterator[threading.Event]:
    """A live input has no end but Ctrl-C or SIGTERM, which then set the event. A second one interrupts as usual."""
    stop = threading.Event()

    def ask(number: int, frame: Any) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    numbers = (signal.SIGINT, signal.SIGTERM) if recording.is_live else ()
    previous = {number: signal.signal(number, ask) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def guard_inputs(options: argparse.Namespace, *outputs: str | None) -> None:
    """Refuse outputs that would replace an input, or each other."""
    names = ("input", "thermal", "detections", "registration", "calibration", "prior", "points", "params")
    taken = [Path(value).resolve() for name in names if (value := getattr(options, name, None))]
    for output in filter(None, outputs):
        place = Path(output).resolve()
        if any(each == place or place in each.parents for each in taken):
            raise InputError(f"{output} would replace an input or another output: choose another name")
        taken.append(place)
