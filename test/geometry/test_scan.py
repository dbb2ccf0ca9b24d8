"""A lidar's scans: from messages to points, and from a recording to its frames."""

import dataclasses
import math
from types import SimpleNamespace

import numpy as np
import pytest
from driving import drive_bag

from mot_ros import Settings, open_input
from mot_ros.core.errors import InputError
from mot_ros.geometry.scan import from_laser_scan, scan_of
from mot_ros.io import messages
from mot_ros.io.outputs.bag import bag_class
from mot_ros.pipeline.offline import pairs
from mot_ros.scene.drive import SCAN_FRAME, START_NS, Drive
from mot_ros.scene.lidar import Lidar
from mot_ros.scene.routes import Pillar
from support import Heard

POST = Pillar(6.0, 2.0, 0.1)


def laser_scan(ranges, **fields):
    header = messages.header_message(bag_class, 10**9, "laser")
    usual = dict(angle_min=0.0, angle_max=0.0, angle_increment=math.pi / 2, time_increment=0.0)
    return SimpleNamespace(header=header, ranges=ranges, **(usual | dict(range_min=0.2, range_max=10.0) | fields))


def given(recording, notices=None):
    settings = Settings().with_values({"geometry.fixed_frame": "odom"})
    frames = pairs(recording, settings.pairing, notices or Heard(), geometry=settings.geometry)
    return [pair.pose_and_depth for pair in frames]


def off_the_post(frames):
    points = np.vstack([each.scan_pose.apply(each.scan.points) for each in frames if each.scan])
    return np.abs(np.linalg.norm(points[:, :2] - (POST.x, POST.y), axis=1) - POST.radius)


def test_only_valid_returns_become_points_in_rising_order():
    scan = from_laser_scan(
        laser_scan([1.0, 2.0, math.nan, math.inf, -math.inf, 0.0, 0.1, 10.0], angle_increment=-0.5), 0
    )
    assert scan.points == pytest.approx(np.array([[2 * math.cos(0.5), -2 * math.sin(0.5), 0], [1, 0, 0]]))
    assert len(from_laser_scan(laser_scan([1.0, 50.0, 0.0], range_min=0.0, range_max=0.0), 0).points) == 2


@pytest.mark.parametrize("fields", [{"angle_increment": 0.0}, {"angle_min": math.nan}, {"angle_increment": 90.0}])
def test_impossible_angles_are_refused(fields):
    with pytest.raises(InputError, match="radians"):
        from_laser_scan(laser_scan([1.0, 2.0], **fields), 0)


def test_a_scan_survives_being_published_again():
    scan = from_laser_scan(laser_scan([1.0, math.nan, 3.0], angle_increment=-0.5, time_increment=0.05), 0)
    again = from_laser_scan(messages.scan_message(bag_class, scan), 0)
    assert (scan.stamp_ns, scan.sweep) == (again.stamp_ns, again.sweep) == (1_050_000_000, -0.1)
    assert again.points == pytest.approx(scan.points)


@pytest.mark.parametrize(
    ("rate", "mount"),
    [(5, {}), (7, {"yaw": 180}), (40, {"yaw": 40, "upside_down": True, "position": (-0.3, 0.2, 0.5)})],
)
def test_any_mount_and_rate_puts_a_post_where_it_stands(tmp_path, rate, mount):
    drive = Drive(walkers=(), pillars=[POST], route=[(0, 0, 0, 0), (2, 2, 0, 90)], lidar=Lidar(noise=0.0, **mount))
    bag = drive_bag(tmp_path / "bag", drive, drive.recording(2, depth_rate=0, images=False, scan_rate=rate))
    frames = given(open_input(bag))
    stamps = [each.scan.stamp_ns for each in frames if each.scan]
    assert len(set(stamps)) == len(stamps) == 2 * min(rate, 15)
    assert max(abs(each.scan_gap) for each in frames) <= 1 / 30 + 1e-6
    assert off_the_post(frames).max() < 0.01
    assert open_input(bag, scan_topic="none").scans is None


def test_the_robots_turn_during_a_sweep_is_taken_out():
    drive = Drive(walkers=(), pillars=[POST], route=[(0, 0, 0, 120), (2, 0, 0, 300)], lidar=Lidar(noise=0.0, lost=0.0))

    def swept(time):
        parts = [
            drive.scan(time + delay).ranges.reshape(72, -1)[i] for i, delay in enumerate(np.linspace(-0.05, 0.05, 72))
        ]
        stamp_ns = START_NS + round(time * 1e9)
        return scan_of(stamp_ns, stamp_ns + 50_000_000, SCAN_FRAME, drive.lidar.angles, np.hstack(parts), 16.0, 0.1)

    scans = [swept(time) for time in (0.3, 0.5)]
    recording = dataclasses.replace(drive.recording(1, depth_rate=0, images=False), scans=lambda: iter(scans))
    assert off_the_post(given(recording)).max() < 0.04


@pytest.mark.parametrize(
    ("change", "said"),
    [({"frame_id": "lidar"}, "no frame 'lidar'"), ({"stamp_ns": 5}, "another clock"), ({"points": ()}, "no return")],
)
def test_scans_that_cannot_be_used_are_named(change, said):
    whole, heard = Drive().recording(2, depth_rate=0, images=False, scan_rate=10), Heard()
    recording = dataclasses.replace(
        whole, scans=lambda: (dataclasses.replace(each, **change) for each in whole.scans())
    )
    assert not any(each.scan for each in given(recording, heard))
    assert said in "".join(heard.active.values())
