"""How problems reach the user: an error that stops the work, or a notice that does not."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable

_QUIET_SECONDS = 10.0

REFUSED = 2
"""The exit status after an InputError."""


class InputError(ValueError):
    """Something the user gave cannot be used. The message is one line, with the cause and the cure."""


class Notices:
    """Standing conditions, each said once when it begins and kept for diagnostics until it ends."""

    def __init__(self, sink: Callable[[str], object] | None = None) -> None:
        self._sink = sink or logging.getLogger("mot_ros").warning
        self.active: dict[str, str] = {}
        self._said: dict[str, tuple[str, float]] = {}

    def say(self, key: str, message: str) -> None:
        # A condition that comes and goes with every other frame must not fill the log.
        last, when = self._said.get(key, ("", 0.0))
        if key not in self.active and (message != last or time.monotonic() - when > _QUIET_SECONDS):
            self._said[key] = message, time.monotonic()
            self._sink(message)
        self.active[key] = message

    def clear(self, key: str) -> None:
        self.active.pop(key, None)

    def set(self, key: str, holds: bool, message: str) -> None:
        if holds:
            self.say(key, message)
        else:
            self.clear(key)
