"""How well a demo went, in a few lines."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.evaluation.tracking import overlapping_pairs, score_tracks
from mot_ros.io import mot
from mot_ros.registration.transform import Registration, disagreement
from mot_ros.scene.drive import Drive
from mot_ros.scene.world import Scene


def describe_demo(scene: Scene, truth: Array, rows: Array, registration: Registration | None, folder: Path) -> str:
    lines = []
    if registration:
        error = disagreement(
            registration.thermal_to_visible, scene.registration.thermal_to_visible, registration.thermal_size
        )
        lines.append(f"The rig registered itself to within {error:.1f} px.")
    people, tracks = len(np.unique(truth[:, mot.ID])), len(np.unique(rows[:, mot.ID]))
    lines.append(f"{people} people, {tracks} tracks: past a pillar, behind glass and with the lights off.")
    lines.append(describe_scores(score_tracks, truth, rows))
    return "\n".join([*lines, f"Video: {folder / 'tracks.mp4'}", f"Bag: {folder / 'bag'}"])


def describe_drive(drive: Drive, rows: Array, rate: float) -> str:
    errors = []
    for number, found in mot.by_frame(rows):
        time = (number - 1) / rate
        truth = drive.truth(time)
        for row, column in overlapping_pairs(boxes.iou(boxes.stack(truth.values()), found[:, mot.BOX])):
            errors.append(np.linalg.norm(found[column, 7:9] - drive.walkers[list(truth)[row]].position(time)[:2]))
    people, tracks = len(drive.walkers), len(np.unique(rows[:, mot.ID]))
    accuracy = f"\nHalf of their positions in odom are right to {np.median(errors):.2f} m." if errors else ""
    return f"{people} people, {tracks} tracks, from a robot that drives and turns.{accuracy}"


def describe_scores(score: Callable[[Array, Array], dict[str, float]], truth: Array, rows: Array) -> str:
    try:
        scores = score(truth, rows)
    except InputError as error:
        return f"No scores; {error}."
    shares = ", ".join(f"{name} {scores[name]:.1f}" for name in ("HOTA", "MOTA", "IDF1"))
    return f"{shares}, {scores['IDSW']:.0f} id switches."
