from __future__ import annotations

from dataclasses import dataclass

from mot_ros.core.settings import setting, with_default
from mot_ros.trackers.life.settings import LifeSettings


@dataclass(frozen=True)
class SparseSettings(LifeSettings):
    representation: str = setting(
        "gsc", "Code a detection over all tracks, those in its gate, or each alone.", choices=("gsc", "lsc", "tss")
    )
    descriptor: str = setting(
        "stripes", "An atom: colour histograms of stripes, or 30x30 pixels.", choices=("stripes", "patch")
    )
    atoms: int = setting(30, "Views kept for each track.", (1, 60))
    atom_interval: float = setting(0.15, "Least time between two views of a track.", (0, 10), "s")
    max_hidden_share: float = setting(0.35, "A view with more of it behind others is not learned.", (0, 1))
    sparsity: float = setting(0.1, "The lasso's lambda.", (0.001, 1))
    tolerance: float = setting(0.003, "How closely the optimality conditions are met.", (1e-6, 0.1))
    active_sets: bool = setting(True, "Solve on a growing subset of the atoms.")

    matching: str = setting("hungarian", "How detections are given to tracks.", choices=("hungarian", "greedy"))
    distance_gate: float = setting(1.0, "Farthest detection from a prediction.", (0.05, 10), "heights")
    height_gate: float = setting(0.5, "Largest relative difference in height.", (0.05, 10))
    gate_growth: float = setting(0.8, "How fast the gates widen while a track is lost.", (0, 10), "1/s")
    motion_weight: float = setting(1.0, "Weight of the motion's negative log likelihood in a match's cost.", (0, 100))
    residual_weight: float = setting(9.0, "Weight of the residual error in a match's cost.", (0, 100))
    likeness_weight: float = setting(15.0, "Weight of one minus the cosine to the nearest atom.", (0, 100))
    max_cost: float = setting(15.0, "A match must cost less.", (0, 1000))
    confident_rate: float = setting(0.25, "Tracks with this association rate are matched first.", (0, 1))
    confident_cost: float = setting(3.0, "What a match must cost less than, to be made first.", (0, 1000))

    low_score: float = with_default(LifeSettings, "low_score", 0.1)
    confirm_time: float = with_default(LifeSettings, "confirm_time", 0.11)
    coast_time: float = with_default(LifeSettings, "coast_time", 0.3)
    memory: float = with_default(LifeSettings, "memory", 7.0)
    check_path: bool = with_default(LifeSettings, "check_path", False)

    position_noise: float = setting(0.04, "Deviation of a detection's centre.", (0.001, 1), "heights")
    size_noise: float = setting(0.065, "Deviation of a detection's size.", (0.001, 1), "heights")
    acceleration: float = setting(0.25, "Random change of velocity in a second.", (0.001, 20), "heights/s")
