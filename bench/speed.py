"""Whole processes beside their peers, and how cost grows."""

import dataclasses
import sys
import time

import cv2
import measures
import numpy as np
from matplotlib.figure import Figure
from measures import DATA, FACES, detections_of, quiet
from report import OUTPUT, peer, table, timed

from mot_ros import Detections, Pipeline, Scene, Settings, open_input
from mot_ros.core.runtime import share_cores
from mot_ros.io.inputs.detections import DetectionFile
from mot_ros.models import store
from mot_ros.pipeline import offline
from mot_ros.pipeline.faces import FaceStream
from mot_ros.trackers.registry import TRACKERS

REPEATS = 2


def processes():
    pets = DATA / "mot" / "PETS09-S2L1"
    given, output = detections_of("PETS09-S2L1"), OUTPUT / "ours.txt"
    moving = DATA / "mot" / "MOT16-11a"
    jobs = [
        ("sparse", [moving], "YOLOX-nano + BoT-SORT", ("botsort", moving, store.obtain("yolox_nano"))),
        ("sparse", [pets, "--detections", given], "BoT-SORT", ("botsort", pets, given)),
        ("motion_prior", [pets, "--detector", "background"], "MOG2 + ByteTrack", ("bytetrack", pets, "mog2")),
        ("sift", [pets, "--detector", "background"], "MOG2 + ByteTrack", ("bytetrack", pets, "mog2")),
    ]

    def rows():
        for tracker, arguments, label, other in jobs:
            command = [sys.executable, "-m", "mot_ros", "track", *arguments, "--tracker", tracker, "-o", output]
            ours, theirs = np.min([(timed(command)[0], peer(*other)[2]) for _ in range(REPEATS)], axis=0)
            yield (
                f"`{tracker}`",
                " ".join(getattr(each, "name", each) for each in arguments),
                ours,
                label,
                theirs,
                ours / theirs,
            )

    table(
        f"Whole process, best of {REPEATS}, in seconds", ["Tracker", "Input", "Ours", "Peer", "Peer's", "Ratio"], rows()
    )


def scaling():
    share_cores("none")
    # A sixth of a scene's people are outside the image at any time.
    counts, sizes, costs = (12, 36, 120), {"480p": (640, 480), "1080p": (1920, 1080)}, {}
    for label, size in sizes.items():
        for count in counts:
            scene = Scene(size=size, people=count, lights_off=None)
            frames = [(at, scene.visible(at), list(scene.truth(at).values())) for at in np.arange(90) / 30]
            for tracker in TRACKERS:
                pipeline, seconds = Pipeline(Settings(tracker=tracker, detector="none"), quiet()), []
                for at, image, truth in frames:
                    began = time.perf_counter()
                    pipeline.process(at, image, detections=Detections(truth))
                    seconds.append(time.perf_counter() - began)
                costs.setdefault((tracker, label), []).append(
                    (np.mean([len(each[2]) for each in frames[30:]]), 1000 * np.mean(seconds[30:]))
                )
    in_view = [f"{each:.0f} in view" for each, _ in costs["sparse", "480p"]]
    table(
        "Ms a frame in a generated crowd",
        ["Tracker", "Size", *in_view],
        [(f"`{t}`", size, *np.array(run)[:, 1]) for (t, size), run in sorted(costs.items())],
    )
    figure = Figure(figsize=(6.4, 4), layout="tight")
    axes = figure.subplots()
    for (tracker, label), run in costs.items():
        style = {"color": f"C{list(TRACKERS).index(tracker)}", "linestyle": "-" if label == "480p" else "--"}
        axes.loglog(*np.array(run).T, marker="o", label=f"{tracker}, {label}", **style)
    axes.set(xlabel="People in view", ylabel="Milliseconds a frame")
    axes.grid(alpha=0.3, which="both")
    axes.legend(fontsize=8, ncols=2)
    figure.savefig(OUTPUT / "scaling.png", dpi=100)
    cv2.setNumThreads(-1)


def long_faces():
    settings, given = measures.settings_with({"faces.detector": "topic"}), DetectionFile(FACES / "det.txt")

    def seconds(loops):
        began, stream = time.perf_counter(), FaceStream(settings, quiet())
        for loop in range(loops):
            for pair in offline.decoded(offline.pairs(open_input(FACES / "video.mp4"), settings.pairing, quiet())):
                stream.add(
                    dataclasses.replace(
                        pair, time_ns=pair.time_ns + loop * 27 * 10**9, detections=given.at(pair.number, (800, 600))
                    )
                )
        stream.people()
        return time.perf_counter() - began

    seconds(1)
    once, tenfold = seconds(1), seconds(10)
    table("Faces in a longer video, in seconds", ["Once", "Ten times over", "Ratio"], [(once, tenfold, tenfold / once)])
