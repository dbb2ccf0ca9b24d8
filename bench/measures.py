"""One run of our code on real footage, and its score. The benchmarks and the accuracy tests share these."""

import functools
import os
import time
from pathlib import Path

import numpy as np

from mot_ros import InputError, Pipeline, Settings, TrackState, open_input, register_images
from mot_ros.core import boxes
from mot_ros.core.notices import Notices
from mot_ros.evaluation.clustering import score_clusters
from mot_ros.evaluation.tracking import overlapping_pairs, read_labelled, score_tracks
from mot_ros.faces.clusters import cluster
from mot_ros.io import mot
from mot_ros.io.decode import read_image
from mot_ros.pipeline import offline
from mot_ros.pipeline.faces import FaceStream
from mot_ros.registration.transform import disagreement

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("MOT_ROS_DATA", ROOT.parent / "shared" / "data"))
FACES = DATA / "faces" / "chokepoint"
DETECTIONS = {
    "PETS09-S2L1": "det_frcnn",
    "TUD-Stadtmitte": "det_frcnn",
    "ADL-Rundle-6": "det_yolov5l",
    "MOT16-11a": "det_yolox",
}
BLIND_SPELLS = (range(50, 100), range(140, 190))


def quiet():
    return Notices(lambda _: None)


def settings_with(values, paper=False):
    return (Settings().with_file(ROOT / "config" / "paper.yaml") if paper else Settings()).with_values(values)


def detections_of(name):
    return DATA / "mot" / name / "det" / f"{DETECTIONS[name]}.txt"


@functools.lru_cache(1)
def pets_frames():
    """Kept decoded, as the ablations read them many times."""
    return [(shot.stamp_ns / 1e9, shot.load()) for shot in open_input(DATA / "mot" / "PETS09-S2L1").shots()]


def frames_of(name):
    if name == "PETS09-S2L1":
        return pets_frames()
    return ((shot.stamp_ns / 1e9, shot.load()) for shot in open_input(DATA / "mot" / name).shots())


def track_sequence(name, values, paper=False, first=1):
    """The scores from frame `first` on, the milliseconds a frame without decoding, and the median error in metres."""
    pipeline, rows, seconds = Pipeline(settings_with(values, paper), quiet()), [], []
    for number, (stamp, image) in enumerate(frames_of(name), 1):
        if number >= first:
            began = time.perf_counter()
            tracks = pipeline.process(stamp, image)
            seconds.append(time.perf_counter() - began)
            for track in (each for each in tracks if each.state != TrackState.TENTATIVE):
                rows.append(
                    [number, track.id, *track.box, 1, *(track.location.position if track.location else [np.nan] * 3)]
                )
    truth, result = read_labelled(DATA / "mot" / name), np.array(rows).reshape(-1, 10)
    truth = truth[truth[:, mot.FRAME] >= first]
    # The first frames load the compiled kernels.
    return score_tracks(truth, result) | {"ms": 1000 * np.mean(seconds[20:]), "metres": _ground_error(truth, result)}


def _ground_error(truth, result):
    truths, errors = dict(mot.by_frame(truth)), []
    for frame, found in mot.by_frame(result[np.isfinite(result[:, 7])]):
        true = truths.get(frame, truth[:0])
        pairs = overlapping_pairs(boxes.iou(true[:, mot.BOX], found[:, mot.BOX]))
        errors += [np.linalg.norm(true[row, 7:9] - found[column, 7:9]) for row, column in pairs]
    return np.median(errors) if errors else np.nan


def target_truth(name):
    return np.stack(
        [np.loadtxt(DATA / "rgbt" / name / f"{camera}.txt", delimiter=",") for camera in ("visible", "thermal")], axis=1
    )


def mean_iou(name, found):
    """`found` has a box or None for each frame."""
    return 100 * np.mean(
        [0 if box is None else boxes.iou(box[None], true).max() for box, true in zip(found, target_truth(name))]
    )


@functools.lru_cache(1)
def _target_frames(name):
    inputs = [open_input(DATA / "rgbt" / name / f"{camera}.mp4").shots() for camera in ("visible", "thermal")]
    return [(visible.stamp_ns / 1e9, visible.load(), thermal.load()) for visible, thermal in zip(*inputs)]


def follow_target(name, values, paper=False, cameras=("visible", "thermal"), blinded=""):
    """The mean IoU of `cooperative`, and its milliseconds a frame."""
    values = {
        "tracker": "cooperative",
        "registration": "identity",
        "boxes": target_truth(name)[0, 0].tolist(),
        **values,
    }
    pipeline, found, seconds = Pipeline(settings_with(values, paper), quiet()), [], []
    for index, (stamp, visible, thermal) in enumerate(_target_frames(name)):
        images = {"visible": visible, "thermal": thermal}
        if blinded and any(index in spell for spell in BLIND_SPELLS):
            images[blinded] = np.full_like(images[blinded], 0 if blinded == "visible" else 128)
        began = time.perf_counter()
        tracks = pipeline.process(stamp, **{camera: images[camera] for camera in cameras})
        seconds.append(time.perf_counter() - began)
        found.append(tracks[0].box if tracks else None)
    return mean_iou(name, found), 1000 * np.mean(seconds[20:])


def registration_pairs():
    return sorted((DATA / "registration" / "pairs").iterdir())


def register_pair(visible_folder, thermal_folder):
    """The error in pixels, infinite for a refusal, and the seconds taken."""
    visible, thermal = read_image(next(visible_folder.glob("visible.*"))), read_image(thermal_folder / "thermal.png")
    began = time.perf_counter()
    try:
        found = register_images(visible, thermal)
        error = disagreement(
            found.thermal_to_visible, np.loadtxt(thermal_folder / "thermal_to_visible.txt"), found.thermal_size
        )
    except InputError:
        error = np.inf
    return error, time.perf_counter() - began


def face_pairs(settings):
    return offline.decoded(offline.pairs(open_input(FACES / "video.mp4"), settings.pairing, quiet()))


def score_people(people, settings):
    rows = [
        [face.number, identity, *face.box, 1, 0, 0, 0] for identity, faces in enumerate(people, 1) for face in faces
    ]
    given = mot.read_rows(settings.faces.detections) if settings.faces.detections else None
    return score_clusters(mot.read_rows(FACES / "gt.txt"), np.array(sorted(rows)).reshape(-1, 10), given)


def cluster_faces(values, paper=False):
    settings, began = settings_with(values, paper), time.perf_counter()
    faces = FaceStream(settings.faces, quiet()).add_all(face_pairs(settings))
    people = cluster(faces, settings.faces)
    return {"seconds": time.perf_counter() - began, "faces": faces} | score_people(people, settings)
