"""Holding one person, and knowing people who return."""

import time
from unittest import mock

import numpy as np
from measures import DATA, DETECTIONS, quiet, tracks_of
from report import table
from workers import on

from mot_ros import Detections, Pipeline, Scene, Settings
from mot_ros.core import boxes
from mot_ros.evaluation.tracking import read_labelled, score_tracks
from mot_ros.io import mot
from mot_ros.people.people import People

PETS = "PETS09-S2L1"
OSNET = {"identity.model": str(DATA / "models" / "osnet_x0_25_msmt17.onnx")}


def truth_of_people(name):
    """On PETS, a walker keeps their id over all their visits."""
    truth = read_labelled(DATA / "mot" / name)
    if name == PETS:
        people = dict(np.loadtxt(DATA / "mot" / name / "gt" / "persons.txt", delimiter=","))
        truth[:, mot.ID] = [people[each] for each in truth[:, mot.ID]]
    return truth


def follow_case(name, person, first, values):
    """F, the frames spent on a wrong person, and the frames with a box."""
    truth = truth_of_people(name)
    own = {row[mot.FRAME]: row for row in truth if row[mot.ID] == person and row[mot.FRAME] >= first}
    unscored = {frame for frame, row in own.items() if np.isnan(row[9]) and row[8] < 0.25}
    rows, _ = tracks_of(name, values | {"boxes": own[first][mot.BOX].tolist()}, first=first)
    found = {row[mot.FRAME]: row[mot.BOX] for row in rows if row[mot.FRAME] not in unscored}
    overlaps = {frame: boxes.iou(box, own[frame][mot.BOX])[0, 0] if frame in own else 0 for frame, box in found.items()}
    wrong = sum(
        overlaps[frame] < 0.2 and boxes.iou(box, truth[truth[:, mot.FRAME] == frame, mot.BOX]).max(initial=0) > 0.5
        for frame, box in found.items()
    )
    return 200 * sum(overlaps.values()) / (len(own) - len(unscored) + len(found)), wrong, len(found)


def following():
    lines = [line.split(",") for line in (DATA / "mot" / "follow.txt").read_text().split("\n") if line[:1].isalpha()]
    variants = {"Defaults": {}, "`cooperative`": {"tracker": "cooperative"}, "With OSNet": OSNET}
    jobs = {
        label: [on(name, follow_case, int(person), int(first), values) for name, person, first in lines]
        for label, values in variants.items()
    }

    def row(label):
        scores, names = np.array([job.result() for job in jobs[label]]), np.array(lines)[:, 0]
        each = (scores[names == name, 0].mean() for name in DETECTIONS)
        return label, *each, scores[:, 0].mean(), 100 * scores[:, 1].sum() / scores[:, 2].sum()

    table(
        f"F of {len(lines)} people followed",
        ["Variant", *DETECTIONS, "Mean", "On a wrong person (%)"],
        map(row, variants),
    )


def _identity_scores(name, values, first):
    truth = truth_of_people(name)
    return score_tracks(truth[truth[:, mot.FRAME] >= first], tracks_of(name, values, first=first)[0])


def identity_scores(values):
    return _identity_scores(PETS, values, 1)


def _milliseconds_of_identity():
    scene, pipeline, spent = Scene(people=12, lights_off=None), Pipeline(Settings(detector="none"), quiet()), []
    identify = People._identify

    def timed(*arguments):
        began = time.thread_time()
        identify(*arguments)
        spent.append(time.thread_time() - began)

    with mock.patch.object(People, "_identify", timed):
        for at in np.arange(900) / 30:
            pipeline.process(at, scene.visible(at), detections=Detections(list(scene.truth(at).values())))
    return 1000 * np.mean(spent[30:])


def identity():
    long = {"identity.remember": 120}
    variants = {"Defaults": {}, "`identity.remember` 120": long, "The same with OSNet": long | OSNET}
    jobs = {
        label: [on(PETS, _identity_scores, values, first, lane=first) for first in (1, 20, 61, 100)]
        for label, values in variants.items()
    }
    scores = {label: [job.result()["IDF1"] for job in each] for label, each in jobs.items()}
    table(
        "IDF1 against PETS's ten walkers",
        ["Variant", "From the first frame", "Mean of four starts"],
        [(label, each[0], np.mean(each)) for label, each in scores.items()],
    )
    print(
        f"\nWith 10 people and detections in every frame, re-identification takes {_milliseconds_of_identity():.2f} ms."
    )
