"""What a user gets from pixels."""

import functools
import os
from unittest import mock

import measures
import numpy as np
from measures import DATA, DETECTIONS, quiet, track_sequence
from report import OUTPUT, peer, table
from workers import on

from mot_ros import Pipeline, Settings, open_input, run
from mot_ros.core import boxes
from mot_ros.core.types import Frame
from mot_ros.evaluation.tracking import read_labelled, score_tracks
from mot_ros.io import mot
from mot_ros.models import store
from mot_ros.trackers.motion_prior.learner import PriorLearner
from mot_ros.trackers.motion_prior.settings import MotionPriorSettings
from mot_ros.trackers.registry import TRACKERS

PETS, *FAST = DETECTIONS
STARTS = (1, 2, 3, 4)
"""At 7.5 runs a second of 30 frames, the network gets other frames from each start."""
OCCLUDERS = (270, 410, 530)
"""The left edges of bars that are 100 px wide, one at a time."""


def _rows(variants, sequences):
    """Each variant is its settings and its starts. A cell is the mean HOTA over those."""
    jobs = {
        label: [[on(name, track_sequence, values, first=first) for first in starts] for name in sequences]
        for label, (values, starts) in variants.items()
    }
    for label, cells in jobs.items():
        means = [np.mean([job.result()["HOTA"] for job in cell]) for cell in cells]
        yield label, *means, np.mean(means)


def pixels():
    variants = {"`sparse`, the default": ({}, STARTS[:1]), "`sparse`, mean of four starts": ({}, STARTS)}
    variants |= {f"`{name}`": ({"tracker": name}, STARTS[:1]) for name in TRACKERS if name != "sparse"}
    rows, model = list(_rows(variants, DETECTIONS)), store.obtain("yolox_nano")
    theirs = [
        score_tracks(read_labelled(DATA / "mot" / name), peer("botsort", DATA / "mot" / name, model)[0])["HOTA"]
        for name in DETECTIONS
    ]
    table(
        "HOTA from pixels",
        ["Tracker", *DETECTIONS, "Mean"],
        [*rows, ("YOLOX-nano + BoT-SORT", *theirs, np.mean(theirs))],
    )


def detect_rates():
    variants = {
        "`sparse`, every frame": ({"detect_rate": 1000}, STARTS[:2]),
        "`sparse`, 3 a second": ({"detect_rate": 3}, STARTS),
    }
    variants |= {f"`{name}`, 1 a second": ({"tracker": name, "detect_rate": 1}, (1, 11)) for name in TRACKERS}
    variants["`sparse`, 1 a second, `carry` off"] = {"detect_rate": 1, "sparse.carry": False}, (1, 11)
    table("HOTA by the network's rate", ["Tracker and runs", *FAST, "Mean"], _rows(variants, FAST))


def _without_model(name, first):
    with mock.patch.dict(os.environ, MOT_ROS_MODELS="", XDG_CACHE_HOME=str(OUTPUT)):
        return track_sequence(name, {}, first=first)["HOTA"]


def no_model():
    jobs = [on("MOT16-11a", _without_model, first, lane=first) for first in STARTS]
    scores = [job.result() for job in jobs]
    table(
        "HOTA on MOT16-11a with no model",
        ["From the first frame", "Mean of four starts"],
        [(scores[0], np.mean(scores))],
    )


def night_precision(cameras):
    """AP50 in percent, over all points of the curve."""
    folder, truth = DATA / "night", dict(mot.by_frame(mot.read_rows(DATA / "night" / "gt.txt")))
    recording = open_input(*(folder / each if each in cameras else None for each in ("visible", "thermal")), fps=1)
    hits = []
    for result in run(Pipeline(Settings(detector="people", registration="identity"), quiet()), recording):
        found, taken = result.detections, set()
        for score, row in zip(found.scores, boxes.iou(found.boxes, truth[result.pair.number][:, mot.BOX])):
            hits.append((score, row.max() >= 0.5 and row.argmax() not in taken))
            taken |= {row.argmax()} if hits[-1][1] else set()
    right = np.array(sorted(hits, reverse=True))[:, 1]
    precision = np.maximum.accumulate((right.cumsum() / np.arange(1, len(right) + 1))[::-1])[::-1]
    return 100 * precision @ right / sum(map(len, truth.values()))


def night():
    cameras = ("visible",), ("thermal",), ("visible", "thermal")
    table("AP50 at night", ["Visible", "Thermal", "Both"], [tuple(map(night_precision, cameras))])


def _occluded(left, image):
    image = image.copy()
    image[:, left : left + 100] = 90, 100, 110
    return image


def _prior_of(draw):
    frames, learner = measures.frames_of(PETS), PriorLearner(MotionPriorSettings(), (768, 576))
    for stamp, image in frames[: len(frames) // 2]:
        learner.add(Frame(stamp, (768, 576), draw(image) if draw else image))
    learner.prior().save(path := OUTPUT / "prior.npz")
    return str(path)


def prior():
    variants = {"Nothing in the way": ({}, None), "One detector run a second": ({"detect_rate": 1}, None)}
    variants |= {f"An occluder at {left} px": ({}, functools.partial(_occluded, left)) for left in OCCLUDERS}

    def mean(values, draw):
        jobs = [
            on(
                PETS,
                track_sequence,
                values | {"tracker": "motion_prior", "seed": seed},
                first=398,
                draw=draw,
                lane=seed,
            )
            for seed in range(4)
        ]
        return np.mean([job.result()["HOTA"] for job in jobs])

    rows = (
        (
            label,
            mean(values | {"motion_prior.use_prior": False}, draw),
            mean(values | {"motion_prior.prior": _prior_of(draw)}, draw),
        )
        for label, (values, draw) in variants.items()
    )
    table("HOTA on the second half of PETS", ["`motion_prior` with", "No prior", "The first half's prior"], rows)
