"""TF look-ups against closed forms and SciPy."""

import itertools
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from mot_ros import InputError
from mot_ros.geometry.placement import OPTICAL_IN_BODY, JumpAbsorber, Placement, place
from mot_ros.geometry.settings import GeometrySettings
from mot_ros.geometry.transforms import MAX_FRAMES, Link, NoTransformError, Pose, TransformTree

SECOND = 10**9


def link(parent, child, seconds=None, x=0.0, z=0.0, yaw=0.0):
    turn = 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)
    return Link(parent, child, round((seconds or 0) * SECOND), (x, 0, z), turn, static=seconds is None)


def tree_of(*links):
    tree = TransformTree()
    for each in links:
        tree.add(each)
    return tree


def test_an_arm_on_a_turning_base_draws_a_circle():
    tree = tree_of(link("/odom", "base", 1), link("odom", "/base", 2, yaw=2), link("base", "tip", x=3))
    assert tree.lookup("/odom", "/tip", 1_250_000_000).position == pytest.approx(
        [3 * math.cos(0.5), 3 * math.sin(0.5), 0]
    )
    assert tree.lookup("tip", "odom", 1_250_000_000).position == pytest.approx([-3, 0, 0])


@pytest.mark.parametrize("seed", range(5))
def test_random_trees_against_scipy(seed):
    rng, tree, in_root, at = np.random.default_rng(seed), TransformTree(), [np.eye(4)], 1.3
    for child in range(1, 8):
        parent, turns, shifts = (
            rng.integers(child),
            Rotation.from_quat(rng.normal(size=(2, 4))),
            rng.normal(size=(2, 3)),
        )
        for index in rng.permutation(2):
            quaternion = turns[int(index)].as_quat() * rng.choice([-1, 1])
            tree.add(Link(f"f{parent}", f"f{child}", int(index + 1) * SECOND, tuple(shifts[index]), tuple(quaternion)))
        own = np.eye(4)
        own[:3, :3], own[:3, 3] = Slerp([1, 2], turns)(at).as_matrix(), shifts[0] + (at - 1) * (shifts[1] - shifts[0])
        in_root.append(in_root[parent] @ own)
    for target, source in itertools.product(range(8), repeat=2):
        pose, wanted = (
            tree.lookup(f"f{target}", f"f{source}", round(at * SECOND)),
            np.linalg.inv(in_root[target]) @ in_root[source],
        )
        assert np.column_stack([pose.rotation, pose.position]) == pytest.approx(wanted[:3], abs=1e-9)


def test_time_zero_is_the_latest_common_time_and_nothing_is_extrapolated():
    tree = tree_of(link("a", "b", 1), link("a", "b", 3, x=2), link("b", "c", 1), link("b", "c", 2))
    assert tree.lookup("a", "c").position[0] == pytest.approx(1)
    with pytest.raises(NoTransformError, match=r"'b' to 'c' is 0.50 s behind"):
        tree.lookup("a", "c", 2_500_000_000)
    with pytest.raises(NoTransformError, match=r"begins 0.50 s after"):
        tree.lookup("a", "c", SECOND // 2)
    assert tree.lookup("a", "b", 3_010_000_000, reach_ns=SECOND // 60).position[0] == pytest.approx(2.01)


def test_a_new_parent_is_not_interpolated_to_and_the_last_static_wins():
    tree = tree_of(link("a", "b", x=5), link("a", "b", x=7), link("a", "c", 1, x=1), link("b", "c", 2, x=2))
    assert [tree.lookup("a", "c", round(at * SECOND)).position[0] for at in (1.9, 2)] == [1, 9]


def test_a_rewind_forgets_the_future_and_old_samples_go():
    tree = tree_of(*(link("a", "b", at, x=at) for at in range(1, 30)))
    with pytest.raises(NoTransformError, match="begins"):
        tree.lookup("a", "b", 18 * SECOND)
    tree.add(link("a", "b", 2, x=-1))
    assert tree.lookup("a", "b").position[0] == -1


def test_what_is_missing_is_named_and_a_loop_ends():
    tree = tree_of(link("odom", "base"), link("head", "camera"), link("x", "y"), link("y", "x"))
    for source, words in (("camera", "between 'head'.* and 'odom'"), ("eye", "no frame 'eye'"), ("x", "no link")):
        with pytest.raises(NoTransformError, match=words):
            tree.lookup("odom", source, SECOND)


def test_bad_links_and_endless_frames_are_refused():
    good = link("a", "b")
    for bad in (link("a", "/a"), link("", "b"), link("a", "b", x=math.nan), good._replace(quaternion=(0, 0, 0, 0))):
        with pytest.raises(InputError, match="unnamed, NaN or no rotation"):
            tree_of(bad)
    with pytest.raises(InputError, match=f"over {MAX_FRAMES}"):
        tree_of(*(link("a", f"tag{index}") for index in range(MAX_FRAMES)))


@pytest.mark.parametrize(("prefix", "footprint", "height"), [("", True, 1.2), ("", False, 1.0), ("r2/", True, 1.2)])
def test_the_ground_is_the_footprints_or_else_the_base_links(prefix, footprint, height):
    base, foot = f"{prefix}base_link", f"{prefix}base_footprint"
    tree = tree_of(link("map", "odom", x=4), link("odom", base, z=0.2), link(base, "camera", z=1))
    if footprint:
        tree.add(link(base, foot, z=-0.2))
    placement = place(tree, GeometrySettings(fixed_frame="map"), "camera", SECOND)
    assert placement.camera.position[2] - placement.ground.position[2] == pytest.approx(height)
    assert placement.to_fixed.position[0] == 4
    assert placement.not_optical and placement.camera.rotation == pytest.approx(OPTICAL_IN_BODY)


def test_a_jump_goes_into_the_fixed_frame_and_not_into_the_motion():
    absorber = JumpAbsorber()
    for step in range(10):
        pose = Pose(position=np.array([0.1 * step + 5 * (step >= 5), 0, 0]))
        smooth = absorber.follow(Placement(pose, pose, Pose()), step / 10)
        assert smooth.camera.position[0] == pytest.approx(0.1 * step)
        assert (smooth.to_fixed @ smooth.camera).position == pytest.approx(pose.position)
