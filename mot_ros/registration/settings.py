from __future__ import annotations

from dataclasses import dataclass

from mot_ros.core.settings import SettingsGroup, setting


@dataclass(frozen=True)
class RigSettings(SettingsGroup):
    model: str = setting("auto", "The kind of transform.", choices=("auto", "similarity", "affine", "homography"))
    window: float = setting(20.0, "Most video that an estimate draws on.", (0.1, 60), "s")
    first_after: float = setting(3.0, "Video that the node gathers before its first estimate.", (0, 60), "s")
    check_interval: float = setting(3.0, "How often the node checks that the rig has not moved.", (0.2, 3600), "s")
