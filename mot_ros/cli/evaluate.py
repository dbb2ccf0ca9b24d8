"""`mot-ros eval`."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import Array
from mot_ros.evaluation.floor import FLOOR_COLUMNS, score_floor
from mot_ros.evaluation.tracking import score_tracks
from mot_ros.evaluation.truth import is_on_floor, read_result, read_truth
from mot_ros.io import mot
from mot_ros.io.outputs.guard import protect_inputs

_DECIMALS = {"IDSW": 0, "FP": 0, "FN": 0, "clusters": 0, "people": 0, "M1": 3, "M2": 3, "M3": 3, "ETISEO": 3}


def run(options: argparse.Namespace) -> None:
    protect_inputs(vars(options))
    notices = Notices(lambda message: print(f"mot-ros: warning: {message}", file=sys.stderr))
    (truth, size), result = read_truth(options.truth, notices), Path(options.result)
    if (result / "clusters.txt").is_file() or (options.clusters and result.is_dir()):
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
        found = read_result(result, notices, size)
        if is_on_floor(truth):
            scores = score_floor(truth, found, _area(options))
        elif options.site or is_on_floor(found):
            raise InputError(f"{options.truth} has boxes, not places on the floor: give rows of {FLOOR_COLUMNS}")
        else:
            scores = score_tracks(truth, found)
    if options.json:
        print(json.dumps(scores))
    else:
        print("\n".join(f"{name:<9}{value:.{_DECIMALS.get(name, 2)}f}" for name, value in scores.items()))


def _area(options: argparse.Namespace) -> Array | None:
    from mot_ros.site.file import read_area

    truth = Path(options.truth)
    beside = (truth if truth.is_dir() else truth.parent) / "site.yaml"
    return read_area(options.site or beside) if options.site or beside.is_file() else None
