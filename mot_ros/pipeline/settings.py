"""All settings of the pipeline, and the files that hold them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mot_ros.behaviours.zones.settings import ZoneSettings
from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.parameter_file import settings_for_pipeline
from mot_ros.core.settings import SettingsGroup, setting, updated
from mot_ros.detection.settings import DetectorSettings
from mot_ros.faces.settings import FaceSettings
from mot_ros.geometry.settings import GeometrySettings
from mot_ros.identity.settings import IdentitySettings
from mot_ros.io.text import read_yaml
from mot_ros.pipeline.sync.pairing import PairingSettings
from mot_ros.registration.settings import RigSettings
from mot_ros.trackers.registry import TRACKERS

if TYPE_CHECKING:
    _TrackerGroups = SettingsGroup
else:
    _TrackerGroups = dataclasses.make_dataclass(
        "_TrackerGroups",
        [(name, entry.settings, field(default_factory=entry.settings)) for name, entry in TRACKERS.items()],
        bases=(SettingsGroup,),
        frozen=True,
    )


@dataclass(frozen=True)
class Settings(ZoneSettings, DetectorSettings, _TrackerGroups):
    """Every setting, with a group for each tracker under the tracker's name."""

    tracker: str = setting("sparse", "The tracker.", choices=TRACKERS)
    boxes: tuple[float, ...] = setting(
        (), "Track only these boxes: x, y, width, height of each in the first frame.", restarts=True
    )
    registration: str = setting("", "Path of a registration file, or `identity` for cameras that are aligned.")
    seed: int = setting(0, "Seed of the random generator.", (0, 2**31 - 1))
    max_tracks: int = setting(200, "Most live tracks.", (1, limits.MAX_TRACKS))
    follow: str = setting("none", "Whom to take as the target while there is none.", choices=("none", "nearest"))
    blur: bool = setting(False, "Hide faces and heads in every picture that is written or published.")
    identity: IdentitySettings = field(default_factory=IdentitySettings)
    pairing: PairingSettings = field(default_factory=PairingSettings)
    geometry: GeometrySettings = field(default_factory=GeometrySettings)
    faces: FaceSettings = field(default_factory=FaceSettings)
    rig: RigSettings = field(default_factory=RigSettings)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.boxes) % 4 or min(self.boxes[2::4] + self.boxes[3::4], default=1) < 1:
            raise InputError("setting 'boxes' must be x, y, width, height for each box, at least 1 pixel wide and high")

    def tracker_settings(self, name: str) -> Any:
        return getattr(self, name)

    def with_values(self, values: Mapping[str, Any]) -> Settings:
        """A copy with `values`, keyed by dotted name as in `--set`."""
        return updated(self, values)

    def with_file(self, path: str | Path) -> Settings:
        """A copy with the values of a YAML file: plain, or a ROS 2 parameter file."""
        values = settings_for_pipeline(read_yaml(path))
        try:
            return self.with_values(values)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
