from __future__ import annotations

from dataclasses import dataclass

from mot_ros.core.limits import MAX_PARTICLES
from mot_ros.core.settings import setting
from mot_ros.trackers.life.settings import LifeSettings


@dataclass(frozen=True)
class CooperativeSettings(LifeSettings):
    particles: int = setting(400, "Particles for each target.", (10, MAX_PARTICLES))
    likelihood: str = setting(
        "template", "A learned template with colour, or a kernel histogram.", choices=("template", "histogram")
    )
    cooperation: str = setting(
        "weighted", "Weigh both cameras in each frame, or use one at a time.", choices=("weighted", "switching")
    )
    first_camera: str = setting("visible", "The camera that switching prefers.", choices=("visible", "thermal"))
    switch_distance: float = setting(0.5, "Switching leaves the first camera above this distance.", (0, 1))
    second_time: float = setting(0.4, "Time on the second camera before a trial (x).", (0, 60), "s")
    trial_time: float = setting(0.2, "Length of a trial of both cameras (y).", (0, 60), "s")
    histogram_sigma: float = setting(0.1, "Deviation of the Bhattacharyya distance.", (0.01, 1))
    position_noise: float = setting(0.6, "Random motion in a second.", (0.01, 20), "sizes")
    size_noise: float = setting(0.03, "Random change of size in a second, as a share.", (0, 2))
    velocity_time: float = setting(0.5, "Memory of the velocity. 0: the last two frames.", (0, 10), "s")
    learning_time: float = setting(2.0, "Memory of the models. 0: they never change.", (0, 600), "s")
    min_confidence: float = setting(0.4, "Below this share of its usual match, a target is hidden.", (0, 1))
    search: bool = setting(True, "Look for a hidden target, in the end in the whole image.")
    camera_motion: bool = setting(True, "Move the particles with the camera.")
