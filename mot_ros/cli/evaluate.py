"""`mot-ros eval`."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from mot_ros.core.errors import InputError
from mot_ros.evaluation.tracking import read_labelled, score_tracks
from mot_ros.io import mot

_DECIMALS = {"IDSW": 0, "FP": 0, "FN": 0, "clusters": 0, "people": 0, "M1": 3, "M2": 3, "M3": 3, "ETISEO": 3}


def run(options: argparse.Namespace) -> None:
    truth, result = read_labelled(options.truth), Path(options.result)
    if result.is_dir():
        result /= "clusters.txt"
    if options.clusters or result.name == "clusters.txt":
        from mot_ros.evaluation import clustering

        scores = clustering.score_clusters(
            truth, mot.read_rows(result), mot.read_rows(options.detections) if options.detections else None
        )
        if options.plot:
            clustering.plot_purities({result.name: [scores]}, options.plot)
    elif options.plot or options.detections:
        raise InputError("--plot and --detections are for clusters: add --clusters, or leave them out")
    else:
        scores = score_tracks(truth, read_labelled(result))
    if options.json:
        print(json.dumps(scores))
    else:
        print("\n".join(f"{name:<9}{value:.{_DECIMALS.get(name, 2)}f}" for name, value in scores.items()))
