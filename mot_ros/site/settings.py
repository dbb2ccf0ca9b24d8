"""The settings of `site_node`."""

from __future__ import annotations

from dataclasses import dataclass

from mot_ros.core.settings import SettingsGroup, setting


@dataclass(frozen=True)
class SiteSettings(SettingsGroup):
    file: str = setting("", "Path of the site file.")
    wait: float = setting(0.05, "Longest wait for the other cameras, once one has sent a frame.", (0, 5), "s")
