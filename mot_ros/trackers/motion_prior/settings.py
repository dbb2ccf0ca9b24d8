from __future__ import annotations

from dataclasses import dataclass

from mot_ros.core.limits import MAX_PARTICLES
from mot_ros.core.settings import setting
from mot_ros.trackers.life.settings import LifeSettings


@dataclass(frozen=True)
class MotionPriorSettings(LifeSettings):
    prior: str = setting("", "Path of a prior from `learn-prior`. Empty: one is learned while tracking.")
    use_prior: bool = setting(True, "Off, the motion model is constant velocity alone.")
    fill_holes: bool = setting(True, "Carry the learned field across obstacles.")
    pass_behind: bool = setting(True, "Follow and report people behind those obstacles, for up to `memory`.")
    kappa: float = setting(0.01, "Speed at which a flow vector counts half.", (1e-4, 1), "image widths/s")
    min_texture: float = setting(0.002, "Least eigenvalue of the structure tensor at a flow point.", (0, 1))
    smoothness: float = setting(0.5, "The regulariser's lambda.", (0, 100))
    heading_memory: float = setting(4.0, "How strongly a draw from the prior keeps its heading. 0: not.", (0, 100))

    particles: int = setting(120, "Particles for each target.", (10, MAX_PARTICLES))
    position_noise: float = setting(0.07, "Random motion in a second.", (0.001, 10), "heights")
    acceleration: float = setting(0.5, "Random change of velocity in a second.", (0.001, 20), "heights/s")
    colour_sigma: float = setting(0.25, "Deviation of the distance between colour histograms.", (0.01, 10))
    motion_sigma: float = setting(0.35, "The same for the histogram of frame differences.", (0.01, 10))
    learning_time: float = setting(2.0, "Memory of the reference histograms.", (0.05, 600), "s")
    detection_weight: float = setting(1.0, "Pull of a linked detection. 0: the histograms alone.", (0, 100))
    min_quality: float = setting(0.15, "A track whose gamma stays lower for `coast_time` is lost.", (0, 1))
