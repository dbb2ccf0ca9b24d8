"""The promises to users: what each release offered still exists, and what it wrote still opens.

Each has a folder, named by its commit. It wrote `stored/` from the generated scene. Nothing there is ever made again.
"""

import contextlib
import inspect
import re
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader

import mot_ros
from mot_ros import Camera, Pipeline, Registration, Scene, Settings, TrackState
from mot_ros.cli.main import main
from mot_ros.ros.settings import NodeSettings

HERE = Path(__file__).parent
SURFACES = {path.parent.name: yaml.safe_load(path.read_text()) for path in sorted(HERE.glob("*/surface.yaml"))}
SCENE = Scene(size=(320, 240), people=2, lights_off=None)
TIMES = 3 + np.arange(12) / 10


@pytest.fixture
def command(capsys):
    def run(*arguments):
        with contextlib.suppress(SystemExit):
            assert main(list(map(str, arguments))) == 0
        return capsys.readouterr().out

    return run


@pytest.fixture(params=SURFACES)
def surface(request):
    return SURFACES[request.param]


@pytest.fixture(params=SURFACES)
def stored(request):
    return HERE / request.param / "stored"


@pytest.fixture
def clip(tmp_path):
    (tmp_path / "clip").mkdir()
    for number, time in enumerate(TIMES, 1):
        cv2.imwrite(str(tmp_path / "clip" / f"{number}.png"), SCENE.visible(time))
    return tmp_path / "clip"


def test_public_names(surface):
    assert set(surface["names"]) <= set(mot_ros.__all__)
    assert [int(TrackState[name]) for name in ("TENTATIVE", "CONFIRMED", "OCCLUDED")] == [0, 1, 2]
    assert (Camera.VISIBLE, Camera.THERMAL) == (1, 2) and issubclass(mot_ros.InputError, ValueError)


@pytest.mark.parametrize(("release", "name"), [(key, name) for key in SURFACES for name in SURFACES[key]["calls"]])
def test_arguments_keep_their_names_and_places_and_new_ones_are_optional(release, name):
    surface = SURFACES[release]
    owner, _, method = name.partition(".")
    function = getattr(getattr(mot_ros, owner), method) if method else getattr(mot_ros, owner)
    now = {key: each for key, each in inspect.signature(function).parameters.items() if key != "self"}
    positional = [each for each in surface["calls"][name] if not each.startswith("*")]
    released = {each.lstrip("*") for each in surface["calls"][name]}
    assert [key for key, each in now.items() if each.kind is each.POSITIONAL_OR_KEYWORD][
        : len(positional)
    ] == positional
    assert released <= now.keys()
    assert all(each.default is not each.empty for key, each in now.items() if key not in released)


def test_flags(surface, command):
    for name, flags in surface["flags"].items():
        assert set(flags) <= set(re.findall(r"--?[a-z][a-z-]*", command(name, "--help"))), name


def test_settings_take_all_that_they_took(surface):
    for name, values in (surface["settings"] | surface.get("node_settings", {})).items():
        for value in values:
            held = (Settings() if name in surface["settings"] else NodeSettings()).with_values({name: value})
            for part in name.split("."):
                held = getattr(held, part)
            assert held == (tuple(value) if isinstance(value, list) else value), name


def test_a_registration_opens_whole(stored):
    written, loaded = (
        yaml.safe_load((stored / "registration.yaml").read_text()),
        Registration.load(stored / "registration.yaml"),
    )
    for name in ("thermal_to_visible", "time_offset", "visible_size", "thermal_size", "quality"):
        assert np.array_equal(getattr(loaded, name), written[name])


def test_a_prior_opens_whole(stored):
    values = {"tracker": "motion_prior", "detector": "background", "motion_prior.prior": str(stored / "prior.npz")}
    pipeline = Pipeline(Settings().with_values(values))
    pipeline.process(0.0, SCENE.visible(0))
    with np.load(stored / "prior.npz") as written:
        assert written["known"].any()
        for name in ("known", "directions", "speed_mean", "speed_deviation"):
            assert np.array_equal(getattr(pipeline.tracker.prior, name), written[name])


def test_an_album_is_scored_and_replaced(stored, command, clip, tmp_path):
    album, faces = shutil.copytree(stored / "album", tmp_path / "album"), stored / "album" / "clusters.txt"
    assert re.search(r"F +100", command("eval", faces, album))
    command("faces", clip, "--fps", 10, "--detections", faces, "-o", album)
    assert len((album / "clusters.txt").read_text().split()) == len(faces.read_text().split())


def test_a_bag_holds_todays_types_and_is_replaced(stored, command, clip, tmp_path):
    bag = shutil.copytree(stored / "bag", tmp_path / "bag")
    command("track", clip, "--fps", 10, "--detector", "background", "-o", tmp_path / "tracks.txt", "--bag", bag)
    with AnyReader([stored / "bag"]) as old, AnyReader([bag]) as new:
        assert old.connections[0].digest == SURFACES[stored.parent.name]["hashes"]["mot_ros/msg/TrackArray"]
        assert old.connections[0].digest in [each.digest for each in new.connections]
        arrays = [new.deserialize(data, each.msgtype) for each, _, data in old.messages()]
    boxes = [track.box for each in arrays for track in each.tracks if track.state != TrackState.TENTATIVE]
    written = np.loadtxt(stored / "tracks.txt", delimiter=",")[:, 2:6] - (1, 1, 0, 0)
    assert len(arrays) == len(TIMES) and np.array(boxes) == pytest.approx(written, abs=0.006)


def test_the_target_states_keep_their_numbers():
    assert [int(mot_ros.TargetState[name]) for name in ("SEEN", "HIDDEN", "LOST")] == [1, 2, 3]
