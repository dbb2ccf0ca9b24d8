"""`mot-ros track` on a robot's bags."""

import dataclasses
import os
import signal

import cv2
import numpy as np
import pytest
from driving import camera_info, drive_bag
from rosbags.highlevel import AnyReader

from mot_ros.cli import shared
from mot_ros.cli.main import main
from mot_ros.io import messages, mot
from mot_ros.io.outputs.bag import bag_class
from mot_ros.scene.drive import Drive
from mot_ros.scene.routes import Walker
from support import bag_image, write_bag

DRIVE = Drive(size=(320, 240), walkers=[Walker([(0, 6, 1)])], pillars=(), route=((0, 0, 0, 0), (2, 1.5, 0, 20)))


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def track(*arguments):
    return main(["track", "in", "-o", "tracks.txt", *arguments])


def place():
    return np.median(mot.read_rows("tracks.txt")[:, 7:9], axis=0)


def test_images_detections_depth_and_tf_give_every_output(tmp_path, capsys):
    drive_bag("in", DRIVE, DRIVE.recording(2, depth_rate=10))
    outputs = "--plot", "paths.png", "--video", "out.avi", "--bag", "out"
    assert track("--fixed-frame", "/odom", "--detections-topic", "detections", *outputs) == 0
    assert place() == pytest.approx([6, 1], abs=0.1) and not capsys.readouterr().err
    assert np.ptp(cv2.imread("paths.png"), axis=2).max() > 100
    assert np.median(cv2.VideoCapture("out.avi").read()[1][10:70, -70:-10]) > 240
    with AnyReader([tmp_path / "out"]) as reader:
        connection, _, data = list(reader.messages())[-1]
        assert reader.deserialize(data, connection.msgtype).tracks[0].position_frame_id == "odom"


@pytest.mark.parametrize("namespace", ["", "/robot1"])
def test_detections_camera_info_and_tf_are_enough(namespace, capsys):
    drive_bag("in", DRIVE, DRIVE.recording(2, depth_rate=0, images=False), namespace)
    assert track("--fixed-frame", "odom") == 0 and place() == pytest.approx([6, 1], abs=0.6)
    assert not capsys.readouterr().err
    assert track() == 0 and capsys.readouterr().err.count("--fixed-frame odom") == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--fixed-frame", "map"], "no frame 'map', only base_footprint"),
        (["--depth-topic", "/depth"], "no depth images on /depth"),
        (["--detections-topic", "/boxes"], "choose from /detections"),
        (["--detector", "hog"], "has no images"),
        (["--plot", "paths.png"], "--plot needs the ground"),
        (["--fixed-frame", "odom", "--plot", "paths.doc"], "as a picture"),
    ],
)
def test_refusals_name_the_cause_and_leave_nothing(arguments, words, tmp_path, capsys):
    drive_bag("in", DRIVE, DRIVE.recording(0.5, depth_rate=0, images=False))
    assert track(*arguments) != 0 and words in capsys.readouterr().err
    assert [each.name for each in tmp_path.iterdir()] == ["in"]


@pytest.mark.parametrize(("topic", "focal"), [("image_rect", 200), ("image_raw", 240), ("thermal", 240)])
def test_a_rectified_topic_follows_p_and_any_other_k(topic, focal, tmp_path):
    info = camera_info(DRIVE.camera, messages.header_message(bag_class, 1, "camera"))
    info.p[[0, 5]] = 200
    with write_bag("in") as write:
        write("/camera/camera_info", info, 1)
        write(f"/camera/{topic}", bag_image(DRIVE.visible(0), 1), 1)
    (tmp_path / "boxes.txt").write_text("1,-1,201,101,20,60,0.9\n")
    assert track("--detections", "boxes.txt", "--set", "geometry.camera_height=1") == 0
    assert place() == pytest.approx([focal / 40, -50 / 40], rel=0.01)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_live_input_with_whole_outputs(number, monkeypatch):
    endless = DRIVE.recording(0, depth_rate=0, images=False)

    def shots():
        for index, shot in enumerate(endless.shots()):
            if index == 20:
                os.kill(os.getpid(), number)
            yield shot

    camera = dataclasses.replace(endless, shots=shots, transforms=None, is_live=True)
    monkeypatch.setattr(shared, "open_input", lambda *_, **__: camera)
    assert track("--video", "out.avi") == 0
    assert cv2.VideoCapture("out.avi").get(cv2.CAP_PROP_FRAME_COUNT) == len(mot.read_rows("tracks.txt")) > 10
