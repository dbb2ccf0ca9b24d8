"""Accuracy on real footage, beside the peers and the papers' own variants."""

import time
from unittest import mock

import measures
import numpy as np
from measures import DATA, DETECTIONS, detections_of, track_sequence
from report import peer, table

from mot_ros.evaluation.tracking import read_labelled, score_tracks
from mot_ros.trackers.sparse import lasso

PETS = "PETS09-S2L1"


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
        solver = 1000 * sum(spent[1:]) / len(measures.frames_of(PETS))
        return label, scores["HOTA"], scores["MOTA"], int(scores["IDSW"]), solver, scores["ms"]

    rows = [row(name.upper(), representation=name) for name in ("gsc", "lsc", "tss")]
    rows.append(row("GSC, plain solver", active_sets=False))
    heads = ["Variant", "HOTA", "MOTA", "Id switches", "Solver, ms a frame", "Whole tracker, ms a frame"]
    table("The sparse paper's settings on PETS", heads, rows)
    print(f"\nActive sets make the solver {rows[3][4] / rows[0][4]:.0f} times faster.")


def fixed():
    names, calibration = (
        ("HOTA", "MOTA", "ATA", "SFDA", "ETISEO"),
        {"geometry.calibration": str(DATA / "mot" / PETS / "View_001.xml")},
    )

    def rows():
        for sequence in list(DETECTIONS)[:3]:
            for tracker in ("motion_prior", "sift"):
                for label, values in [("", {})] + [(", calibrated", calibration)] * (sequence == PETS):
                    scores = track_sequence(sequence, {"tracker": tracker, "detector": "background", **values})
                    yield (
                        sequence,
                        f"`{tracker}`{label}",
                        *(scores[name] for name in names),
                        scores["metres"] if values else "",
                    )
            scores = peer_scores("bytetrack", sequence, "mog2")
            yield sequence, "MOG2 + ByteTrack", *(scores[name] for name in names), ""

    table("Background subtraction alone", ["Sequence", "Tracker", *names, "Ground error (m)"], rows())
