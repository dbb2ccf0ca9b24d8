"""One run of our code on real footage, and its score. The benchmarks and the accuracy tests share these."""

import functools
import os
import time
from pathlib import Path

import numpy as np

from mot_ros import Pipeline, Settings, TrackState, open_input
from mot_ros.core import boxes
from mot_ros.core.notices import Notices
from mot_ros.evaluation.tracking import overlapping_pairs, read_labelled, score_tracks
from mot_ros.io import mot

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("MOT_ROS_DATA", ROOT.parent / "shared" / "data"))
FACES = DATA / "faces" / "chokepoint"
DETECTIONS = {
    "PETS09-S2L1": "det_frcnn",
    "TUD-Stadtmitte": "det_frcnn",
    "ADL-Rundle-6": "det_yolov5l",
    "MOT16-11a": "det_yolox",
}


def quiet():
    return Notices(lambda _: None)


def settings_with(values, paper=False):
    return (Settings().with_file(ROOT / "config" / "paper.yaml") if paper else Settings()).with_values(values)


def detections_of(name):
    return DATA / "mot" / name / "det" / f"{DETECTIONS[name]}.txt"


@functools.lru_cache(2)
def frames_of(name):
    """Kept decoded, as most tables read them many times."""
    return [(shot.stamp_ns / 1e9, shot.load()) for shot in open_input(DATA / "mot" / name).shots()]


def tracks_of(name, values, paper=False, first=1, draw=None):
    """MOT rows from frame `first` on, and the milliseconds a frame without decoding. `draw` changes each image."""
    pipeline, rows, seconds = Pipeline(settings_with(values, paper), quiet()), [], []
    for number, (stamp, image) in enumerate(frames_of(name)[first - 1 :], first):
        image = draw(image) if draw else image
        began = time.perf_counter()
        tracks = pipeline.process(stamp, image)
        seconds.append(time.perf_counter() - began)
        for track in (each for each in tracks if each.state != TrackState.TENTATIVE):
            rows.append(
                [number, track.id, *track.box, 1, *(track.location.position if track.location else [np.nan] * 3)]
            )
    # The first frames load the compiled kernels.
    return np.array(rows).reshape(-1, 10), 1000 * np.mean(seconds[20:])


def track_sequence(name, values, paper=False, first=1, draw=None):
    """The scores from frame `first` on, the milliseconds a frame, and the median error in metres."""
    truth, (result, milliseconds) = read_labelled(DATA / "mot" / name), tracks_of(name, values, paper, first, draw)
    truth = truth[truth[:, mot.FRAME] >= first]
    return score_tracks(truth, result) | {"ms": milliseconds, "metres": _ground_error(truth, result)}


def _ground_error(truth, result):
    truths, errors = dict(mot.by_frame(truth)), []
    for frame, found in mot.by_frame(result[np.isfinite(result[:, 7])]):
        true = truths.get(frame, truth[:0])
        pairs = overlapping_pairs(boxes.iou(true[:, mot.BOX], found[:, mot.BOX]))
        errors += [np.linalg.norm(true[row, 7:9] - found[column, 7:9]) for row, column in pairs]
    return np.median(errors) if errors else np.nan
