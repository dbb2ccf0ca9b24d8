"""What a tracker may offer besides tracks. It declares an offer by inheriting from it."""

from __future__ import annotations

import abc
from pathlib import Path
from typing import Protocol

from mot_ros.core.types import Array


class Paths(Protocol):
    """How people move through the view."""

    def arrows(self) -> Array:
        """Rows of x, y, velocity x, velocity y."""

    def save(self, path: str | Path) -> None: ...


class KnowsPaths(abc.ABC):
    @abc.abstractmethod
    def paths_in_use(self) -> Paths | None:
        """The same object until they change."""

    @abc.abstractmethod
    def paths_learned(self) -> Paths | None:
        """All that is known by now. None while that is nothing."""
