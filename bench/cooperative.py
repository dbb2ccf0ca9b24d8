"""`cooperative` on one target in two cameras, given as a box and followed with no detector."""

import functools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from measures import DATA, quiet, settings_with
from report import peer, table

from mot_ros import Pipeline, open_input
from mot_ros.core import boxes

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
    """The mean IoU from the share `start` of the sequence on, and the milliseconds of CPU time a frame."""
    truth, first = target_truth(name), int(start * len(target_truth(name)))
    values = {"tracker": "cooperative", "detector": "none", "registration": "identity", "seed": seed}
    values |= {"boxes": truth[first, 0].tolist(), "cooperative.first_camera": blinded or "visible"}
    pipeline, found, seconds = Pipeline(settings_with(values, paper), quiet()), [], []
    for index, (stamp, visible, thermal) in enumerate(_frames(name)[first:], first):
        images = {"visible": visible, "thermal": thermal}
        if blinded and any(index in spell for spell in BLIND_SPELLS):
            images[blinded] = np.full_like(images[blinded], 0 if blinded == "visible" else 128)
        began = time.process_time()
        tracks = pipeline.process(stamp, **{camera: images[camera] for camera in cameras})
        seconds.append(time.process_time() - began)
        found.append(tracks[0].box if tracks else None)
    # The first frames load the compiled kernels.
    return mean_iou(truth[first:], found), 1000 * np.mean(seconds[20:])


def _csrt(name):
    box = ",".join(f"{value:.0f}" for value in target_truth(name)[0, 0])
    rows, milliseconds, _ = peer("csrt", DATA / "rgbt" / name / "visible.mp4", box)
    found = {int(row[0]): row[2:6] for row in rows}
    return mean_iou(target_truth(name), map(found.get, range(1, len(target_truth(name)) + 1))), milliseconds


def _mean(name, starts=(0.0,), seeds=(0,), **options):
    return np.mean([follow_target(name, start, seed, **options) for start in starts for seed in seeds], axis=0)


def cooperative():
    """All that needs one sequence is run together, as only one is kept decoded."""
    first_frames, any_frame = "Mean IoU of one target, from the first frame", "Mean IoU of one target, from five starts"
    # CSRT takes longer than all the rest, so its process has the other core meanwhile.
    pool = ThreadPoolExecutor(1)
    csrt = {name: pool.submit(_csrt, name) for name in TARGETS}
    runs = {
        (first_frames, "`cooperative`"): functools.partial(_mean, seeds=SEEDS),
        (first_frames, "Visible alone"): functools.partial(_mean, cameras=("visible",)),
        (first_frames, "Thermal alone"): functools.partial(_mean, cameras=("thermal",)),
        (first_frames, "Paper"): functools.partial(_mean, seeds=SEEDS, paper=True),
        (any_frame, "`cooperative`"): functools.partial(_mean, starts=FIVE_STARTS, seeds=SEEDS),
        (any_frame, "`cooperative`, five starts between those"): functools.partial(_mean, starts=OTHER_STARTS),
        (any_frame, "Paper"): functools.partial(_mean, starts=FIVE_STARTS, paper=True),
        (first_frames, "CSRT, visible"): lambda name: csrt[name].result(),
    }
    results = np.array([[run(name) for run in runs.values()] for name in TARGETS]).swapaxes(0, 1)
    for title in (first_frames, any_frame):
        rows = [(label, *each[:, 0], *each.mean(axis=0)) for (of, label), each in zip(runs, results) if of == title]
        table(title, ["Tracker", *TARGETS, "Mean", "ms a frame"], rows)
    rows = [
        (label, *(_mean("Quarreling", seeds=SEEDS, paper=paper, blinded=camera)[0] for camera in CAMERAS))
        for label, paper in (("`cooperative`", False), ("Paper", True))
    ]
    table("Quarreling with one camera blinded twice", ["Tracker", "Visible black", "Thermal flat"], rows)
