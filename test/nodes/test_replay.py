"""The player with the other nodes."""

import signal
import time

import cv2
import numpy as np
import pytest
from harness import wait_until
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock

from mot_ros import open_input, run
from support import DATA, RATE, STROLL, each_tracker, footage, pipeline_for, times, write_folder

LOSSLESS = {"player.lossless": True, "player.speed": 0, "player.wait_for": "tracker_node,harness"}


def offline(pipeline, *inputs, **options):
    return [
        [(track.id, *track.box) for track in result.tracks] for result in run(pipeline, open_input(*inputs, **options))
    ]


def live(arrays):
    return [[(track.id, *track.box) for track in each.tracks] for each in arrays]


@pytest.fixture
def clip(tmp_path):
    return write_folder(tmp_path / "clip", map(STROLL.visible, times(0, 2)))


@each_tracker
def test_live_equals_offline_and_a_first_frame_box_meets_the_first_frame(rig, tracker, clip, tmp_path):
    thermal, box = write_folder(tmp_path / "thermal", map(STROLL.thermal, times(0, 2))), [20, 40, 22, 60]
    player = rig.start("player_node", {"player.input": clip, "player.thermal": thermal, "player.fps": RATE, **LOSSLESS})
    rig.start("tracker_node", {"tracker": tracker, "boxes": box, "registration": "identity", "pairing.lossless": True})
    rig.admit_playback()
    assert player.wait(300) == 0
    assert live(rig.tracks) == offline(pipeline_for(tracker, boxes=box), clip, thermal, fps=RATE)
    assert STROLL.truth(29 / 15)[0] == pytest.approx(rig.tracks[-1].tracks[0].box, abs=5)


@footage
def test_pets_live_equals_offline(rig):
    folder = DATA / "mot" / "PETS09-S2L1"
    detections = folder / "det" / "det_frcnn.txt"
    player = rig.start("player_node", {"player.input": folder, **LOSSLESS})
    rig.start("tracker_node", {"detections": detections, "pairing.lossless": True})
    rig.admit_playback()
    assert player.wait(400) == 0
    assert live(rig.tracks) == offline(pipeline_for(detections=str(detections)), folder)


@pytest.mark.parametrize(
    ("tracker", "clock"),
    [("sparse", False), ("sparse", True), ("cooperative", True), ("sift", False), ("motion_prior", True)],
)
def test_each_loop_gives_the_same_tracks_under_new_ids(rig, tracker, clock, clip):
    ticks = rig.listen(Clock, "/clock")
    rig.start(
        "player_node",
        {"player.input": clip, "player.fps": RATE, "player.loop": True, "player.publish_clock": clock, **LOSSLESS},
    )
    rig.start("tracker_node", {"tracker": tracker, "use_sim_time": clock, "pairing.lossless": True})
    rig.admit_playback()
    wait_until(lambda: len(rig.tracks) >= 90, 300)
    first, second, third = (
        [track for frame in live(rig.tracks[at : at + 30]) for track in frame] for at in (0, 30, 60)
    )
    assert [each[1:] for each in first] == [each[1:] for each in second] == [each[1:] for each in third] != []
    assert max(first)[0] < min(second)[0] and bool(ticks) == clock


def test_the_recorder_leaves_a_whole_bag_and_video_though_the_visualizer_stalls(rig, clip, tmp_path):
    recorder = rig.start("recorder_node", {"record.bag": tmp_path / "bag", "record.video": tmp_path / "out.mp4"})
    player = rig.start(
        "player_node",
        {
            "player.input": clip,
            "player.fps": RATE,
            "player.lossless": True,
            "player.wait_for": "tracker_node,visualizer_node,recorder_node,harness",
        },
    )
    visualizer = rig.start("visualizer_node")
    rig.start("tracker_node", {"pairing.lossless": True})
    rig.admit_playback()
    wait_until(lambda: rig.tracks, 300)
    visualizer.send_signal(signal.SIGSTOP)
    time.sleep(3.5)
    held_at = len(rig.tracks)
    visualizer.send_signal(signal.SIGCONT)
    assert player.wait(300) == 0 and held_at < 30
    recorder.terminate()
    assert recorder.wait(2) == 0
    with AnyReader([tmp_path / "bag"]) as reader:
        records = reader.messages([each for each in reader.connections if each.topic.endswith("/tracks")])
        assert live(reader.deserialize(data, each.msgtype) for each, _, data in records) == live(rig.tracks)
    video = cv2.VideoCapture(str(tmp_path / "out.mp4"))
    assert video.get(cv2.CAP_PROP_FRAME_COUNT) == 30 and np.std(video.read()[1]) > 5
