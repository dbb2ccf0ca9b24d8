"""HOTA, CLEAR, Identity and VACE through TrackEval, and the ETISEO measures."""

from __future__ import annotations

import collections
import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import Array
from mot_ros.estimation import assignment
from mot_ros.evaluation.truth import DISTRACTORS, PEDESTRIAN, has_classes, read_truth
from mot_ros.io import mot

MATCH_IOU = 0.5
"""MOTChallenge's."""


def read_labelled(path: str | Path) -> Array:
    """Truth, or tracks in MOTChallenge text."""
    return read_truth(path, Notices())[0]


def score_tracks(truth: Array, result: Array) -> dict[str, float]:
    """Scores of MOT rows: percentages, but for the counts (IDSW, FP, FN) and ETISEO's, which run from 0 to 1."""
    return score_frames(_scored_boxes(truth, result))


def score_frames(frames: list[tuple[Array, Array, Array]]) -> dict[str, float]:
    """Each frame is its true ids, its found ids, and the similarity of each pair from 0 to 1."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            from trackeval import metrics
    except ImportError as error:
        raise InputError(
            f"scoring needs {error.name}: install mot_ros with its 'eval' extra in a virtual environment, "
            "as TrackEval would upgrade a robot's NumPy"
        ) from None
    data = _sequence(frames)
    if not data["num_gt_dets"]:
        raise InputError("the truth has nobody to score against: rows whose seventh column is 0 are skipped")
    quiet = {"PRINT_CONFIG": False}
    hota = metrics.HOTA().eval_sequence(data)
    clear = metrics.CLEAR(dict(quiet)).eval_sequence(data)
    identity = metrics.Identity(dict(quiet)).eval_sequence(data)
    vace = metrics.VACE().eval_sequence(data)
    shares = {name: hota[name].mean() for name in ("HOTA", "DetA", "AssA")}
    shares |= {"MOTA": clear["MOTA"], "MOTP": clear["MOTP"], "IDF1": identity["IDF1"]}
    shares |= {"SFDA": vace["SFDA"], "ATA": vace["ATA"]}
    counts = {"IDSW": clear["IDSW"], "FP": clear["CLR_FP"], "FN": clear["CLR_FN"]}
    scores = {name: 100 * value for name, value in shares.items()} | counts | _etiseo(data)
    return {name: float(value) for name, value in scores.items()}


def frame_by_frame(truth: Array, result: Array) -> Iterator[tuple[Array, Array]]:
    """The rows of both, for each frame that either has."""
    truths, results = dict(mot.by_frame(truth)), dict(mot.by_frame(result))
    for frame in sorted(truths.keys() | results.keys()):
        yield truths.get(frame, truth[:0]), results.get(frame, result[:0])


def _scored_boxes(truth: Array, result: Array) -> list[tuple[Array, Array, Array]]:
    """What is left after MOTChallenge's rules on ignored rows and distractors."""
    by_class = has_classes(truth)
    frames = []
    for true, found in frame_by_frame(truth, result):
        overlap = boxes.iou(true[:, mot.BOX], found[:, mot.BOX])
        scored, kept = true[:, mot.SCORE] != 0, np.ones(len(found), bool)
        if by_class:
            scored &= true[:, mot.CLASS] == PEDESTRIAN
            for row, column in overlapping_pairs(overlap):
                kept[column] = true[row, mot.CLASS] not in DISTRACTORS.values()
        frames.append((true[scored, mot.ID], found[kept, mot.ID], overlap[scored][:, kept]))
    return frames


def _sequence(frames: list[tuple[Array, Array, Array]]) -> dict[str, Any]:
    """TrackEval's form of a sequence."""
    true_ids, found_ids, overlaps = ([frame[part] for frame in frames] for part in range(3))
    data: dict[str, Any] = {"similarity_scores": overlaps, "num_timesteps": len(overlaps)}
    for side, ids in (("gt", true_ids), ("tracker", found_ids)):
        distinct = np.unique(np.concatenate([np.zeros(0), *ids]))
        data[f"{side}_ids"] = [np.searchsorted(distinct, each) for each in ids]
        data[f"num_{side}_ids"], data[f"num_{side}_dets"] = len(distinct), sum(map(len, ids))
    return data


def overlapping_pairs(overlap: Array) -> list[tuple[int, int]]:
    return assignment.hungarian(np.where(overlap >= MATCH_IOU, -overlap, np.inf), 0.0)


def _etiseo(data: dict[str, Any]) -> dict[str, float]:
    """M1: the share of an object's time that it is tracked. M2: 1 / its ids. M3: 1 / the objects of an id."""
    present, tracked = np.zeros(data["num_gt_ids"]), np.zeros(data["num_gt_ids"])
    links = set()
    for true, found, overlap in zip(data["gt_ids"], data["tracker_ids"], data["similarity_scores"]):
        present[true] += 1
        for row, column in overlapping_pairs(overlap):
            tracked[true[row]] += 1
            links.add((true[row], found[column]))
    scores = {"M1": float((tracked / present).mean())}
    for name, side in (("M2", 0), ("M3", 1)):
        partners = collections.Counter(link[side] for link in links)
        scores[name] = sum(1 / count for count in partners.values()) / max(len(partners), 1)
    return scores | {"ETISEO": sum(scores.values()) / 3}
