"""The recorder under simulated time, and when the power goes."""

import time

import pytest
from harness import header, shared_memory_of, wait_until
from rclpy.serialization import serialize_message
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock

from mot_ros.core.errors import InputError
from mot_ros.io.inputs.bag_files import Bag
from mot_ros.io.messages import TRACK_ARRAY
from mot_ros.io.outputs.bag import record_bag
from mot_ros.msg import Registration, TrackArray
from mot_ros.ros.node.base import LATCHED
from support import Heard

START = 1_700_000_000


def start_recorder(rig, bag, simulated):
    rig.offer("registration", Registration, LATCHED).publish(Registration())
    rig.offer("tracks", TrackArray)
    rig.start("recorder_node", {"record.bag": bag, "use_sim_time": simulated}, ["-r", "/clock:=clock"])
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
