"""Warnings. Each is declared once, beside the code that gives it, and `mot-ros explain` prints its cause and cure."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_QUIET_SECONDS = 10.0
"""A condition that comes and goes with every other frame must not fill the log."""


@dataclass(frozen=True, eq=False)
class Notice:
    """Declare one at the top of a module, with literal text: `mot-ros explain` reads it without importing ROS."""

    message: str
    """What the user reads, with `{fields}`. The field `about` tells apart several that hold at once."""
    cause: str
    cure: str
    passing: bool = False
    """It reports a single event, so a node's diagnostics drop it after a while."""


class Notices:
    """Standing conditions, each said once when it begins and kept for diagnostics until it ends."""

    def __init__(self, sink: Callable[[str], object] | None = None) -> None:
        self._sink = sink or logging.getLogger("mot_ros").warning
        self.active: dict[tuple[Notice, str], str] = {}
        self._said: dict[tuple[Notice, str], tuple[str, float]] = {}

    def say(self, notice: Notice, about: object = "", **fields: Any) -> None:
        key, message = (notice, str(about)), notice.message.format(about=about, **fields)
        last, when = self._said.get(key, ("", 0.0))
        if key not in self.active and (message != last or time.monotonic() - when > _QUIET_SECONDS):
            self._said[key] = message, time.monotonic()
            self._sink(message)
        self.active[key] = message

    def clear(self, notice: Notice, about: object = "") -> None:
        self.active.pop((notice, str(about)), None)

    def set(self, notice: Notice, holds: bool, about: object = "", **fields: Any) -> None:
        if holds:
            self.say(notice, about, **fields)
        else:
            self.clear(notice, about)

    def standing(self, notice: Notice) -> str | None:
        """Its message, while it holds."""
        return next((message for (each, _), message in self.active.copy().items() if each is notice), None)
