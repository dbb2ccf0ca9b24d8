"""What the scene holds, read back through ROS's own deserialiser."""

import math
import time

import numpy as np
import pytest
from rclpy.serialization import deserialize_message
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker, MarkerArray

from mot_ros.behaviours.zones.instant import Count
from mot_ros.behaviours.zones.rules import Rule, Rules
from mot_ros.core.settings import updated
from mot_ros.core.types import Location, TargetState, TargetStatus, Track, TrackState
from mot_ros.geometry.camera import pinhole
from mot_ros.geometry.transforms import Pose
from mot_ros.ros.settings import NodeSettings
from mot_ros.ros.view import shapes
from mot_ros.ros.view.markers import MarkerMaker, Overlays
from mot_ros.ros.view.stage import PITCH, Floor, Stage

SIZE = 640, 480
LENS = pinhole(SIZE, [[600, 0, 320], [0, 600, 240], [0, 0, 1]])
POLE = Stage(size=SIZE, cameras={"": LENS.mounted(5, 25)})
ROBOT = Stage(size=SIZE, robot=Pose(position=np.array([100.0, 50, 2])), on_tf=True)


def track(identity, position=None, velocity=(0, 0, 0), on_ground=True, label="", box=(300, 200, 40, 100)):
    where = position and Location(np.array(position, float), np.array(velocity, float), np.diag([4.0, 1, 1]), on_ground)
    return Track(
        identity, TrackState.CONFIRMED, np.array(box, float), np.zeros(2), np.eye(4), 1, 1, label, location=where
    )


def maker_for(rules=(), **settings):
    return MarkerMaker(updated(NodeSettings(), {"draw.marker_frame": "ground"} | settings), Rules(rules))


def draw(maker, tracks, stage, seconds=0.0, **overlays):
    data = maker.markers(tracks, round(seconds * 1e9), "camera", stage, Overlays(**overlays))
    every = deserialize_message(data, MarkerArray).markers
    assert len({(each.ns, each.id) for each in every}) == len(every)
    return {(each.ns, each.id): each for each in every if each.action == Marker.ADD}


def xyz(point):
    return [point.x, point.y, point.z]


def turn_of(marker):
    return Rotation.from_quat([*xyz(marker.pose.orientation), marker.pose.orientation.w])


@pytest.mark.parametrize("seed", range(20))
def test_ros_reads_the_bytes_as_they_were_meant(seed):
    rng = np.random.default_rng(seed)
    frame, floor = "é" * (seed % 2) + "f" * (seed + 1), Pose(Rotation.random(None, seed).as_matrix(), rng.random(3))
    given = []
    for key in range(seed % 7):
        count, colour, yaw = rng.integers(4), tuple(rng.random(4)), rng.uniform(-3, 3)
        lists = rng.random((count, 3)), rng.random((count * rng.integers(2), 4)), "t" * rng.integers(9)
        given.append(
            shapes.Shape("n" * rng.integers(9), key, seed % 12, rng.random(3), colour, rng.random(3), yaw, *lists)
        )
    gone = [("old", 2**40 + 5)] * (seed % 2)
    read = deserialize_message(shapes.marker_array(given, gone, 7_000_000_009, frame, floor), MarkerArray).markers
    assert [(each.ns, each.id, each.action) for each in read[len(given) :]] == [("old", 5, Marker.DELETE)] * len(gone)
    for shape, marker in zip(given, read):
        header, rgba = marker.header, [[c.r, c.g, c.b, c.a] for c in (marker.color, *marker.colors)]
        assert (header.frame_id, header.stamp.sec, header.stamp.nanosec, marker.lifetime.sec) == (frame, 7, 9, 2)
        assert (marker.ns, marker.id, marker.type, marker.text) == (shape.ns, shape.id, shape.kind, shape.text)
        assert [xyz(each) for each in (marker.scale, *marker.points)] == [list(shape.scale), *shape.points.tolist()]
        assert np.allclose(rgba, [shape.colour, *shape.colours])
        assert np.allclose(xyz(marker.pose.position), floor.apply(shape.position))
        assert np.allclose(turn_of(marker).apply([1, 0, 0]), floor.rotation @ [np.cos(shape.yaw), np.sin(shape.yaw), 0])
        assert not (marker.frame_locked or marker.texture.data or marker.mesh_resource or marker.mesh_file.data)


def test_a_figure_faces_the_way_it_walks_and_keeps_facing_it():
    maker = maker_for()
    walking = draw(maker, [track(7, (8, 6, 0), (0, 1.5, 0))], POLE)
    standing = draw(maker, [track(7, (8, 6, 0), (0.05, 0, 0))], POLE, 0.1)
    assert (walking["labels", 7].text, walking["details", 7].text) == ("7", "10.0m 1.5m/s")
    for scene in (walking, standing):
        assert turn_of(scene["bodies", 7]).apply([1, 0, 0]) == pytest.approx([0, 1, 0])
    assert ("velocities", 7) in walking and ("velocities", 7) not in standing
    # 95% of a Gaussian in the plane lies within 2.448 deviations.
    assert np.max([xyz(each) for each in walking["uncertainty", 7].points], 0) == pytest.approx([4.895, 2.448, 0], 1e-3)


def test_far_labels_give_way_to_near_ones_and_to_the_targets():
    maker, people = maker_for(), [track(1, (10, 0, 0)), track(2, (10.3, 0, 0)), track(3, (10, 4, 0))]
    for target, written in ((None, [1, 3]), (TargetStatus(2, TargetState.SEEN, 0, None), [2, 3])):
        assert [key for ns, key in draw(maker, people, POLE, target=target) if ns == "details"] == written


def test_a_thing_is_a_block_and_a_place_that_is_no_number_is_left_out():
    scene = draw(maker_for(), [track(1, (9, 0, 0), label="car"), track(2, (math.nan, 0, 0)), track(3)], POLE)
    assert [key for ns, key in scene if ns == "bodies"] == [1]
    assert (
        scene["bodies", 1].type == Marker.CUBE and scene["bodies", 1].scale.x > 4 and "car" in scene["labels", 1].text
    )


def test_people_of_a_camera_whose_tilt_is_unknown_stand_on_the_floor():
    people, stage = [track(1, (1, 3, 6), (0, 2, 1), False), track(2, (-1, -2, 12), on_ground=False)], Stage(Floor.LEVEL)
    scene = draw(maker_for(), people, stage)
    assert np.allclose([xyz(scene["bodies", key].pose.position) for key in (1, 2)], [[6, -1, 0.85], [12, 1, 0.85]])
    # In the camera's own frame, the user's TF knows the tilt.
    body = draw(maker_for(**{"draw.marker_frame": ""}), people, stage)["bodies", 1]
    assert body.header.frame_id == "camera" and xyz(body.pose.position) == pytest.approx([1, 3 - 0.85, 6])
    assert turn_of(body).apply([0, 0, 1]) == pytest.approx([0, -1, 0])


def test_the_target_is_joined_to_the_robot_and_leaves_a_ghost():
    maker = maker_for(**{"geometry.fixed_frame": "odom"})
    seen = draw(maker, [track(4, (103, 50, 2))], ROBOT, target=TargetStatus(4, TargetState.SEEN, 0, None))
    assert [xyz(each) for each in seen["target", 2].points] == [[103, 50, 2], [100, 50, 2]] and ("ghost", 0) not in seen
    lost = draw(maker, [], ROBOT, 5, target=TargetStatus(4, TargetState.LOST, 5, None))
    assert xyz(lost["ghost", 0].pose.position) == pytest.approx([103, 50, 2.85]) and "lost" in lost["target", 3].text
    other = draw(maker, [], ROBOT, 6, target=TargetStatus(9, TargetState.LOST, 5, None))
    assert not {"ghost", "target"} & {ns for ns, _ in other}


def test_rules_lie_on_the_floor_with_their_counts_and_light_up():
    ends, camera = np.array([[8.0, -2, 0], [9, 2, 0]]), POLE.camera
    rules = [
        Rule("line", "Tür", camera.to_pixels(ends)),
        Rule("zone", "till", np.array([[7.0, 0], [9, 0], [9, 1]]), True),
    ]
    maker, counts = maker_for(rules), {"Tür": Count(3, 1), "till": Count(5, 3)}
    calm = draw(maker, [], POLE, counts=counts, events={"till": time.monotonic() - 60})
    assert np.allclose([xyz(each) for each in calm["rules", 0].points], ends)
    assert [calm["counts", key].text for key in (0, 1)] == ["Tur\n3 in, 1 out", "till\n2 inside, 5 entered"]
    lit = draw(maker, [], POLE, counts=counts, events={"till": time.monotonic() + 60})
    assert lit["rules", 0].color == calm["rules", 0].color and lit["rules", 3].color.r > 0.9 > calm["rules", 3].color.r
    assert [key for ns, key in draw(maker, [], Stage(Floor.MAP, SIZE)) if ns == "counts"] == [0]


@pytest.mark.parametrize("height, tilt", [(1.2, 0), (2.5, 30), (5, 20), (12, 45), (4, 90)])
def test_the_first_view_takes_in_the_camera_and_all_that_it_sees(height, tilt):
    stage = Stage(size=SIZE, cameras={"": LENS.mounted(height, tilt)})
    focus, yaw, distance, _ = stage.view
    # RViz's camera spans 45 degrees from top to bottom, and its panel is wider than it is tall.
    viewer = pinhole((1130, 1000), [[1207, 0, 565], [0, 1207, 500], [0, 0, 1]])
    viewer = viewer.mounted(distance * math.sin(PITCH), math.degrees(PITCH))
    points = np.vstack([*stage.footprints, stage.camera.position]) - focus
    points = Rotation.from_euler("z", -yaw).apply(points) + (distance * math.cos(PITCH), 0, 0)
    pixels = viewer.to_pixels(points) / viewer.size
    assert ((pixels > 0) & (pixels < 1)).all() and np.ptp(pixels, axis=0).max() > 0.5
