"""All settings of the pipeline, and the files that hold them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mot_ros.core import limits
from mot_ros.core.errors import InputError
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
class Settings(DetectorSettings, _TrackerGroups):
    """Every setting, with a group for each tracker under the tracker's name."""

    tracker: str = setting("sparse", "The tracker.", choices=TRACKERS)
    boxes: tuple[float, ...] = setting((), "Follow only these targets: x, y, width, height of each in the first frame.")
    registration: str = setting("", "Path of a registration file, or `identity` for cameras that are aligned.")
    seed: int = setting(0, "Seed of the random generator.", (0, 2**31 - 1))
    max_tracks: int = setting(200, "Most live tracks.", (1, limits.MAX_TRACKS))
    follow: str = setting("none", "Whom to take as the target while there is none.", choices=("none", "nearest"))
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
        document = read_yaml(path)
        values = dict(_flatten(document))
        if any("ros__parameters." in name for name in values):
            values = _shared_parameters(values)
        try:
            return self.with_values(values)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def _flatten(mapping: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _shared_parameters(values: dict[str, Any]) -> dict[str, Any]:
    """What a ROS 2 file gives to the pipeline: not ROS's own parameters, nor those that only a running node has."""
    result = {}
    for full_name, value in values.items():
        node, _, name = full_name.rpartition("ros__parameters.")
        ours = not node or node.endswith(("*.", "tracker_node.", "face_cluster_node."))
        if (
            ours
            and name != "use_sim_time"
            and not name.startswith(("node.", "player.", "draw.", "record.", "qos_overrides."))
        ):
            result[name] = value
    return result
