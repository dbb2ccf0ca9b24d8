from __future__ import annotations

from dataclasses import dataclass

from mot_ros.core.settings import SettingsGroup, setting


@dataclass(frozen=True)
class LifeSettings(SettingsGroup):
    """When tracks begin and end. Every tracker has these."""

    high_score: float = setting(0.6, "A detection with this score may start a track.", (0, 1))
    low_score: float = setting(0.2, "A detection with this score may continue a track.", (0, 1))
    confirm_time: float = setting(0.25, "Least time that a new track stays tentative.", (0, 10), "s")
    coast_time: float = setting(0.4, "How long an unseen track is still reported.", (0, 10), "s")
    follow_time: float = setting(1.5, "How long it is still followed, and reported if behind another.", (0, 60), "s")
    memory: float = setting(5.0, "How long, at most, it can get its id back.", (0.1, 120), "s")
    rate_window: float = setting(1.0, "Memory of the association rate, which scales `memory`.", (0.05, 60), "s")
    check_path: bool = setting(True, "A blob must go somewhere, and not race, to be confirmed.")
    camera_motion: bool = setting(True, "Move the tracks with the camera.")
    carry: bool = setting(True, "Move the tracks by optical flow.")
