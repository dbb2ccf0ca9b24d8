"""Accuracy on real footage, beside the peers and the papers' own variants."""

import dataclasses
import os
import time
from unittest import mock

import measures
import numpy as np
from measures import DATA, DETECTIONS, FACES, cluster_faces, detections_of, follow_target, track_sequence
from report import OUTPUT, peer, table

from mot_ros import open_input
from mot_ros.core.types import Frame
from mot_ros.evaluation.clustering import plot_purities
from mot_ros.evaluation.tracking import read_labelled, score_tracks
from mot_ros.faces.clusters import cluster
from mot_ros.faces.gallery import Gallery
from mot_ros.pipeline.faces import FaceStream
from mot_ros.registration.rig import RigFootage
from mot_ros.trackers.motion_prior.learner import PriorLearner
from mot_ros.trackers.motion_prior.settings import MotionPriorSettings
from mot_ros.trackers.sparse import lasso

PETS = "PETS09-S2L1"
TARGETS = ("Quarreling", "aftertree", "diamond")
SEEDS = range(3)


def peer_scores(name, sequence, source):
    rows, milliseconds, _ = peer(name, DATA / "mot" / sequence, source)
    return score_tracks(read_labelled(DATA / "mot" / sequence), rows) | {"ms": milliseconds}


def sparse():
    def ours(values, paper=False):
        return [track_sequence(name, {"detections": str(detections_of(name)), **values}, paper) for name in DETECTIONS]

    runs = {"`sparse`": ours({}), "`sparse`, paper": ours({}, paper=True)}
    runs |= {
        name: [peer_scores(name, each, detections_of(each)) for each in DETECTIONS]
        for name in ("sort", "bytetrack", "ocsort", "botsort")
    }
    rows = [
        (name, *(each["HOTA"] for each in run), np.mean([each["HOTA"] for each in run]), int(run[0]["IDSW"]))
        for name, run in runs.items()
    ]
    table("HOTA with benchmark detections", ["Tracker", *DETECTIONS, "Mean", "PETS id switches"], rows)
    times = zip(DETECTIONS, runs["`sparse`"], runs["botsort"])
    table(
        "Tracking time, ms a frame",
        ["Sequence", "`sparse`", "BoT-SORT", "Ratio"],
        [(n, a["ms"], b["ms"], a["ms"] / b["ms"]) for n, a, b in times],
    )


def sparse_paper():
    def row(label, **values):
        values, solve, spent = {f"sparse.{name}": value for name, value in values.items()}, lasso.solve, []

        def timed_solve(*arguments):
            began = time.perf_counter()
            code = solve(*arguments)
            spent.append(time.perf_counter() - began)
            return code

        with mock.patch.object(lasso, "solve", timed_solve):
            scores = track_sequence(PETS, {"detections": str(detections_of(PETS)), **values}, paper=True)
        # The first call loads the kernel.
        solver = 1000 * sum(spent[1:]) / len(measures.pets_frames())
        return label, scores["HOTA"], scores["MOTA"], int(scores["IDSW"]), solver, scores["ms"]

    rows = [row(name.upper(), representation=name) for name in ("gsc", "lsc", "tss")]
    rows.append(row("GSC, plain solver", active_sets=False))
    heads = ["Variant", "HOTA", "MOTA", "Id switches", "Solver, ms a frame", "Whole tracker, ms a frame"]
    table("The sparse paper's settings on PETS", heads, rows)
    print(f"\nActive sets make the solver {rows[3][4] / rows[0][4]:.0f} times faster.")


def registration():
    pairs = measures.registration_pairs()
    errors, seconds = np.array([measures.register_pair(each, each) for each in pairs]).T
    strangers = [measures.register_pair(each, other)[0] for each, other in zip(pairs, pairs[7:] + pairs[:7])]
    row = (
        int((errors <= 5).sum()),
        int(np.isinf(errors).sum()),
        int((np.isfinite(errors) & (errors > 10)).sum()),
        np.median(errors),
        seconds.max(),
    )
    heads = [
        "Within 5 px",
        "Refused",
        "Accepted, over 10 px off",
        "Median error (px)",
        "Slowest (s)",
        "Unrelated pairs accepted",
    ]
    table(f"Registration of {len(pairs)} pairs", heads, [(*row, int(np.isfinite(strangers).sum()))])

    def miss(name, frames):
        """Frames are cut from one video's start, so that neither stamps nor lengths give the offset away."""
        folder, footage = DATA / "registration" / "video" / name, RigFootage(20)
        for shot in open_input(folder / "visible.mp4", folder / "thermal.mp4").shots():
            stamp_ns = shot.stamp_ns - round(max(frames if shot.camera.name == "THERMAL" else -frames, 0) / 30 * 1e9)
            if stamp_ns >= 0:
                footage.add(shot.camera, stamp_ns, stamp_ns, shot.load())
        return footage.estimate().time_offset * 30 - frames

    offsets = (-60, -17, 8, 60)
    rows = ((name, *(miss(name, frames) for frames in offsets)) for name in ("pier", "smoke"))
    table("Error of the clock offset, in frames", ["Video", *(f"{frames / 30:+.2f} s" for frames in offsets)], rows)


def cooperative():
    variants = {
        "`cooperative`": {},
        "Visible alone": {"cameras": ["visible"]},
        "Thermal alone": {"cameras": ["thermal"]},
        "Paper": {"paper": True},
    }
    runs = {label: [] for label in (*variants, "CSRT, visible")}
    for name in TARGETS:
        for label, options in variants.items():
            seeds = range(10) if not options else SEEDS
            runs[label].append(np.mean([follow_target(name, {"seed": seed}, **options) for seed in seeds], axis=0))
        box = ",".join(f"{value:.0f}" for value in measures.target_truth(name)[0, 0])
        rows, milliseconds, _ = peer("csrt", DATA / "rgbt" / name / "visible.mp4", box)
        found = {int(row[0]): row[2:6] for row in rows}
        runs["CSRT, visible"].append((measures.mean_iou(name, map(found.get, range(1, 10_000))), milliseconds))
    table(
        "Mean IoU of one target",
        ["Tracker", *TARGETS, "Mean", "ms a frame"],
        [(label, *np.array(run)[:, 0], *np.mean(run, axis=0)) for label, run in runs.items()],
    )

    def blinded(camera, paper):
        return np.mean(
            [
                follow_target("Quarreling", {"seed": seed, "cooperative.first_camera": camera}, paper, blinded=camera)[
                    0
                ]
                for seed in range(5)
            ]
        )

    rows = [
        (label, blinded("visible", paper), blinded("thermal", paper))
        for label, paper in (("`cooperative`", False), ("Paper", True))
    ]
    table("Quarreling with one camera blinded twice", ["Tracker", "Visible black", "Thermal flat"], rows)


def fixed():
    names, calibration = (
        ("HOTA", "MOTA", "ATA", "SFDA", "ETISEO"),
        {"geometry.calibration": str(DATA / "mot" / PETS / "View_001.xml")},
    )

    def rows():
        for sequence in list(DETECTIONS)[:3]:
            for tracker in ("motion_prior", "sift"):
                for label, values in [("", {})] + [(", calibrated", calibration)] * (sequence == PETS):
                    scores = track_sequence(sequence, {"tracker": tracker, **values})
                    yield (
                        sequence,
                        f"`{tracker}`{label}",
                        *(scores[name] for name in names),
                        scores["metres"] if values else "",
                    )
            scores = peer_scores("bytetrack", sequence, "mog2")
            yield sequence, "MOG2 + ByteTrack", *(scores[name] for name in names), ""

    table("No detections", ["Sequence", "Tracker", *names, "Ground error (m)"], rows())


def ablations():
    frames, names = measures.pets_frames(), ("HOTA", "MOTA", "ATA", "SFDA", "ETISEO")
    half = len(frames) // 2
    for fill in (False, True):
        learner = PriorLearner(MotionPriorSettings(fill_holes=fill), (768, 576))
        for stamp, image in frames[:half]:
            learner.add(Frame(stamp, (768, 576), image))
        learner.prior().save(OUTPUT / f"prior_{fill}.npz")

    def rows(tracker, variants):
        for label, values in variants.items():
            values = {"tracker": tracker} | {f"{tracker}.{name}": value for name, value in values.items()}
            runs = [track_sequence(PETS, values | {"seed": seed}, first=half + 1) for seed in SEEDS]
            yield label, *(np.median([run[name] for run in runs]) for name in names)

    priors = {
        "No prior": {"use_prior": False},
        "Prior": {"prior": str(OUTPUT / "prior_False.npz")},
        "Filled prior": {"prior": str(OUTPUT / "prior_True.npz")},
    }
    table("`motion_prior` on the second half of PETS", ["Variant", *names], rows("motion_prior", priors))
    features = {f"Features: {name}": {"selection": name} for name in ("whole", "first", "robust")}
    table(
        "`sift` on the second half of PETS",
        ["Variant", *names],
        rows("sift", features | {"Robust, no motion weight": {"motion_weight": False}}),
    )


def _live_faces(values):
    """The node's sliding window, fed as the node feeds it. Each face counts for whom it was last given to."""
    settings, owners = measures.settings_with(values), {}
    stream, solved = FaceStream(settings.faces, measures.quiet()), 0.0
    gallery = Gallery(settings.faces, stream.collector)
    for pair in [*measures.face_pairs(settings), None]:
        if pair:
            stream.add(pair)
        if pair is None or stream.now - solved >= settings.faces.interval:
            solved, merges = stream.now, dict(gallery.solve(stream.now))
            owners = {face: merges.get(owner, owner) for face, owner in owners.items()}
            owners |= {face: person.id for person in gallery.people.values() for face in person.faces}
    people = [[face for face, owner in owners.items() if owner == each] for each in set(owners.values())]
    return measures.score_people(people, settings)["F"]


def faces():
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
        ("Live window", *map(_live_faces, files)),
        ("Paper", *(cluster_faces(each, paper=True)["F"] for each in files)),
    ]
    table("F of face clusters", ["Variant", "det.txt", "det_sparse.txt"], rows)
    print(f"\nWith det.txt, {806 / 30 / runs['Defaults'][0]['seconds']:.1f} times as fast as the video plays.")

    settings, found = measures.settings_with(files[1]), runs["Defaults"][1]["faces"]
    curves = {}
    for method in ("map", "single_link"):
        sweep = (
            dataclasses.replace(settings.faces, method=method, start_rate=rate, rejoin=False)
            for rate in np.geomspace(1e-5, 0.3, 14)
        )
        curves[method] = [measures.score_people(cluster(found, each), settings) for each in sweep]
    plot_purities(curves, OUTPUT / "purities.png")

    detectors = {"Cascade": {}}
    if model := os.environ.get("MOT_ROS_YUNET"):
        detectors["YuNet"] = {"faces.detector": "yunet", "faces.yunet_model": model}
    rows = (
        (label, scores["F"], scores["clusters"], scores["people"], 806 / scores["seconds"])
        for label, values in detectors.items()
        for scores in [cluster_faces(values)]
    )
    table("Faces end to end", ["Detector", "F", "Clusters", "Of the 24, found", "Frames a second"], rows)
