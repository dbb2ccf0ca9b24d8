"""Several cameras on one floor: accuracy, handing over, calibration and the cost of a step."""

import dataclasses
import itertools
import time

import numpy as np
from measures import quiet
from report import OUTPUT, table
from site_measures import (
    PETS,
    SITES,
    TINT,
    calibration_errors,
    crossings,
    cut_in_two,
    people_of,
    site_scores,
    target_through_a_turn,
    thinned,
)

from mot_ros.evaluation.floor import score_floor
from mot_ros.people.fusion.floor import Floor
from mot_ros.people.fusion.warmup import warm_up
from mot_ros.people.observations import Observations
from mot_ros.scene.site import room

GLUE = {"terrace-a": 70.0, "PETS09-S2L1": 65.5, "CMC2": 35.4}
"""Feet taken to the ground, merged and tracked by ByteTrack, with the best of six settings for each site."""
RATE, SECONDS, PITCH = 10, 5, 20.0


def sites():
    def row(label, folder, glue="-"):
        scores = site_scores(folder, OUTPUT / "people.txt")
        return label, scores["HOTA"], scores["IDF1"], int(scores["IDSW"]), glue

    rows = [row(name, SITES / name, glue) for name, glue in GLUE.items()]
    rows.append(("Mean", np.mean([each[1] for each in rows]), "", "", np.mean(list(GLUE.values()))))
    for name, step, rate in (("PETS09-S2L1", 4, 1.75), ("CMC2", 2, 2)):
        rows.append(row(f"{name} at {rate} Hz", thinned(name, step, OUTPUT / "thinned")))
    table("Sites", ["Site", "HOTA", "IDF1", "Id switches", "HOTA of ByteTrack on the ground"], rows)


def handover():
    def row(label, tint):
        pairs = crossings(people_of(cut_in_two(OUTPUT, tint), OUTPUT / "people.txt"))
        return label, len(pairs), sum(before == after != 0 for before, after in pairs)

    rows = [row("PETS09-S2L1, cut in two", (1, 1, 1)), row("That, with one half darker and bluer", TINT)]
    turns = [target_through_a_turn(seed)[0] for seed in range(5)]
    kept = sum(one == other for ids in turns for one, other in itertools.pairwise(ids))
    rows.append(("A robot's full turn, five scenes", sum(len(ids) - 1 for ids in turns), kept))
    table("Handing over", ["Case", "Crossings of a gap", "Kept their id"], rows)


def calibration():
    def row(label, lines, *flags):
        (OUTPUT / "points.csv").write_text("\n".join([header, *lines]))
        errors, camera = calibration_errors(OUTPUT / "points.csv", OUTPUT / "camera.yaml", *flags)
        return label, *np.percentile(errors, [50, 95]), camera.position[2], round(camera.matrix[0, 0])

    header, *lines = (PETS / "floor_points.csv").read_text().split()
    rows = [row("Six", lines), row("The first four", lines[:4])]
    rows.append(row("Six, and the lens", lines, "--calibration", SITES / "PETS09-S2L1" / "view1.yaml"))
    heads = ["Points", "Median error (m)", "95th percentile (m)", "Height (m)", "Focal length (px)"]
    table("Calibration of PETS09-S2L1, whose camera is 7.07 m high at 1190 px", heads, rows)


def _rooms(cameras, people, count):
    """The frames of each step, and the truth, for like rooms side by side. Walls keep the cameras to their own."""
    scene = room(cameras, people, SECONDS)
    shifts = [PITCH * np.array([*divmod(index, 4), 0]) for index in range(count)]
    steps, truth = [[] for _ in range(RATE * SECONDS)], []
    for name, drive in scene.cameras.items():
        camera, found = drive.camera_at(0), [drive.detections(index / RATE) for index in range(len(steps))]
        for number, shift in enumerate(shifts):
            moved = dataclasses.replace(camera, position=camera.position + shift)
            for index, frames in enumerate(steps):
                frames.append((f"{name}_{number}", Observations(index / RATE, moved.size, [], found[index], moved)))
    for number, shift in enumerate(shifts):
        truth.append(scene.truth(RATE) + [0, number * people, 0, 0, 0, 0, 0, *shift])
    return steps, np.concatenate(truth)


def _cost(steps, truth):
    """The median CPU milliseconds of a step, and the HOTA."""
    floor, costs, rows = Floor(notices=quiet()), [], []
    for index, frames in enumerate(steps):
        began = time.process_time()
        tracks, _ = floor.step(index / RATE, frames)
        costs.append(1000 * (time.process_time() - began))
        rows += [[index + 1, each.id, -1, -1, -1, -1, 1, *each.location.position] for each in tracks]
    return float(np.median(costs)), score_floor(truth[np.argsort(truth[:, 0])], np.array(rows))["HOTA"]


def site_speed():
    warm_up()
    sizes = (7, 25, 1), (5, 50, 1), (5, 50, 10)
    costs = [_cost(*_rooms(*size)) for size in sizes]
    rows = [
        (cameras * count, people * count, cost, cost / costs[1][0], hota)
        for (cameras, people, count), (cost, hota) in zip(sizes, costs)
    ]
    table("Fusion on a generated site", ["Cameras", "People", "A step (ms)", "Against 5 and 50", "HOTA"], rows)
