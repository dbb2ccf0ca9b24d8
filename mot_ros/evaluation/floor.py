"""Scores of people on the floor, in metres."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.evaluation.tracking import frame_by_frame, overlapping_pairs, score_frames
from mot_ros.io import mot

FLOOR_COLUMNS = "frame,id,-1,-1,-1,-1,score,x,y,z"
PLACE = slice(7, 9)
_FARTHEST = 2.0
"""In metres. Similarity falls from 1 to 0 over this distance, so that a match, at 0.5, is within 1 m."""


def score_floor(truth: Array, result: Array, area: Array | None = None) -> dict[str, float]:
    """Only people in `area` count. A track on someone outside it, or on nobody and outside it, is left out."""
    if not np.isfinite(result[:, PLACE]).all() or (len(result) and (result[:, 7:10] == -1).all()):
        raise InputError(
            "the truth is on the floor, and the result has no metres: use `mot-ros site`, or a calibration"
        )
    frames = []
    for true, found in frame_by_frame(truth, result):
        apart = np.linalg.norm(true[:, None, PLACE] - found[:, PLACE], axis=2)
        similarity = np.maximum(1 - apart / _FARTHEST, 0.0)
        scored, kept = _inside(true, area) & (true[:, mot.SCORE] != 0), _inside(found, area)
        for row, column in overlapping_pairs(similarity):
            kept[column] = scored[row]
        frames.append((true[scored, mot.ID], found[kept, mot.ID], similarity[scored][:, kept]))
    return score_frames(frames)


def _inside(rows: Array, area: Array | None) -> Array:
    if area is None:
        return np.ones(len(rows), bool)
    outline = area.astype(np.float32)
    return np.array([cv2.pointPolygonTest(outline, place, False) >= 0 for place in rows[:, PLACE].tolist()], bool)
