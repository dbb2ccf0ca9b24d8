"""Depth as drivers publish it, and whose distance is read from it."""

from types import SimpleNamespace

import numpy as np
import pytest
from driving import compressed_depth, millimetres

from mot_ros import InputError
from mot_ros.geometry.depth_image import DepthImage
from mot_ros.io.depth import decode_depth
from support import bag_image

METRES = np.random.default_rng(0).uniform(0.5, 9, (24, 32)).astype(np.float32)
METRES[0, 0] = 0
BOX = np.array([[100.0, 40, 60, 160]])


@pytest.mark.parametrize("encoding", ["16UC1", "mono16", "32FC1"])
def test_raw_depth(encoding):
    image = METRES if encoding == "32FC1" else millimetres(METRES)
    assert decode_depth(bag_image(image, 0, encoding)) == pytest.approx(METRES, abs=0.001)


@pytest.mark.parametrize("encoding", ["16UC1", "32FC1"])
def test_compressed_depth(encoding):
    form, data = compressed_depth(METRES, encoding)
    assert decode_depth(SimpleNamespace(format=form, data=data)) == pytest.approx(METRES, abs=0.01)


def test_what_is_not_depth_or_not_whole_is_refused():
    grey, (form, data) = np.zeros((8, 8), np.uint8), compressed_depth(METRES, "32FC1")
    cut = [SimpleNamespace(format=form, data=data[:end]) for end in (0, 5, 12, 20, 60, len(data) // 2)]
    rvl = SimpleNamespace(format="16UC1; compressedDepth rvl", data=data)
    for message in (bag_image(grey, 0, "mono8"), bag_image(grey, 0, "png"), rvl, *cut):
        with pytest.raises(InputError):
            decode_depth(message)


def room(person=4.0):
    """A person in BOX, before a wall at 4.6 m."""
    metres = np.full((240, 320), 4.6, np.float32)
    metres[42:70, 118:142] = metres[70:200, 108:152] = person
    return metres


def largest_near(surfaces, expected):
    """Chosen as the filter does, for a deviation of 0.4 m."""
    misfits = ((surfaces.depths - np.c_[expected]) / 0.4) ** 2
    costs = np.where(misfits < 3.5**2, misfits - 4 * np.log(surfaces.shares + 1e-9), np.inf)
    return np.where(np.isfinite(costs).any(axis=1), surfaces.depths[range(len(costs)), costs.argmin(axis=1)], np.nan)


def distance(metres, expected=4.4, down=(0, 1), box=BOX, size=(320, 240)):
    surfaces = DepthImage(metres, size, np.array(down)).surfaces(box)
    return largest_near(surfaces, [expected])[0]


def test_the_person_is_read_at_any_size_and_roll_and_through_holes():
    holed = room()
    holed[np.random.default_rng(0).random(holed.shape) < 0.5] = np.nan
    turned = {"down": (1, 0), "box": BOX[:, [1, 0, 3, 2]], "size": (240, 320)}
    assert [distance(holed), distance(room()[::2, ::2]), distance(room().T, **turned)] == pytest.approx([4] * 3)


@pytest.mark.parametrize("nothing", [0, np.nan, np.inf, -np.inf, 65.535])
def test_a_person_who_is_all_hole_is_not_put_at_the_wall(nothing):
    metres = room(nothing)
    metres[:, 130:] = 4.6
    assert np.isnan(distance(metres))


def test_nearer_things_are_not_taken_for_the_person():
    behind_crate, behind_post = room(), room()
    behind_crate[95:, :] = 2.0
    behind_post[:, 95:140] = 3.6
    assert [distance(behind_crate), distance(behind_post, expected=3.7)] == pytest.approx([4, 4])


def test_two_people_who_overlap_each_get_their_own():
    metres = room()
    metres[50:220, 90:136] = 3.5
    both = np.vstack([BOX, [85, 50, 56, 170]])
    surfaces = DepthImage(metres, (320, 240), np.array([0, 1])).surfaces(both, order=np.array([3.8, 3.4]))
    assert largest_near(surfaces, [3.8, 3.4]) == pytest.approx([4, 3.5])
