"""The recorder under simulated time, and when the power goes."""

import resource
import time

import av
import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TransformStamped
from harness import header, shared_memory_of, wait_until
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.duration import Duration
from rclpy.serialization import serialize_message
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from mot_ros.core.errors import InputError
from mot_ros.io.inputs.bag_files import Bag
from mot_ros.io.messages import TRACK_ARRAY
from mot_ros.io.outputs.bag import record_bag
from mot_ros.msg import Event, Registration, TrackArray
from mot_ros.ros.node.base import LATCHED
from support import STROLL, Heard

START = 1_700_000_000
OWN_TF = ["-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]


def start_recorder(rig, bag, simulated):
    rig.offer("registration", Registration, LATCHED).publish(Registration())
    rig.offer("tracks", TrackArray)
    rig.start("recorder_node", {"record.bag": bag, "use_sim_time": simulated}, ["-r", "/clock:=clock", *OWN_TF])
    rig.connect("tracks", listeners=2)


def wait_for_messages(rig, count):
    wait_until(lambda: rig.status("recorder_node").get("messages") == str(count))


def times_in(rig, bag):
    rig.processes["recorder_node"].terminate()
    assert rig.processes["recorder_node"].wait(5) == 0
    with AnyReader([bag]) as reader:
        return [stamp / 1e9 - START for _, stamp, _ in reader.messages()], reader.duration / 1e9


def test_a_bag_has_the_simulated_clocks_times_even_for_what_came_before_its_first_tick(rig, tmp_path):
    clock = rig.offer("clock", Clock)
    start_recorder(rig, tmp_path / "bag", simulated=True)
    rig.connect("clock")
    for count, at in enumerate((0, 5), 2):
        clock.publish(Clock(clock=header(START + at).stamp))
        time.sleep(0.3)
        rig.publishers["tracks"].publish(TrackArray(header=header(7)))
        wait_for_messages(rig, count)
    assert times_in(rig, tmp_path / "bag") == ([0, 0, 5], pytest.approx(5))


def test_a_clock_that_never_ticks_is_named_and_nothing_is_lost(rig, tmp_path):
    start_recorder(rig, tmp_path / "bag", simulated=True)
    for at in (0, 1, 2):
        rig.publishers["tracks"].publish(TrackArray(header=header(START + at)))
    wait_for_messages(rig, 4)
    assert "nothing has come on /clock" in rig.log("recorder_node")
    assert times_in(rig, tmp_path / "bag") == ([0, 0, 1, 2], pytest.approx(2))


def test_a_killed_recorder_loses_only_its_last_second_and_the_next_keeps_that_bag(rig, tmp_path):
    start_recorder(rig, tmp_path / "bag", simulated=False)
    for at in range(20):
        rig.publishers["tracks"].publish(TrackArray(header=header(START + at)))
    wait_for_messages(rig, 21)
    time.sleep(1)
    recorder = rig.processes.pop("recorder_node")
    segments = shared_memory_of(recorder.pid)
    recorder.kill()
    recorder.wait()
    for each in segments:
        each.unlink(missing_ok=True)

    def tracks_in(name):
        return len(list(Bag(tmp_path / name, Heard()).records({f"{rig.namespace}/tracks"})))

    assert tracks_in("bag") == 20
    rig.start("recorder_node", {"record.bag": tmp_path / "bag"})
    rig.wait_for_log("is kept as bag.cut1", "recorder_node")
    assert tracks_in("bag.cut1") == 20


def test_what_is_still_queued_at_a_stop_is_recorded(rig, tmp_path):
    start_recorder(rig, tmp_path / "bag", False)
    recorder, publisher = rig.processes["recorder_node"], rig.publishers["tracks"]
    for index in range(500):
        publisher.publish(TrackArray(header=header(index)))
        if index % 100 == 99:
            assert publisher.wait_for_all_acked(Duration(seconds=60))
    recorder.terminate()
    assert recorder.wait(30) == 0
    assert Bag(tmp_path / "bag", Heard()).counts[f"{rig.namespace}/tracks"] == 500


def test_a_video_that_lacks_frames_says_so(rig, tmp_path):
    rig.offer("tracks", TrackArray)
    rig.start("recorder_node", {"record.bag": tmp_path / "bag", "record.video": tmp_path / "v.mp4"}, OWN_TF)
    rig.connect("tracks", listeners=2)
    rig.connect("image_tracks")
    for index in range(10):
        rig.publishers["tracks"].publish(TrackArray(header=header(START + index)))
    rig.send("image_tracks", STROLL.visible(0), START)
    wait_until(lambda: [rig.status("recorder_node").get(each) for each in ("messages", "pictures")] == ["10", "1"])
    rig.stop_nodes()
    assert "lack 9 of 10 frames" in rig.log("recorder_node")


def test_an_earlier_recording_is_kept_and_nothing_else_is_touched(tmp_path):
    def names():
        return sorted(each.name for each in tmp_path.iterdir())

    for during in (["bag"], ["bag", "bag.previous1"]):
        with record_bag(tmp_path / "bag", Heard()) as bag:
            bag.write("/tracks", serialize_message(TrackArray()), 1, TRACK_ARRAY)
            with pytest.raises(InputError, match="another recorder"), record_bag(tmp_path / "bag", Heard()):
                pass
            assert names() == during
        assert names() == during
    (tmp_path / "bag" / "notes.txt").touch()
    with pytest.raises(InputError, match="choose another name"), record_bag(tmp_path / "bag", Heard()):
        pass
    assert names() == during and (tmp_path / "bag" / "notes.txt").exists()


def test_a_recording_has_what_a_viewer_needs_and_outlives_the_next(rig, tmp_path):
    static = rig.offer("tf_static", TFMessage, LATCHED)
    static.publish(TFMessage(transforms=[TransformStamped(child_frame_id="camera")]))
    sent = {
        "tf": TFMessage(),
        "markers": MarkerArray(),
        "target": PoseStamped(),
        "events": Event(),
        "tracks": TrackArray(),
    }
    for topic, message in sent.items():
        rig.offer(topic, type(message))
    settings = {"record.bag": tmp_path / "bag", "record.video": tmp_path / "v.mp4", "record.images": True}
    rig.start("recorder_node", settings, OWN_TF)
    rig.connect("tracks", listeners=2)
    rig.connect("image_tracks", *sent)
    for topic, message in sent.items():
        rig.publishers[topic].publish(message)
    for index in range(8):
        rig.send("image_tracks", STROLL.visible(index / 7), START + index / 7)
    wait_for_messages(rig, 14)
    for transition in (Transition.TRANSITION_DEACTIVATE, Transition.TRANSITION_ACTIVATE):
        assert rig.call(ChangeState, "recorder_node/change_state", transition=Transition(id=transition)).success
    times_in(rig, tmp_path / "bag")
    with AnyReader([tmp_path / "bag.previous1"]) as reader:
        recorded = {each.topic.removeprefix(f"{rig.namespace}/"): each for each in reader.connections}
    assert set(recorded) == {*sent, "tf_static", "image_tracks/compressed"}
    assert recorded["tf_static"].ext.offered_qos_profiles[0].durability.name == "TRANSIENT_LOCAL"
    # The second activation got no picture, so the first one's video stays.
    with av.open(str(tmp_path / "v.mp4")) as video:
        assert [frame.time for frame in video.decode()] == pytest.approx([index / 7 for index in range(8)], abs=0.01)


def test_a_video_that_does_not_fit_leaves_the_old_one_and_the_bag_goes_on(rig, tmp_path):
    (tmp_path / "v.mp4").write_text("old")
    rig.offer("tracks", TrackArray)
    recorder = rig.start("recorder_node", {"record.bag": tmp_path / "bag", "record.video": tmp_path / "v.mp4"})
    rig.connect("tracks", listeners=2)
    rig.connect("image_tracks")
    resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (60_000, 60_000))
    for index, noise in enumerate(np.random.default_rng(0).integers(0, 255, (8, 240, 320, 3), np.uint8)):
        rig.send("image_tracks", noise, START + index)
    rig.wait_for_log("record.video is no longer recorded: cannot write", "recorder_node")
    rig.publishers["tracks"].publish(TrackArray())
    wait_until(lambda: int(rig.status("recorder_node").get("messages", 0)))
    rig.processes.pop("recorder_node").terminate()
    assert recorder.wait(30) == 1 and (tmp_path / "v.mp4").read_text() == "old"
    assert (tmp_path / "v.partial1.mp4").exists() and (tmp_path / "bag" / "metadata.yaml").exists()
