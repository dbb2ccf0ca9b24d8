"""Whole launch lines: recording, and replaying what was recorded."""

import cv2
import numpy as np
import pytest
from harness import wait_until
from launch_line import launch, plan_of_line, play_to_the_end
from rclpy.serialization import serialize_message
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import Writer
from sensor_msgs.msg import Image
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from mot_ros.core.errors import InputError
from mot_ros.io import messages
from mot_ros.io.decode import decode_message
from mot_ros.ros import conversions
from mot_ros.ros.node.base import ros_class
from mot_ros.ros.recorded import open_replay
from mot_ros.ros.settings import PlayerSettings
from mot_ros.scene.world import Scene
from support import ROOT, STROLL, times

REPLAY = "ros2 launch mot_ros replay.launch.py"
RELEASED = ROOT / "test" / "released"


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def boxes(arrays):
    return [[(track.id, *track.box) for track in each.tracks] for each in arrays]


def write_bag(folder, records):
    """With the real serialiser, as `ros2 bag record` would."""
    store, connections = messages.typestore_with_ours(), {}
    with Writer(folder, version=8) as bag:
        for topic, seconds, message in records:
            kind = f"{type(message).__module__.partition('.')[0]}/msg/{type(message).__name__}"
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, kind, typestore=store)
            bag.write(connections[topic], round(seconds * 1e9), serialize_message(message))


def test_a_recording_replays_as_it_was_and_is_seen(rig, other_rig):
    drive = "player.scene:=drive player.scene_seconds:=2 fixed_frame:=odom follow:=nearest"
    launch(rig, f"{REPLAY} {drive} record:=X record.images:=true record.video:=X.mp4")
    play_to_the_end(rig)
    assert cv2.VideoCapture("X.mp4").get(cv2.CAP_PROP_FRAME_COUNT) == 30
    markers, images = other_rig.listen(MarkerArray, "markers"), other_rig.listen(Image, "image_tracks")
    tf = other_rig.listen(TFMessage, "/tf")
    plan = launch(other_rig, f"{REPLAY} input:=X rviz:=true")
    play_to_the_end(other_rig)
    assert plan.value("visualizer_node", "geometry.fixed_frame") == "odom" and tf
    assert boxes(other_rig.tracks) == boxes(rig.tracks) and any(boxes(rig.tracks))
    assert 25 <= len(markers) <= 31 and len(images) == 30, "each was recorded, and must not be drawn again"
    assert np.median(decode_message(images[-1])) > 20


@pytest.mark.parametrize("name", ["17c2cb3/stored/bag", "b73b99b/stored/recording"])
def test_a_released_recording_replays_and_is_seen(rig, name):
    markers, images = rig.listen(MarkerArray, "markers"), rig.listen(Image, "image_tracks")
    launch(rig, f"{REPLAY} input:={RELEASED / name} rviz:=true speed:=0.5")
    play_to_the_end(rig)
    with AnyReader([RELEASED / name]) as bag:
        held = [
            bag.deserialize(data, each.msgtype) for each, _, data in bag.messages() if each.topic.endswith("tracks")
        ]
    assert boxes(rig.tracks) == boxes(held)
    assert any(marker.text for marker in markers[-1].markers) and decode_message(images[-1]).any()


def test_a_replay_of_tracks_sends_no_commands_and_says_what_it_cannot_do():
    tracks = messages.tracks_message(ros_class, messages.header_message(ros_class, 1, "c"), [], (320, 240), "")
    write_bag("all", [("/robot/tracks", 1, tracks), ("/robot/command", 1, String(data="drive"))])
    assert open_replay(PlayerSettings(input="all"), None).topics == {"/robot/tracks": "tracks"}
    with pytest.raises(AssertionError, match="no images to track again, so these do nothing: tracker"):
        plan_of_line(f"{REPLAY} input:=all tracker:=sift")


def test_a_bag_of_detections_alone_is_tracked_and_the_player_names_the_cure_for_a_deaf_tracker(rig, other_rig):
    records = []
    for time in times(5, 7):
        header = messages.header_message(ros_class, round(time * 1e9), "camera")
        info = conversions.camera_info_message(Scene(size=STROLL.size).camera)
        info.header = header
        found = conversions.found_message(STROLL.detections(time - 5), header)
        records += [("/camera/camera_info", time, info), ("/yolo/detections", time, found)]
    write_bag("found", records)
    other_rig.start("player_node", {"player.input": "found"}), other_rig.start("tracker_node")
    launch(rig, f"{REPLAY} input:=found")
    play_to_the_end(rig)
    assert len(rig.tracks) == 30 and len(rig.tracks[-1].tracks) == 2
    other_rig.wait_for_log("give it detector:=topic", "player_node", 120)
    assert other_rig.set("detector", "topic").successful
    wait_until(lambda: len(other_rig.tracks) > 10, 60)


def test_a_replay_never_records_over_its_input(tmp_path):
    (tmp_path / "walk.mp4").write_text("footage")
    with pytest.raises(InputError, match=r"record.video .*walk.mp4 would replace an input, player.input walk.mp4"):
        plan_of_line(f"{REPLAY} input:=walk.mp4 record.video:=./walk.mp4")
