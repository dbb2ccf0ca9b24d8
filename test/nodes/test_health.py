"""Diagnostics tell of images that are lost, late or absent, and stay quiet about a replay that waits or ends."""

import time

import numpy as np
import pytest
from harness import BEST_EFFORT, EPOCH, wait_until

from mot_ros.ros.inputs.cadence import Cadence
from support import RATE, STROLL, times, write_folder

V, T = "visible/image", "thermal/image"


def counted(stamps):
    cadence = Cadence()
    for index, stamp in enumerate(stamps):
        cadence.add(round(stamp * 1e9))
        if index % 30 == 29:
            cadence.count()
    cadence.count()
    return cadence


@pytest.mark.parametrize("loss", [0, 0.02, 0.3, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_lost_frames_are_counted_from_jittery_stamps(loss, seed):
    rng = np.random.default_rng(seed)
    came = np.flatnonzero(rng.random(600) >= loss)
    cadence = counted(came / 30 + rng.normal(0, 0.0005, len(came)))
    assert cadence.missing == came[-1] - came[0] + 1 - len(came)
    assert (cadence.gap_share > 0.1) == (loss > 0.1)


def test_an_uneven_camera_a_loop_and_stuck_stamps_lose_nothing():
    uneven = np.random.default_rng(0).uniform(0.1, 0.24, 600).cumsum()
    for stamps in (uneven, times(0, 3) * 3, [0] * 100):
        assert counted(stamps).missing == 0


def test_latency_counts_from_the_stamp_and_gaps_are_counted(rig):
    rig.start_tracker()
    rig.connect(V)
    began, sent = time.time(), [at for index, at in enumerate(times(0, 2)) if index % 4 != 2]
    for at in sent:
        time.sleep(max(began + at - time.time(), 0))
        rig.send(V, STROLL.visible(at), began + at - 0.8)
    wait_until(lambda: rig.status().get("missing frames") == str(30 - len(sent)))
    assert rig.status()["latency counted from"] == "stamp" and float(rig.status()["latency median (ms)"]) > 800
    assert "visible frames are missing" in rig.log() and "s old when they arrive" in rig.log()
    rig.wait_for_log("the visible camera has stopped")


def test_stamps_of_another_clock_are_no_delay(rig):
    rig.start_tracker()
    rig.connect(V)
    rig.send(V, STROLL.visible(0), EPOCH)
    wait_until(lambda: rig.status().get("latency counted from") == "arrival")
    assert "old when" not in rig.log()


def test_a_replay_that_waits_is_held_back_and_ends_gives_no_warning(rig, tmp_path):
    clip = write_folder(tmp_path / "clip", map(STROLL.visible, times(0, 1)))
    player = {"player.input": clip, "player.thermal": clip, "player.fps": RATE, "player.wait_for": "harness"}
    rig.start("player_node", player | {"player.lossless": True, "player.exit_at_end": False})
    rig.start_tracker({"pairing.lossless": True, "registration": "identity"})
    rig.wait_for_log("subscribed to")
    time.sleep(3.5)
    rig.admit_playback()
    wait_until(lambda: rig.tracks)
    assert rig.set("player.speed", 0.05, "player_node").successful
    slowed = len(rig.tracks)
    wait_until(lambda: len(rig.tracks) >= min(slowed + 2, 15))
    assert rig.set("player.speed", 0.0, "player_node").successful
    rig.wait_for_log("the input has ended", "player_node")
    time.sleep(2)
    assert rig.status()["message"] == "running" and rig.status()["replay"] == "waiting or ended"
    assert "WARN" not in rig.log()


def test_a_camera_that_stops_within_a_replay_is_still_named(rig, tmp_path):
    clip, thermal = (
        write_folder(tmp_path / "clip", map(STROLL.visible, times(0, 4))),
        write_folder(tmp_path / "thermal", map(STROLL.thermal, times(0, 0.5))),
    )
    player = {"player.input": clip, "player.thermal": thermal, "player.fps": RATE, "player.wait_for": "tracker_node"}
    rig.start("player_node", player)
    rig.start_tracker({"registration": "identity"})
    rig.wait_for_log("the thermal camera has stopped")
    assert "visible camera has stopped" not in rig.log()


def test_a_slow_first_image_is_waited_for_and_reliability_is_blamed_only_when_it_is_the_cause(rig, other_rig):
    rig.offer(V)
    other_rig.offer(V, qos=BEST_EFFORT)
    rig.start_tracker()
    other_rig.start_tracker({"node.reliability": "reliable"})
    other_rig.wait_for_log("set node.reliability to auto")
    rig.wait_for_log("no image has come")
    subscribed, warned = (float(line.split("[")[2].split("]")[0]) for line in rig.log().splitlines() if V in line)
    assert warned - subscribed > 9 and "reliability" not in rig.log()
