from __future__ import annotations

from dataclasses import dataclass

from mot_ros.core.settings import SettingsGroup, setting


@dataclass(frozen=True)
class IdentitySettings(SettingsGroup):
    remember: float = setting(3.0, "Someone who returns within this time gets their id back. 0: off.", (0, 3600), "s")
    model: str = setting("", "Path of an ONNX re-identification network, which is asked only in doubt.")
