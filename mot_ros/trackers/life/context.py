"""What a tracker is given besides its own settings."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

from mot_ros.core.notices import Notices
from mot_ros.geometry.person_size import PersonSize
from mot_ros.trackers.life.describing import Describer
from mot_ros.trackers.life.selected import SingleObjectFactory


@dataclass
class Context:
    seed: int = 0
    max_tracks: int = 200
    only_selected: bool = False
    """Whether the user's boxes alone are wanted. Other people are still tracked, to be told from them."""
    ids: Iterator[int] = field(default_factory=lambda: itertools.count(1))
    notices: Notices = field(default_factory=Notices)
    person_size: PersonSize = field(default_factory=PersonSize)
    describer: Describer = field(default_factory=Describer)
    single_object_tracker: SingleObjectFactory | None = None
