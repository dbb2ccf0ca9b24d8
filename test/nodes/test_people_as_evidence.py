"""The registration node in a room without thermal edges, and the face node without its model."""

import importlib
import sys
import time

import numpy as np
from harness import EPOCH, wait_until

from mot_ros.msg import Registration as RegistrationMessage
from mot_ros.registration.transform import disagreement
from mot_ros.ros import conversions
from mot_ros.ros.node.base import LATCHED
from support import ROOT, times

sys.path.append(str(ROOT / "bench"))
rooms = importlib.import_module("room")

V, T = "visible/image", "thermal/image"


def test_a_walker_registers_an_even_room_and_shows_a_knock(rig):
    room, frames = rooms.Room(1), iter(times(0, 90, 10))
    latched = rig.listen(RegistrationMessage, "registration", LATCHED)
    rig.start("registration_node", {"rig.check_interval": 0.5})
    rig.connect(V, T)

    def play_until(condition, shift=0):
        while not condition():
            at = next(frames)
            rig.send(V, room.visible(at), EPOCH + at)
            rig.send(T, np.roll(room.thermal(at), shift, axis=1), EPOCH + at)
            time.sleep(0.1)

    def error(shift):
        truth = room.thermal_to_visible @ [[1, 0, -shift], [0, 1, 0], [0, 0, 1]]
        return disagreement(conversions.registration_from(latched[-1]).thermal_to_visible, truth, rooms.THERMAL_SIZE)

    play_until(lambda: latched)
    assert error(0) < 3
    until = time.monotonic() + 4
    play_until(lambda: time.monotonic() > until)
    assert len(latched) == 1 and "no longer fit" not in rig.log("registration_node")
    play_until(lambda: error(15) < 3, shift=15)
    rig.wait_for_log("the rig has moved", "registration_node")


def test_the_face_node_says_that_it_has_only_the_cascade(rig, monkeypatch, tmp_path):
    monkeypatch.setenv("MOT_ROS_OFFLINE", "1")
    for name in ("MOT_ROS_MODELS", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    rig.start("face_cluster_node")
    rig.wait_for_log("mot-ros models fetch yunet", "face_cluster_node")
    wait_until(lambda: "cascade" in str(rig.status("face_cluster_node")))
