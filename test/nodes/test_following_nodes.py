"""Following one person on the generated drive, and detectors that run beside tracking."""

import os
import time

import numpy as np
from geometry_msgs.msg import Point, PointStamped, PoseStamped
from harness import EPOCH, header, seconds_of, wait_until
from sensor_msgs.msg import CameraInfo, Image
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection2DArray
from visualization_msgs.msg import MarkerArray

from mot_ros import open_input
from mot_ros.io import messages
from mot_ros.io.decode import decode_message
from mot_ros.msg import Target
from mot_ros.ros import conversions
from mot_ros.ros.node.base import LATCHED, ros_class
from mot_ros.scene.drive import CAMERA_FRAME, START_NS, Drive
from mot_ros.scene.routes import Pillar, Walker
from mot_ros.srv import Follow
from support import DATA, STROLL, footage, times

V, INFO, FOUND, START = "visible/image", "visible/camera_info", "detections", START_NS / 1e9
CHOSEN = Walker([(0, 5, 2), (6, 6.5, -3), (8, 6.5, -6), (17, 7, -6), (21, 7.5, -1)], (40, 40, 170), (70, 50, 40))
"""Passes behind the pillar, crosses the look-alike, is out of view from about 7 s to 18 s, and comes back."""
LOOK_ALIKE = Walker([(0, 8, -3.5), (8, 7, 1.5), (12, 7, -3), (21, 8.5, 2)], (45, 50, 175), (110, 110, 105))
DRIVE = Drive(
    size=(320, 240), walkers=[CHOSEN, LOOK_ALIKE], pillars=[Pillar(4, 0.6)], route=((0, 0, 0, 0), (21, 2, 0, 0))
)


def start_robot(rig, **parameters):
    for topic, kind in ((INFO, CameraInfo), (FOUND, Detection2DArray), ("tf", TFMessage)):
        rig.offer(topic, kind)
    rig.offer("tf_static", TFMessage, LATCHED).publish(messages.tf_message(ros_class, DRIVE.static_links()))
    own_tf = ["-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
    rig.start_tracker(
        {"detector": "topic", "geometry.fixed_frame": "odom", "pairing.lossless": True, **parameters}, extra=own_tf
    )
    rig.connect(V, INFO, FOUND, "tf", "tf_static")
    rig.publishers[INFO].publish(conversions.camera_info_message(DRIVE.camera))
    time.sleep(0.3)


def drive(rig, start, end):
    for at in times(start, end, 10):
        rig.publishers["tf"].publish(messages.tf_message(ros_class, DRIVE.links(at)))
        rig.publishers[FOUND].publish(conversions.found_message(DRIVE.detections(at), header(START + at, CAMERA_FRAME)))
        rig.send(V, DRIVE.visible(at), START + at, CAMERA_FRAME)
        rig.answer_to(START + at)


def click(walker, at, beside=0.0):
    x, y, _ = walker.position(at).tolist()
    return PointStamped(header=header(0, "odom"), point=Point(x=x + beside, y=y, z=1.0))


def test_the_target_outlasts_a_pillar_a_look_alike_and_ten_seconds_away(rig):
    poses, states = rig.listen(PoseStamped, "target"), rig.listen(Target, "target_status")
    start_robot(rig, follow="nearest")
    drive(rig, 0, 21)
    wait_until(lambda: len(states) == 210 and poses and seconds_of(poses[-1]) > START + 20.8)
    for pose in poses:
        true = CHOSEN.position(seconds_of(pose) - START)
        assert (
            pose.header.frame_id == "odom"
            and np.hypot(pose.pose.position.x - true[0], pose.pose.position.y - true[1]) < 1
        )
    assert np.diff([seconds_of(each) for each in poses]).max() > 10
    assert len({each.id for each in states}) == 1 and Target.HIDDEN in {each.state for each in states[:40]}
    away, back = states[160], states[-1]
    assert (away.state, away.track.id) == (Target.LOST, 0) and 8 < away.unseen_for < 11
    assert (back.state, back.track.id, back.unseen_for) == (Target.SEEN, back.id, 0)


def test_choosing_by_service_and_by_click_and_the_mark(rig):
    states, markers, images = (
        rig.listen(Target, "target_status"),
        rig.listen(MarkerArray, "markers"),
        rig.listen(Image, "image_tracks"),
    )
    rig.start("visualizer_node", {"geometry.fixed_frame": "odom"})
    clicks = rig.offer("clicked_point", PointStamped)
    start_robot(rig)
    rig.connect(V, listeners=2)
    drive(rig, 0, 0.5)
    assert wait_until(lambda: states)[-1].state == Target.NONE
    near = rig.call(Follow, "tracker_node/follow", nearest=True).id
    for request, cause in (
        ({"id": 99}, "no track 99"),
        ({"point": click(CHOSEN, 0.5, -4)}, "from the nearest"),
        ({}, "one of"),
    ):
        refusal = rig.call(Follow, "tracker_node/follow", **request)
        assert not refusal.success and cause in refusal.message
    clicks.publish(click(CHOSEN, 0.5, 30))
    rig.wait_for_log("the click chose nobody")
    drive(rig, 0.5, 0.8)
    wait_until(lambda: len(states) == 8 and states[-1].id == near)
    clicks.publish(click(LOOK_ALIKE, 0.8))
    rig.wait_for_log("following track")
    drive(rig, 0.8, 1.2)
    wait_until(lambda: states[-1].id not in (0, near))
    wait_until(
        lambda: (
            markers and any(each.ns == "target" and each.points[0].y < 0 for each in markers[-1].markers if each.points)
        )
    )
    wait_until(lambda: images and (decode_message(images[-1]) == (0, 220, 255)).all(axis=2).sum() > 20)
    assert rig.call(Follow, "tracker_node/follow", id=near).id == near
    assert rig.call(Follow, "tracker_node/follow", stop=True).success
    drive(rig, 1.2, 1.4)
    wait_until(lambda: states[-1].state == Target.NONE)


def test_the_target_outlasts_a_change_of_settings_and_is_lost_when_the_camera_stops(rig):
    states = rig.listen(Target, "target_status")
    start_robot(rig, follow="nearest")
    drive(rig, 0, 1)
    (farther,) = {track.id for track in rig.tracks[-1].tracks} - {wait_until(lambda: states)[-1].id}
    assert rig.call(Follow, "tracker_node/follow", id=farther).success
    assert rig.set("sparse.high_score", 0.5).successful
    drive(rig, 1, 1.5)
    wait_until(lambda: any(each.state == Target.SEEN and seconds_of(each) > START + 1.3 for each in states))
    wait_until(lambda: states[-1].state == Target.LOST and states[-1].id == farther and states[-1].unseen_for >= 3)
    assert {each.id for each in states if each.state == Target.SEEN and seconds_of(each) > START + 0.95} == {farther}


def test_frames_need_not_wait_for_a_slow_detectors_topic(rig):
    rig.start_tracker({"detector": "topic", "detect_wait": "never"})
    found = rig.offer(FOUND, Detection2DArray)
    rig.connect(V, FOUND)
    for index, at in enumerate(times(0, 3)):
        if index % 6 == 0 and index:
            found.publish(conversions.found_message(STROLL.detections(at - 0.4), header(EPOCH + at - 0.4)))
            time.sleep(0.05)
        rig.send(V, STROLL.visible(at), EPOCH + at)
        answer = rig.answer_to(EPOCH + at)
    assert np.abs(np.array(sorted(track.box.tolist() for track in answer.tracks)) - STROLL.truth(at)).max() < 4


def test_with_no_model_the_warning_stays_in_the_diagnostics(rig):
    rig.start_tracker({"detector": "auto"})
    wait_until(lambda: "mot-ros models" in rig.status()["message"] and rig.status()["model"] == "none")
    assert rig.log().count("mot-ros models") == 1


@footage
def test_the_network_runs_beside_tracking(rig):
    rig.start_tracker({"detector": "auto"}, env=os.environ | {"MOT_ROS_MODELS": str(DATA / "models")})
    rig.connect(V)
    for index, shot in zip(range(179), open_input(DATA / "mot" / "TUD-Stadtmitte").shots()):
        rig.send(V, shot.load(), EPOCH + index / 25)
        answer = rig.answer_to(EPOCH + index / 25)
        time.sleep(0.03)
    assert not [track for track in rig.tracks[0].tracks if track.class_id]
    assert sum(track.class_id == "person" for track in answer.tracks) >= 4
    wait_until(lambda: rig.status().get("runtime") == "ONNX Runtime" and rig.status()["camera"] == "still")
