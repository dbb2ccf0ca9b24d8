"""TF as robots really publish it. Poses must follow the frame, and the motion that tracking sees must stay true."""

import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mot_ros.core.errors import InputError
from mot_ros.geometry.placement import OPTICAL_IN_BODY, place
from mot_ros.geometry.settings import GeometrySettings
from mot_ros.geometry.transforms import Link, Pose, TransformTree
from mot_ros.io.recording import Links
from mot_ros.pipeline.offline import pairs
from mot_ros.pipeline.sync.pairing import PairingSettings
from mot_ros.scene.drive import START_NS, Drive
from support import Heard

DRIVE = Drive(walkers=(), pillars=(), route=[(0, 2, 1, 0), (4, 5, 2, 60)])


def pose_of(x=0.0, y=0.0, z=0.0, yaw=0.0, pitch=0.0, roll=0.0):
    return Pose(Rotation.from_euler("ZYX", [yaw, pitch, roll], degrees=True).as_matrix(), np.array([x, y, z]))


def link(pose, time=0.0, parent="odom", child="base_footprint", static=False):
    turn = tuple(Rotation.from_matrix(pose.rotation).as_quat())
    return Link(parent, child, START_NS + round(time * 1e9), tuple(pose.position), turn, static)


def odometry(rate, moved=lambda time: Pose(), start=0.0, end=4.1, drive=DRIVE):
    return [link(moved(time) @ drive.robot(time), time) for time in np.arange(start, end, 1 / rate)]


def placed(links, drive=DRIVE):
    """For each frame that has a pose: the time, the base as tracking sees it, and the base in the fixed frame."""
    mount = [*drive.static_links(), drive.links(0)[1]._replace(static=True)]
    messages = [Links(0, mount), *(Links(each.stamp_ns, [each]) for each in sorted(links, key=lambda each: each[2]))]
    recording = dataclasses.replace(drive.recording(4, depth_rate=0, images=False), transforms=lambda: iter(messages))
    heard, found = Heard(), []
    for pair in pairs(recording, PairingSettings(), heard, geometry=GeometrySettings(fixed_frame="odom")):
        if at := pair.pose_and_depth.placement:
            found.append(((pair.time_ns - START_NS) / 1e9, at.ground, at.to_fixed @ at.ground))
    return found, heard


def off(pose, true):
    step = true.inverse @ pose
    return np.linalg.norm(step.position) + 3 * step.angle


@pytest.mark.parametrize("seed", range(8))
def test_a_restart_goes_into_the_fixed_frame(seed):
    rng = np.random.default_rng(seed)
    rate, pause = rng.choice([10, 30, 100]), [0, 0.7, 1, 1.5][seed % 4]
    back = 1.5 + pause
    shift = DRIVE.robot(back).inverse if seed < 4 else pose_of(*rng.uniform(3, 900, 2), yaw=rng.uniform(-180, 180))
    found, heard = placed(odometry(rate, end=1.5) + odometry(rate, lambda _: shift, back))
    assert len(found) >= 15 * (3.7 - pause) and len(heard.about("came back elsewhere")) == (pause > 0)
    for time, smooth, fixed in found:
        assert off(smooth, DRIVE.robot(time)) < 0.15
        assert off(fixed, (shift if time > back - 1e-6 else Pose()) @ DRIVE.robot(time)) < 0.15


def test_a_robot_that_stops_while_its_odometry_pauses_has_not_jumped():
    drive = Drive(walkers=(), pillars=(), route=[(0, 2, 1, 0), (1.6, 4.4, 1, 0)])
    found, _ = placed(odometry(50, end=1.5, drive=drive) + odometry(50, start=2.5, drive=drive), drive)
    assert max(off(smooth, drive.robot(time)) for time, smooth, _ in found if time > 2.5) < 0.01


@pytest.mark.parametrize("metres", [1, 10, 1e3, 1e18, 1e300])
def test_one_absurd_transform_leaves_no_trace(metres):
    links = odometry(15)
    links[20] = links[20]._replace(translation=(metres, 0.0, 0.0))
    found, heard = placed(links)
    assert len(found) == 60 and len(heard.lines) == 1
    assert max(off(smooth, DRIVE.robot(time)) for time, smooth, _ in found) < 0.01
    assert sum(off(fixed, DRIVE.robot(time)) > 0.01 for time, _, fixed in found) <= (metres < 20)


@pytest.mark.parametrize(("first", "second"), [(50, 30), (10, 100), (100, 5), (20, 20)])
@pytest.mark.parametrize("apart", [pose_of(y=0.15, yaw=12), pose_of(x=0.4), pose_of(x=30)])
def test_of_two_publishers_the_first_is_followed_and_the_link_is_named(first, second, apart):
    found, heard = placed(odometry(first) + odometry(second, lambda _: apart, 0.507))
    assert heard.about("'odom' to 'base_footprint' jumps back and forth") and len(found) == 60
    assert sum(off(fixed, DRIVE.robot(time)) > 0.01 for time, _, fixed in found) <= 2


def test_two_parents_and_two_static_publishers_are_named():
    _, heard = placed(odometry(30) + [each._replace(parent="map") for each in odometry(20, start=0.51)])
    assert heard.about("two publishers")
    _, heard = placed([*odometry(30), link(pose_of(z=2), 1, "base_footprint", "camera_link", static=True)])
    assert heard.about("'camera_link' jumps back and forth")


@pytest.mark.parametrize("rate", [2, 10, 100])
def test_a_fast_jerky_robot_with_a_spinning_wheel_is_no_fault(rate):
    drive = Drive(walkers=(), pillars=(), route=[(0, 0, 0, 0), (1, 12, 0, 0), (2, 23, 0, 90), (4, 44, 0, -90)])
    wheel = [link(pose_of(pitch=170 * i * i), i / 20, "base_footprint", "wheel") for i in range(80)]
    found, heard = placed(odometry(rate, drive=drive) + wheel, drive)
    assert not heard.lines and max(off(smooth, drive.robot(time)) for time, smooth, _ in found) < 0.01


def test_a_huge_quaternion_is_refused_by_name():
    with pytest.raises(InputError, match="no rotation"):
        TransformTree().add(link(Pose())._replace(quaternion=(1e200, 0.0, 0.0, 1.0)))


@pytest.mark.parametrize(
    ("name", "pitch", "roll", "is_body", "has_child"),
    [("camera", pitch, 0, True, False) for pitch in (-30, 0, 30, 60)]
    + [("camera_link", 90, 0, True, False), ("head", 85, 0, True, True)]
    + [("camera", pitch, roll, False, False) for pitch in (-15, 0, 40, 90) for roll in (0, 90, 180, 270)]
    + [("camera_link", 30, 0, False, False), ("optical", -40, 90, False, False)],
)
def test_a_body_frame_is_told_from_an_optical_one(name, pitch, roll, is_body, has_child):
    body, tree = pose_of(z=2, yaw=20, pitch=pitch, roll=roll), TransformTree()
    tree.add(link(body if is_body else body @ Pose(OPTICAL_IN_BODY), child=name, static=True))
    if has_child:
        tree.add(link(Pose(OPTICAL_IN_BODY), parent=name, child="lens", static=True))
    placement = place(tree, GeometrySettings(fixed_frame="odom"), name, START_NS)
    assert placement.not_optical == is_body
    assert placement.camera.rotation == pytest.approx(body.rotation @ OPTICAL_IN_BODY)
