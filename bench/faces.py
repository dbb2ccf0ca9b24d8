"""Face clusters on ChokePoint: from given detections, and from pixels under several colour casts."""

import dataclasses
import sys
import time

import cv2
import numpy as np
from measures import FACES, ROOT, quiet, settings_with
from report import OUTPUT, table, timed

from mot_ros import open_input
from mot_ros.core import boxes
from mot_ros.evaluation.clustering import plot_purities, score_clusters
from mot_ros.faces.clusters import cluster
from mot_ros.faces.collector import FaceCollector
from mot_ros.faces.live_clusters import LiveClusters
from mot_ros.io import mot

PINK = np.diag([1.1, 0.75, 1.3])
# Infrared is taken to be as bright as the visible light, and passes the red filter best and the green one worst.
NO_FILTER = 0.6 * np.eye(3) + np.outer([0.45, 0.25, 0.7], [0.11, 0.59, 0.3])
HAZE = np.column_stack([0.7 * np.eye(3), 0.3 * np.array([200, 130, 255])])
LIGHTS = np.eye(3), np.diag([0.6, 0.9, 1.3]), np.diag([0.75, 0.55, 0.45])
CASTS = {
    "None": None,
    "Pink": lambda stamp: PINK,
    "No infrared filter": lambda stamp: NO_FILTER,
    "Pink haze": lambda stamp: HAZE,
    "Another light every 2 s": lambda stamp: LIGHTS[int(stamp / 2) % 3],
}
"""Colour matrices in BGR, by time."""


def frames(cast=None):
    for number, shot in enumerate(open_input(FACES / "video.mp4").shots(), 1):
        stamp = shot.stamp_ns / 1e9
        yield number, stamp, cv2.transform(shot.load(), cast(stamp)) if cast else shot.load()


def score_people(people, settings):
    """Every face that was given, or else every true face, counts: one that was missed is a cluster of its own."""
    rows = [
        [face.number, identity, *face.box, 1, 0, 0, 0] for identity, faces in enumerate(people, 1) for face in faces
    ]
    counted = mot.read_rows(settings.detections or FACES / "gt.txt")
    return score_clusters(mot.read_rows(FACES / "gt.txt"), np.array(sorted(rows)).reshape(-1, 10), counted)


def cluster_faces(values, paper=False, cast=None):
    """The scores, the faces, and seconds of video for each second of one core, decoding included."""
    settings, began = settings_with(values, paper).faces, time.process_time()
    collector = FaceCollector(settings, quiet())
    for frame in frames(cast):
        collector.add(*frame)
    people = cluster(collector.faces, settings)
    speed = frame[1] / (time.process_time() - began)
    return {"speed": speed, "faces": collector.faces} | score_people(people, settings)


def live_faces(values):
    """The node's sliding window, fed as the node feeds it. Each face counts for whom it was last given to."""
    settings, owners, solved = settings_with(values).faces, {}, 0.0
    collector = FaceCollector(settings, quiet())
    clusters = LiveClusters(settings, collector)

    def solve(now):
        merges = dict(clusters.solve(now))
        owners.update({face: merges.get(owner, owner) for face, owner in owners.items()})
        owners.update({face: person.id for person in clusters.people.values() for face in person.faces})

    for number, stamp, image in frames():
        collector.add(number, stamp, image)
        if stamp - solved >= settings.interval:
            solve(solved := stamp)
    solve(stamp)
    people = [[face for face, owner in owners.items() if owner == each] for each in set(owners.values())]
    return score_people(people, settings)


def faces():
    def rows():
        for name, cast in CASTS.items():
            scores = cluster_faces({"faces.detector": "yunet"}, cast=cast)
            yield "YuNet", name, scores["F"], scores["clusters"], scores["speed"]
        scores = live_faces({"faces.detector": "yunet"})
        yield "YuNet, live window", "None", scores["F"], scores["clusters"], ""
        scores = cluster_faces({"faces.detector": "cascade"})
        yield "Cascade", "None", scores["F"], scores["clusters"], scores["speed"]

    table("Faces from pixels", ["Detector", "Cast", "F", "Clusters", "Times real time"], rows())


def face_variants():
    files = [{"faces.detections": str(FACES / name)} for name in ("det.txt", "det_sparse.txt")]
    variants = {
        "Defaults": {},
        "Single-link": {"faces.method": "single_link"},
        "No local tracks": {"faces.local_tracks": "none"},
    }
    variants |= {f"Appearance: {name}": {"faces.appearance": name} for name in ("rgb", "zncc", "covariance")}
    runs = {label: [cluster_faces(each | values) for each in files] for label, values in variants.items()}
    rows = [(label, *(each["F"] for each in run)) for label, run in runs.items()]
    rows += [
        ("Live window", *(live_faces(each)["F"] for each in files)),
        ("Paper", *(cluster_faces(each, paper=True)["F"] for each in files)),
    ]
    table("F of face clusters from given detections", ["Variant", "det.txt", "det_sparse.txt"], rows)

    settings, found = settings_with(files[1]).faces, runs["Defaults"][1]["faces"]
    curves = {}
    for method in ("map", "single_link"):
        sweep = (
            dataclasses.replace(settings, method=method, start_rate=rate, rejoin=False)
            for rate in np.geomspace(1e-5, 0.3, 14)
        )
        curves[method] = [score_people(cluster(found, each), settings) for each in sweep]
    plot_purities(curves, OUTPUT / "purities.png")


def _detail(image, box):
    """The fine detail in a box: what a blur of two pixels takes away."""
    patch = cv2.cvtColor(image[boxes.window(box, image.shape[1::-1])], cv2.COLOR_BGR2GRAY).astype(np.float32)
    return (cv2.GaussianBlur(patch, (0, 0), 0.7) - cv2.GaussianBlur(patch, (0, 0), 2)).ravel()


def detail_left(before, after):
    """By regression on the original."""
    return before @ after / (before @ before)


def blur():
    """A face has lost its detail when under a fifth of it is in the written video."""

    def row(name, *flags):
        path, truth, kept, changed = OUTPUT / "blur.mp4", mot.read_rows(FACES / "gt.txt"), [], []
        command = [sys.executable, "-m", "mot_ros", "track", FACES / "video.mp4", "-o", OUTPUT / "blur.txt"]
        timed([*command, "--video", path, *flags], cwd=ROOT)
        for (number, _, image), shot in zip(frames(), open_input(path).shots(), strict=True):
            written = shot.load()
            # Coding moves a pixel by a few levels. Closing counts the flat parts inside a covered region too.
            moved = (cv2.absdiff(image, written).max(axis=2) > 12).astype(np.uint8)
            moved = cv2.morphologyEx(cv2.medianBlur(moved, 3), cv2.MORPH_CLOSE, np.ones((15, 15), np.uint8))
            changed.append(moved.mean())
            for box in truth[truth[:, mot.FRAME] == number, mot.BOX]:
                kept.append(detail_left(_detail(image, box), _detail(written, box)))
        return name, 100 * np.mean(np.array(kept) < 0.2), 100 * np.mean(changed)

    heads = ["Video", "Faces without detail (%)", "Picture changed (%)"]
    table("Blur on ChokePoint", heads, (row(*each) for each in [("`--blur`", "--blur")]))
