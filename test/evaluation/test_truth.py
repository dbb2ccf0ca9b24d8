"""Classes in the truth, against TrackEval's own reader."""

import json

import numpy as np
import pytest

from mot_ros.cli.main import main
from mot_ros.io import mot


def write(folder, name, classes, metres=False):
    """Seeded truth of `classes`, and tracks that follow most of it."""
    rng, truth, tracks = np.random.default_rng(0), "", ""
    for frame in range(1, 21):
        for identity, kind in enumerate(classes, 1):
            box = np.array([60.0 * identity + frame, 50, 30, 80])
            truth += f"{frame},{identity},{box[0] + 1},51,30,80,{int(kind == 1 or name == 'cvat')},{kind},1\n"
            place = np.array([7.0, 2, 0]) if metres else None
            tracks += mot.format_row(frame, identity, box + rng.normal(0, 3, 4), 1, place) * (rng.random() < 0.9)
    for path, text in ((folder / name / "gt/gt.txt", truth), (folder / "ours/data" / f"{name}.txt", tracks)):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def ours(folder, name, capsys):
    capsys.readouterr()
    assert main(["eval", str(folder / name), str(folder / "ours/data" / f"{name}.txt"), "--json"]) == 0
    printed = capsys.readouterr()
    return json.loads(printed.out), printed.err


def official(folder, name):
    from trackeval import datasets, metrics

    config = {"GT_FOLDER": str(folder), "TRACKERS_FOLDER": str(folder), "TRACKERS_TO_EVAL": ["ours"]}
    config |= {"BENCHMARK": name[:5], "SKIP_SPLIT_FOL": True, "SEQ_INFO": {name: 20}}
    reader = datasets.MotChallenge2DBox(config)
    data = reader.get_preprocessed_seq_data(reader.get_raw_seq_data("ours", name), "pedestrian")
    return 100 * metrics.HOTA().eval_sequence(data)["HOTA"].mean(), metrics.CLEAR().eval_sequence(data)["CLR_FP"]


@pytest.mark.parametrize("name", ["MOT17-02", "MOT20-01"])
def test_trackeval_takes_tracks_without_metres_and_agrees(name, tmp_path, capsys):
    write(tmp_path, name, [1, 1, 1, 2, 3, 6, 7, 8, 12], metres=True)
    with pytest.raises(Exception, match="Non pedestrian class"):
        official(tmp_path, name)
    write(tmp_path, name, [1, 1, 1, 2, 3, 6, 7, 8, 12])
    scores, said = ours(tmp_path, name, capsys)
    assert (scores["HOTA"], scores["FP"]) == pytest.approx(official(tmp_path, name)) and not said


@pytest.mark.parametrize(
    ("classes", "labels", "false_boxes", "warning"),
    [
        ([2, 2], "car\nperson", 0, ""),
        ([15, 15], "thing\n" * 14 + "Person", 0, ""),
        ([1, 2, 2], "car\nperson", 18, "person alone"),
        ([1, 2, 2], "reflection\nperson", 0, "person alone"),
        ([1, 2], "cow\nsheep", 0, "cow, sheep are"),
        ([2, 2], None, 0, "2 alone"),
        ([0, 20], None, 0, "all are"),
    ],
)
def test_cvats_classes_are_the_lines_of_its_labels(classes, labels, false_boxes, warning, tmp_path, capsys):
    write(tmp_path, "cvat", classes)
    if labels:
        (tmp_path / "cvat/gt/labels.txt").write_text(labels)
    scores, said = ours(tmp_path, "cvat", capsys)
    assert scores["FP"] == pytest.approx(false_boxes, abs=3) and 0 < scores["FN"] < 10
    assert warning in said if warning else not said
