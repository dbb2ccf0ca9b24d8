"""`cooperative` on one target in two cameras, given as a box."""

import functools
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
from measures import DATA, quiet, settings_with
from report import OUTPUT, peer, table, timed

from mot_ros import Pipeline, open_input
from mot_ros.core import boxes
from mot_ros.io import mot

TARGETS = ("Quarreling", "aftertree", "diamond")
CAMERAS = ("visible", "thermal")
FIVE_STARTS = (0.0, 0.15, 0.3, 0.45, 0.6)
"""As shares of a sequence."""
OTHER_STARTS = (0.075, 0.225, 0.375, 0.525, 0.675)
BLIND_SPELLS = (range(50, 100), range(140, 190))
SEEDS = range(3)


@functools.cache
def target_truth(name):
    """Frames x cameras x 4."""
    return np.stack([np.loadtxt(DATA / "rgbt" / name / f"{camera}.txt", delimiter=",") for camera in CAMERAS], axis=1)


def mean_iou(truth, found):
    """`found` has a box or None for each frame."""
    return 100 * np.mean([0 if box is None else boxes.iou(box[None], true).max() for box, true in zip(found, truth)])


@functools.lru_cache(1)
def _frames(name):
    inputs = [open_input(DATA / "rgbt" / name / f"{camera}.mp4").shots() for camera in CAMERAS]
    return [(visible.stamp_ns / 1e9, visible.load(), thermal.load()) for visible, thermal in zip(*inputs)]


@functools.cache
def follow_target(name, start=0.0, seed=0, paper=False, cameras=CAMERAS, blinded=""):
    """The mean IoU from the share `start` of the sequence on, through the API."""
    truth, first = target_truth(name), int(start * len(target_truth(name)))
    values = {"tracker": "cooperative", "registration": "identity", "seed": seed}
    values |= {"boxes": truth[first, 0].tolist(), "cooperative.first_camera": blinded or "visible"}
    values |= {"detector": "none"} if paper else {}
    pipeline, found = Pipeline(settings_with(values, paper), quiet()), []
    for index, (stamp, visible, thermal) in enumerate(_frames(name)[first:], first):
        images = {"visible": visible, "thermal": thermal}
        if blinded and any(index in spell for spell in BLIND_SPELLS):
            images[blinded] = np.full_like(images[blinded], 0 if blinded == "visible" else 128)
        tracks = pipeline.process(stamp, **{camera: images[camera] for camera in cameras})
        found.append(tracks[0].box if tracks else None)
    return mean_iou(truth[first:], found)


def _score(truth, rows):
    found = {int(row[0]): row[2:6] for row in rows}
    return mean_iou(truth, map(found.get, range(1, len(truth) + 1)))


def _box(truth):
    return ",".join(f"{value:.0f}" for value in truth[0, 0])


def _command(name, inputs, first=0, *flags):
    """The mean IoU and the seconds of the manual's command."""
    truth, output = target_truth(name)[first:], OUTPUT / "ours.txt"
    command = [sys.executable, "-m", "mot_ros", "track", inputs[0], "--thermal", inputs[1], "-o", output, *flags]
    seconds, _ = timed([*command, "--registration", "identity", "--tracker", "cooperative", "--box", _box(truth)])
    return _score(truth, mot.read_rows(output)), seconds


def _from_starts(name, starts):
    """The command has no flag to skip frames, so it gets folders of the later ones. Each start has its own seed."""
    frames, scores = _frames(name), {}
    rate = (len(frames) - 1) / (frames[-1][0] - frames[0][0])
    with tempfile.TemporaryDirectory(dir=OUTPUT) as root:
        folders, written = [Path(root, camera) for camera in CAMERAS], len(frames)
        for seed, start in enumerate(sorted(starts, reverse=True)):
            first = int(start * len(frames))
            for column, folder in enumerate(folders, 1):
                folder.mkdir(exist_ok=True)
                for index in range(first, written):
                    cv2.imwrite(str(folder / f"{index:06}.bmp"), frames[index][column])
            written, scores[start] = first, _command(name, folders, first, "--fps", f"{rate:g}", "--seed", seed)[0]
    return scores


def _column(name):
    videos, truth = [DATA / "rgbt" / name / f"{camera}.mp4" for camera in CAMERAS], target_truth(name)
    ours = np.array([_command(name, videos, 0, "--seed", seed) for seed in SEEDS])
    alone, starts = _command(name, videos, 0, "--detector", "none"), _from_starts(name, FIVE_STARTS + OTHER_STARTS)
    rows, _, seconds = peer("csrt", videos[0], _box(truth))
    return {
        "From the first frame": ours[:, 0].mean(),
        "The same with `--detector none`": alone[0],
        "From five starts": np.mean([starts[each] for each in FIVE_STARTS]),
        "From five starts between those": np.mean([starts[each] for each in OTHER_STARTS]),
        "CSRT on the visible camera, first frame": _score(truth, rows),
        "Whole process, as a share of CSRT's time": np.median(ours[:, 1]) / seconds,
    }


def cooperative():
    columns = [_column(name) for name in TARGETS]
    rows = (
        (label, *(each[label] for each in columns), np.mean([each[label] for each in columns])) for label in columns[0]
    )
    table("Mean IoU of one target, by the command", ["Run", *TARGETS, "Mean"], rows)


def cooperative_variants():
    variants = {
        "Visible alone": {"cameras": CAMERAS[:1]},
        "Thermal alone": {"cameras": CAMERAS[1:]},
        "Paper": {"paper": True},
    }
    scores = np.array([[follow_target(name, **options) for options in variants.values()] for name in TARGETS]).T
    table(
        "From the first frame",
        ["Variant", *TARGETS, "Mean"],
        ((label, *row, row.mean()) for label, row in zip(variants, scores)),
    )
    rows = [
        (label, *(follow_target("Quarreling", paper=paper, blinded=camera) for camera in CAMERAS))
        for label, paper in (("`cooperative`", False), ("Paper", True))
    ]
    table("Quarreling with one camera blinded twice", ["Tracker", "Visible black", "Thermal flat"], rows)
