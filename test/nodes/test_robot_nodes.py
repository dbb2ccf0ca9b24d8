"""The tracker on a robot: TF, depth and their faults, over real DDS."""

import array
import time

import numpy as np
import pytest
from driving import compressed_depth, millimetres
from geometry_msgs.msg import PoseArray
from harness import BEST_EFFORT, header, seconds_of, wait_until
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection2DArray, Detection3DArray
from visualization_msgs.msg import MarkerArray

from mot_ros.geometry.transforms import Link
from mot_ros.io import messages
from mot_ros.ros import conversions
from mot_ros.ros.node.base import LATCHED, ros_class
from mot_ros.scene.drive import CAMERA_FRAME, START_NS, Drive
from mot_ros.scene.routes import Walker
from support import times

START, SPOT = START_NS / 1e9, np.array([7.0, 0.5])
DRIVE = Drive(size=(320, 240), walkers=[Walker([(0, *SPOT)])], pillars=(), route=((0, 0, 0, 0), (6, 3, 0, 15)))
INFO, FOUND, DEPTH = "visible/camera_info", "detections", "depth/image"


class Robot:
    """Publishes detections, camera_info and TF, and no images. Every frame name has a leading slash."""

    def __init__(self, rig, frame="odom", statics=True, **parameters):
        self.rig = rig
        for topic, kind in ((INFO, CameraInfo), (FOUND, Detection2DArray), ("/tf", TFMessage)):
            rig.offer(topic, kind)
        rig.offer("/tf_static", TFMessage, LATCHED)
        if statics:
            self.tell(DRIVE.static_links())
        rig.start_tracker({"detector": "topic", "geometry.fixed_frame": frame, **parameters})
        rig.connect(INFO, FOUND, *(["/tf", "/tf_static"] if frame else []))
        rig.publishers[INFO].publish(conversions.camera_info_message(DRIVE.camera))
        time.sleep(0.3)

    def tell(self, links):
        slashed = [link._replace(parent="/" + link.parent, child="/" + link.child) for link in links]
        self.rig.publishers["/tf_static" if links[0].static else "/tf"].publish(messages.tf_message(ros_class, slashed))

    def drive(self, start, end, links=DRIVE.links, before=lambda at: None, late=0.0):
        """A frame at a time. Returns the person's track in each."""
        answers = []
        for at in times(start, end):
            before(at)
            found = conversions.found_message(DRIVE.detections(at), header(START + at, "/" + CAMERA_FRAME))
            if not late:
                self.tell(links(at))
            self.rig.tracks.clear()
            self.rig.publishers[FOUND].publish(found)
            if late:
                time.sleep(late)
                self.tell(links(at))
            answers += self.rig.answer_to(START + at).tracks
        return answers


def off(track, spot=SPOT):
    return np.hypot(track.position.x - spot[0], track.position.y - spot[1])


def speed(track):
    return np.hypot(track.velocity.x, track.velocity.y)


def test_late_tf_is_waited_for_and_stopped_tf_is_named(rig):
    robot = Robot(rig, **{"pairing.tf_wait": 0.3})
    first = robot.drive(0, 1.5, late=0.04)
    assert all(each.has_position for each in first) and first[-1].position_frame_id == "odom"
    blind = robot.drive(1.5, 3, links=lambda at: DRIVE.links(1.4))
    assert {each.id for each in blind} == {first[-1].id} and not any(each.has_position for each in blind)
    rig.wait_for_log("s behind the image")
    assert "TF from 'base_footprint' to 'camera_link'" in rig.log()
    again = robot.drive(3, 4)
    assert again[-1].id == first[-1].id and off(again[-1]) < 0.6 and max(map(speed, again)) < 0.4
    wait_until(lambda: rig.status()["message"] == "running", what="clean diagnostics")


def test_a_missing_link_is_named_while_pixels_are_tracked(rig):
    robot = Robot(rig)
    pixels = robot.drive(0, 1.5, links=lambda at: DRIVE.links(at)[:1])
    assert len({each.id for each in pixels}) == 1 and not any(each.has_position for each in pixels)
    rig.wait_for_log("no link between 'camera_link'")
    assert off(robot.drive(1.5, 2.5)[-1]) < 0.6


def test_a_jump_of_the_map_moves_people_and_not_their_velocities(rig):
    def links(at):
        shift = (0.0, 0.0, 0.0) if at < 2 else (3.0, -2.0, 0.0)
        return [*DRIVE.links(at), Link("map", "odom", START_NS + round(at * 1e9), shift, (0.0, 0.0, 0.0, 1.0))]

    answers = Robot(rig, "map").drive(0, 3, links)
    assert off(answers[29]) < 0.6 and off(answers[30], SPOT + (3, -2)) < 0.6
    assert len({each.id for each in answers}) == 1 and max(map(speed, answers[20:])) < 0.3


def test_a_rewind_keeps_the_static_links(rig):
    robot = Robot(rig)
    robot.drive(3, 4.5)
    answers = robot.drive(0, 2, late=0.01)
    assert answers[-1].has_position and off(answers[-1]) < 0.6 and max(map(speed, answers[20:])) < 0.3


@pytest.mark.parametrize("form", ["16UC1", "32FC1", "compressedDepth"])
def test_depth_with_holes_another_size_and_rate_and_a_nearer_thing(rig, form):
    topic, kind = (f"{DEPTH}/{form}", CompressedImage) if form == "compressedDepth" else (DEPTH, Image)
    rig.offer(topic, kind, BEST_EFFORT)
    robot = Robot(rig)
    rig.connect(topic)

    def send_depth(at):
        if round(at * 15) % 2:
            return
        metres, stamped = DRIVE.depth(at - 0.02)[::2, ::2].copy(), header(START + at - 0.02, CAMERA_FRAME)
        if 1 <= at < 2:
            metres[57:] = 2.0
        elif at >= 2:
            # The person is one hole, with a wall close behind.
            metres = np.where(abs(metres - (6.7 - at / 2)) < 0.4, 0, 7.5 - at / 2).astype(np.float32)
        if kind is Image:
            message = conversions.image_message(millimetres(metres) if form == "16UC1" else metres, stamped)
        else:
            name, data = compressed_depth(metres, "32FC1")
            message = CompressedImage(header=stamped, format=name, data=array.array("B", data))
        rig.publishers[topic].publish(message)
        time.sleep(0.02)

    answers = robot.drive(0, 3, before=send_depth)
    assert max(map(off, answers[10:30])) < 0.12 and max(map(off, answers[30:])) < 0.35


def test_people_go_out_in_the_fixed_frame(rig):
    kinds = {"tracks_3d": Detection3DArray, "people": PoseArray, "obstacles": PointCloud2, "markers": MarkerArray}
    heard, tf = {topic: rig.listen(kind, topic) for topic, kind in kinds.items()}, rig.listen(TFMessage, "/tf")
    rig.start("visualizer_node", {"geometry.fixed_frame": "odom"})
    robot = Robot(rig, **{"geometry.person_frames": True})
    wait_until(lambda: rig.node.count_publishers("markers") and rig.status("visualizer_node")["message"] == "running")
    track = robot.drive(0, 1)[-1]
    stamp = seconds_of(rig.tracks[-1])
    wait_until(
        lambda: (
            heard["markers"] and all(heard[each] and seconds_of(heard[each][-1]) == stamp for each in list(kinds)[:3])
        )
    )
    boxes, people, cloud, markers = (each[-1] for each in heard.values())
    assert {each.header.frame_id for each in (boxes, people, cloud, *markers.markers)} == {"odom"}
    assert people.poses[0].position == boxes.detections[0].results[0].pose.pose.position == track.position
    assert boxes.detections[0].id == str(track.id)
    assert boxes.detections[0].bbox.size.z == pytest.approx(2 * boxes.detections[0].bbox.center.position.z, abs=0.3)
    points = np.frombuffer(cloud.data, "<f4").reshape(cloud.width, 3)
    assert points[:, :2].mean(axis=0) == pytest.approx([track.position.x, track.position.y], abs=0.01)
    assert "uncertainty" in {each.ns for each in markers.markers}
    wanted = f"{rig.namespace[1:]}/person_{track.id}"
    wait_until(lambda: wanted in {each.child_frame_id for message in tf for each in message.transforms})


def test_without_a_fixed_frame_one_hint_tells_of_tf(rig):
    answers = Robot(rig, frame="").drive(0, 1)
    rig.wait_for_log("fixed_frame:=odom")
    time.sleep(1.5)
    assert rig.log().count("TF is there") == 1 and not answers[-1].on_ground
    assert "TF" not in rig.status()["message"]


def test_a_thermal_camera_alone_gets_metres(rig):
    rig.offer("thermal/camera_info", CameraInfo)
    rig.offer(FOUND, Detection2DArray)
    rig.start_tracker({"detector": "topic", "geometry.camera_height": 0.9})
    rig.connect("thermal/camera_info", "thermal/image", FOUND)
    for at in times(0, 1):
        rig.publishers["thermal/camera_info"].publish(conversions.camera_info_message(DRIVE.camera))
        rig.send("thermal/image", DRIVE.visible(0)[..., 1].copy(), START + at)
        rig.publishers[FOUND].publish(conversions.found_message(DRIVE.detections(0), header(START + at)))
        answer = rig.answer_to(START + at)
    assert answer.tracks[0].on_ground and off(answer.tracks[0], SPOT - (0.2, 0)) < 0.7


def test_the_generated_drive_replays(rig):
    rig.start_tracker({"detector": "topic", "geometry.fixed_frame": "odom", "pairing.lossless": True})
    wait_until(lambda: rig.node.count_publishers("tracks"))
    player = rig.start("player_node", {"player.scene": "drive", "player.scene_seconds": 1.0, "player.lossless": True})
    wait_until(lambda: player.poll() is not None, 120, "the end of the replay")
    places = [Drive().walkers[each].position(14 / 15) for each in Drive().truth(14 / 15)]
    errors = [min(off(track, place) for place in places) for track in rig.tracks[-1].tracks]
    assert len(rig.tracks) == 15 and len(errors) >= 3 and np.median(errors) < 0.1
