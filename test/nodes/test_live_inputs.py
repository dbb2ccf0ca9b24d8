"""A lidar, a zoom and a publisher's name, over real DDS."""

import dataclasses

import numpy as np
from harness import BEST_EFFORT, header, wait_until
from sensor_msgs.msg import LaserScan
from test_robot_nodes import DRIVE, INFO, START, Robot, off

from mot_ros.io import messages
from mot_ros.ros import conversions
from mot_ros.ros.node.base import ros_class


def test_scans_are_taken_and_a_frame_that_tf_lacks_is_named(rig):
    scans = rig.offer("scan", LaserScan, BEST_EFFORT)
    robot = Robot(rig)
    rig.connect("scan")

    def scan(at, **change):
        scans.publish(messages.scan_message(ros_class, dataclasses.replace(DRIVE.scan(at), **change)))

    assert off(robot.drive(0, 1.5, before=scan)[-1]) < 0.6
    wait_until(lambda: int(rig.status().get("scans", 0)) > 10, what="scans in the diagnostics")
    assert "lidar" not in rig.log()
    robot.drive(1.5, 3, before=lambda at: scan(at, frame_id="nowhere"))
    rig.wait_for_log("the lidar is left out: TF has no frame 'nowhere'")


def test_a_frame_gets_the_camera_info_of_its_own_stamp(rig):
    robot = Robot(rig)
    for at, scale in ((0.0, 1.0), (2.0, 0.0), (2.1, 3.0)):
        matrix = DRIVE.camera.matrix * np.array([[scale, 1, 1], [1, scale, 1], [1, 1, 1]])
        info = conversions.camera_info_message(dataclasses.replace(DRIVE.camera, matrix=matrix))
        info.header = header(START + at)
        rig.publishers[INFO].publish(info)
    rig.wait_for_log("a camera_info is ignored")
    assert off(robot.drive(0, 2)[-1]) < 0.6
    assert off(robot.drive(2.1, 4)[-1]) > 1
