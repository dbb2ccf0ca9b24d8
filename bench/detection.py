"""The command with its defaults where detection is hard: a 4K picture, a turned camera, and smoke."""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
from measures import DATA, DETECTIONS
from report import table

from mot_ros import open_input
from mot_ros.evaluation.tracking import read_labelled, score_tracks
from mot_ros.io import mot
from mot_ros.vision.imaging import turned

PETS = DATA / "mot" / "PETS09-S2L1"
COLUMNS, ROWS, LENGTH, STEP = 5, 3, 100, 49
"""The 4K picture is a grid of stretches of PETS09-S2L1, which start `STEP` frames apart."""


def _track(output, *arguments):
    """The CPU seconds of the whole process, and what it printed."""
    command = [sys.executable, "-m", "mot_ros", "track", *map(str, arguments), "-o", str(output)]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    said = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2]), said


def write_frames(folder, images):
    for number, image in enumerate(images, 1):
        cv2.imwrite(f"{folder}/{number:06}.jpg", image)


def tiled_frames():
    frames = [shot.load() for shot in open_input(PETS).shots()]
    for at in range(LENGTH):
        tiles = frames[at::STEP]
        yield np.vstack([np.hstack(tiles[row * COLUMNS : (row + 1) * COLUMNS]) for row in range(ROWS)])


def tiled_truth():
    truth, parts = read_labelled(PETS), []
    for tile in range(COLUMNS * ROWS):
        part = truth.copy()
        part[:, :4] += -tile * STEP, 1000 * tile, tile % COLUMNS * 768, tile // COLUMNS * 576
        parts.append(part[(part[:, mot.FRAME] >= 1) & (part[:, mot.FRAME] <= LENGTH)])
    rows = np.concatenate(parts)
    return rows[rows[:, mot.FRAME].argsort(kind="stable")]


def small_people():
    variants = {
        "Defaults": (),
        "`onnx.budget` 2": ("--set", "onnx.budget=2"),
        "`onnx.budget` 1: the whole picture only": ("--set", "onnx.budget=1"),
    }
    with tempfile.TemporaryDirectory() as folder, tempfile.NamedTemporaryFile(suffix=".txt") as output:
        write_frames(folder, tiled_frames())

        def row(label, flags):
            seconds, said = _track(output.name, folder, "--fps", 7, *flags)
            score = score_tracks(tiled_truth(), mot.read_rows(output.name))["HOTA"]
            return label, score, seconds, "yes" if "onnx.budget" in said else "no"

        table("A 4K picture", ["Variant", "HOTA", "CPU seconds", "Warns"], (row(*each) for each in variants.items()))


def _turned_score(name, turns):
    """The frames are turned anticlockwise, and the boxes turned back to be scored."""
    recording = open_input(DATA / "mot" / name)
    with tempfile.TemporaryDirectory() as folder, tempfile.NamedTemporaryFile(suffix=".txt") as output:
        write_frames(folder, (turned(shot.load(), -turns) for shot in recording.shots()))
        _track(output.name, folder, "--fps", recording.rate)
        rows, (height, width) = mot.read_rows(output.name), cv2.imread(f"{folder}/000001.jpg").shape[:2]
    for _ in range(turns):
        left, top, wide, tall = rows[:, mot.BOX].T
        rows[:, mot.BOX], width, height = np.column_stack([height - top - tall, left, tall, wide]), height, width
    return score_tracks(read_labelled(DATA / "mot" / name), rows)["HOTA"]


def mounts():
    scores = ((turns, [_turned_score(name, turns) for name in DETECTIONS]) for turns in (0, 1, 2))
    rows = ((f"{90 * turns} degrees", *each, np.mean(each)) for turns, each in scores)
    table("HOTA with a turned camera, which nothing announces", ["Turn", *DETECTIONS, "Mean"], rows)


def smoke():
    pair = DATA / "registration" / "video" / "smoke"
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "tracks.jsonl"
        _track(output, pair / "visible.mp4", "--thermal", pair / "thermal.mp4")
        tracks = [json.loads(line) for line in output.read_text().splitlines()]
    every, people = (
        {each["id"] for each in tracks if each["class"] in kinds} for kinds in (("", "person"), ("person",))
    )
    table("Tracks in smoke", ["Named as people", "Never named"], [(len(people), len(every - people))])
