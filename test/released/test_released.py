"""The promises to users: what release 0.1.0 offered still exists, and what it wrote still opens.

`stored/` was written by that release from the generated scene. Neither it nor `surface.yaml` is ever made again.
"""

import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader

import mot_ros
from mot_ros import Camera, Pipeline, Registration, Scene, Settings, TrackState

HERE = Path(__file__).parent
STORED, SURFACE = HERE / "stored", yaml.safe_load((HERE / "surface.yaml").read_text())
SCENE = Scene(size=(320, 240), people=2, lights_off=None)
TIMES = 3 + np.arange(12) / 10


def command(*arguments):
    line = [sys.executable, "-m", "mot_ros", *map(str, arguments)]
    return subprocess.run(line, cwd=HERE.parent.parent, check=True, capture_output=True, text=True).stdout


@pytest.fixture
def clip(tmp_path):
    (tmp_path / "clip").mkdir()
    for number, time in enumerate(TIMES, 1):
        cv2.imwrite(str(tmp_path / "clip" / f"{number}.png"), SCENE.visible(time))
    return tmp_path / "clip"


def test_public_names():
    assert set(SURFACE["names"]) <= set(mot_ros.__all__)
    assert [int(TrackState[name]) for name in ("TENTATIVE", "CONFIRMED", "OCCLUDED")] == [0, 1, 2]
    assert (Camera.VISIBLE, Camera.THERMAL) == (1, 2) and issubclass(mot_ros.InputError, ValueError)


@pytest.mark.parametrize("name", SURFACE["calls"])
def test_arguments_keep_their_names_and_places_and_new_ones_are_optional(name):
    owner, _, method = name.partition(".")
    function = getattr(getattr(mot_ros, owner), method) if method else getattr(mot_ros, owner)
    now = {key: each for key, each in inspect.signature(function).parameters.items() if key != "self"}
    positional = [each for each in SURFACE["calls"][name] if not each.startswith("*")]
    released = {each.lstrip("*") for each in SURFACE["calls"][name]}
    assert [key for key, each in now.items() if each.kind is each.POSITIONAL_OR_KEYWORD][
        : len(positional)
    ] == positional
    assert released <= now.keys()
    assert all(each.default is not each.empty for key, each in now.items() if key not in released)


@pytest.mark.parametrize("name", SURFACE["flags"])
def test_flags(name):
    assert set(SURFACE["flags"][name]) <= set(re.findall(r"--?[a-z][a-z-]*", command(name, "--help")))


def test_settings_take_all_that_they_took():
    for name, values in SURFACE["settings"].items():
        for value in values:
            held = Settings().with_values({name: value})
            for part in name.split("."):
                held = getattr(held, part)
            assert held == (tuple(value) if isinstance(value, list) else value), name


def test_a_registration_opens_whole():
    stored, loaded = (
        yaml.safe_load((STORED / "registration.yaml").read_text()),
        Registration.load(STORED / "registration.yaml"),
    )
    for name in ("thermal_to_visible", "time_offset", "visible_size", "thermal_size", "quality"):
        assert np.array_equal(getattr(loaded, name), stored[name])


def test_a_prior_opens_whole():
    values = {"tracker": "motion_prior", "detector": "background", "motion_prior.prior": str(STORED / "prior.npz")}
    pipeline = Pipeline(Settings().with_values(values))
    pipeline.process(0.0, SCENE.visible(0))
    with np.load(STORED / "prior.npz") as stored:
        assert stored["known"].any()
        for name in ("known", "directions", "speed_mean", "speed_deviation"):
            assert np.array_equal(getattr(pipeline.tracker.prior, name), stored[name])


def test_an_album_is_scored_and_replaced(clip, tmp_path):
    album, faces = shutil.copytree(STORED / "album", tmp_path / "album"), STORED / "album" / "clusters.txt"
    assert re.search(r"F +100", command("eval", faces, album))
    command("faces", clip, "--fps", 10, "--detections", faces, "-o", album)
    assert len((album / "clusters.txt").read_text().split()) == len(faces.read_text().split())


def test_a_bag_holds_todays_types_and_is_replaced(clip, tmp_path):
    bag = shutil.copytree(STORED / "bag", tmp_path / "bag")
    command("track", clip, "--fps", 10, "--detector", "background", "-o", tmp_path / "tracks.txt", "--bag", bag)
    with AnyReader([STORED / "bag"]) as old, AnyReader([bag]) as new:
        assert old.connections[0].digest == new.connections[0].digest == SURFACE["hashes"]["mot_ros/msg/TrackArray"]
        arrays = [new.deserialize(data, each.msgtype) for each, _, data in old.messages()]
    boxes = [track.box for each in arrays for track in each.tracks if track.state != TrackState.TENTATIVE]
    written = np.loadtxt(STORED / "tracks.txt", delimiter=",")[:, 2:6] - (1, 1, 0, 0)
    assert len(arrays) == len(TIMES) and np.array(boxes) == pytest.approx(written, abs=0.006)
