from __future__ import annotations

from dataclasses import dataclass

from mot_ros.core.settings import setting
from mot_ros.trackers.life.settings import LifeSettings


@dataclass(frozen=True)
class SiftSettings(LifeSettings):
    selection: str = setting(
        "robust",
        "Features: Lowe's over the whole box, the first found in each sub-region, or the most robust there.",
        choices=("whole", "first", "robust"),
    )
    features_per_region: int = setting(2, "Features in each sub-region.", (1, 10))
    particles: int = setting(16, "Particles for each feature.", (4, 500))
    motion_weight: bool = setting(True, "Trust a particle less where nothing moves.")
    position_noise: float = setting(0.15, "Random motion of a feature in a second.", (0.001, 10), "heights")
    acceleration: float = setting(0.3, "Random change of its velocity in a second.", (0.001, 20), "heights/s")
    max_variation: float = setting(3.0, "A feature that changes more is dropped.", (1, 100), "its own sigmas")
    refill_interval: float = setting(1.2, "Least time between two searches for an object's features.", (0, 10), "s")
    box_weight: float = setting(1.0, "Weight of place and colour beside the link score. 0: features alone.", (0, 100))
