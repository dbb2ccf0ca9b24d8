"""What each kind of output must hold."""

import json
from pathlib import Path

import cv2
import numpy as np
from footage import COURTYARD, RATE, near_someone, on_someone
from rosbags.highlevel import AnyReader

from mot_ros import Registration
from mot_ros.faces.detectors import CascadeFaces
from mot_ros.faces.settings import FaceSettings
from mot_ros.io import mot
from mot_ros.registration.transform import disagreement


def frames_of(video):
    capture = cv2.VideoCapture(str(video))
    while (read := capture.read())[0]:
        yield read[1]


def json_lines(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def shows_a_face(image):
    return len(CascadeFaces(FaceSettings()).detect(image, 0.8).detections) > 0


def check_file(path):
    """It is there, and opens as what its name says."""
    path = Path(path)
    if path.suffix == ".mp4":
        assert sum(frame.std() > 5 for frame in frames_of(path)) >= 10, path
    elif path.suffix in (".png", ".jpg"):
        assert cv2.imread(str(path)).std() > 5, path
    elif path.suffix == ".jsonl":
        assert json_lines(path), path
    elif (path / "metadata.yaml").exists():
        with AnyReader([path]) as bag:
            assert bag.topics["/tracks"].msgcount >= 10, path
    elif (path / "index.html").exists():
        assert len(list(path.glob("person_*"))) == 1, f"{path} must hold the one person at the door"
    else:
        assert any(path.iterdir()) if path.is_dir() else path.stat().st_size, path


def check_tracks(path, scene, in_metres):
    if path.endswith(".jsonl"):
        rows = [[row["frame"], 0, *row["box"], 1, *row.get("position", [-1] * 3)] for row in json_lines(path)]
    else:
        rows = mot.read_rows(path)
    assert len(rows) >= 15, path
    assert np.mean([on_someone(scene, (row[0] - 1) / RATE, row[mot.BOX]) for row in rows]) > 0.7, path
    if in_metres:
        check_places(rows, scene)


def check_places(rows, scene):
    assert len(rows) and np.mean([near_someone(scene, (row[0] - 1) / RATE, row[7:9]) for row in rows]) > 0.7


def check_registration(path):
    found, true = Registration.load(path), COURTYARD.registration
    assert disagreement(found.thermal_to_visible, true.thermal_to_visible, true.thermal_size) < 4
