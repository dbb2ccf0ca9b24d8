"""Scenes in which people, or faint detail, are all that the two cameras share."""

import importlib
import sys

import cv2
import numpy as np
import pytest

from mot_ros import Camera, InputError, Registration, register_images
from mot_ros.core.types import Frame
from mot_ros.registration.edges.fields import glare, noise_level, textured
from mot_ros.registration.parallax import correct_parallax
from mot_ros.registration.people.outlines import outlines, warmth
from mot_ros.registration.transform import Warp, disagreement
from mot_ros.vision.imaging import working_copy
from mot_ros.vision.thermal import ThermalRange
from support import DATA, ROOT, footage

sys.path.append(str(ROOT / "bench"))
rooms = importlib.import_module("room")


def error(found, room):
    return disagreement(found.thermal_to_visible, room.thermal_to_visible, found.thermal_size)


@pytest.mark.parametrize(("seed", "walls"), [(10, "plain"), (11, "glare"), (12, "bricks")])
def test_one_person_registers_a_still_pair(seed, walls):
    room = rooms.Room(seed, walls)
    assert error(register_images(room.visible(2), room.thermal(2)), room) < 3


def test_black_hot_floats_with_dead_pixels_register_too():
    room = rooms.Room(13)
    thermal = -room.thermal(2).astype(np.float32) / 100
    thermal[::37, ::41] = np.nan
    assert error(register_images(room.visible(2), thermal), room) < 3


@pytest.mark.parametrize(
    "case", ["another pose", "a look-alike far aside", "nobody", "twins", "a screen", "empty bricks"]
)
def test_a_still_that_does_not_settle_it_is_refused(case):
    room = rooms.Room(14, "bricks" if case == "empty bricks" else "plain")
    visible, thermal = room.visible(None), room.thermal(None if case in ("a screen", "empty bricks") else 2)
    if case == "another pose":
        visible = room.visible(2.5)
    elif case == "a look-alike far aside":
        visible = rooms.Room(15).visible(2)
    elif case == "twins":
        left = round(room.box(2)[0]) - 20
        visible[:, 100:280] = visible[:, 350:530] = room.visible(2)[:, left : left + 180]
    elif case == "a screen":
        visible[100:300, 200:300], thermal[60:160, 100:150] = 255, 30_000
    with pytest.raises(InputError, match="refused"):
        register_images(visible, thermal)


@pytest.mark.parametrize(("walls", "offset"), [("plain", 0.83), ("bricks", -0.4)])
def test_a_walk_gives_the_transform_and_the_clock(walls, offset):
    room = rooms.Room(16, walls)
    walked = rooms.walk(room, 10, offset)
    found = walked.estimate()
    assert error(found, room) < 1 and walked.offset_measured and found.time_offset == pytest.approx(offset, abs=0.03)
    if walls == "plain":
        knocked = [[1, 0, 25], [0, 1, -15], [0, 0, 1]] @ found.thermal_to_visible
        assert walked.latest(1.5).allows(found)
        assert not walked.latest(1.5).allows(Registration(knocked, rooms.SIZE, rooms.THERMAL_SIZE, offset))


def test_two_unrelated_walks_are_refused():
    with pytest.raises(InputError, match="refused"):
        rooms.walk(rooms.Room(17), 5, thermal_room=rooms.Room(18)).estimate()


def test_an_empty_even_room_is_no_evidence_against_a_registration():
    room, seen = rooms.Room(19), rooms.RigFootage(20)
    seen.add(Camera.VISIBLE, 0, 0, room.visible(None))
    seen.add(Camera.THERMAL, 0, 0, room.thermal(None))
    assert seen.allows(Registration(room.thermal_to_visible, rooms.SIZE, rooms.THERMAL_SIZE))


@pytest.mark.parametrize("blur", [0.5, 1.5])
def test_an_outline_lies_on_a_disc_whatever_the_lens(blur):
    distances = np.linalg.norm(np.indices((160, 120)).T - (80.3, 59.6), axis=2)
    (outline,) = outlines(warmth(cv2.GaussianBlur((25.5 - distances).clip(0, 1), (0, 0), blur)))
    spokes = outline.points - (80.3, 59.6)
    assert np.linalg.norm(spokes, axis=1) == pytest.approx(25, abs=0.35) and not outline.is_figure
    assert (spokes * outline.normals).sum(axis=1).min() > 24


def test_noise_is_dead_and_only_lamps_in_the_dark_are_glare():
    image = np.random.default_rng(0).normal(40, 4, (240, 320))
    image[100:120, 100:120] = 255
    assert noise_level(image) == pytest.approx(4, rel=0.1)
    assert textured(image)[100, 100] and textured(image)[:, 160:].mean() < 0.02
    assert glare(image)[110, 122] and not glare(image)[:, 140:].any() and not glare(image + 100).any()


def near_frame(parallax, thermal_time=2):
    room = rooms.Room(20, parallax=parallax)
    warp = Warp(Registration(room.thermal_to_visible, rooms.SIZE, rooms.THERMAL_SIZE))
    return Frame(0, rooms.SIZE, room.visible(2), warp(ThermalRange()(room.thermal(thermal_time)))), room.box(2)[None]


@pytest.mark.parametrize("parallax", [-22, 9, 28])
def test_a_near_person_is_moved_onto_the_visible_one(parallax):
    frame, people = near_frame(parallax)
    shared, before, true = frame.thermal, frame.thermal.copy(), near_frame(0)[0].thermal > 245
    stale = working_copy(frame, Camera.THERMAL, (160, 120))
    correct_parallax(frame, people + (5, -4, 0, 0))
    overlaps = [(true & (each > 245)).sum() / (true | (each > 245)).sum() for each in (before, frame.thermal)]
    assert overlaps[0] < 0.8 and overlaps[1] > 0.92
    assert np.array_equal(shared, before) and working_copy(frame, Camera.THERMAL, (160, 120)) is not stale


@pytest.mark.parametrize(("parallax", "thermal_time"), [(0, 2), (15, None)], ids=["aligned", "nobody warm"])
def test_without_evidence_of_parallax_nothing_moves(parallax, thermal_time):
    frame, people = near_frame(parallax, thermal_time)
    thermal = frame.thermal
    correct_parallax(frame, np.vstack([people, [np.nan] * 4, [-50, -90, 70, 200], [900, 0, 50, 100], [9, 9, 1, 400]]))
    assert frame.thermal is thermal


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setenv("MOT_ROS_DATA", str(DATA))
    return importlib.import_module("registration")


@footage
@pytest.mark.parametrize(("name", "floor"), [("pairs", 27), ("more", 47)])
def test_real_pairs(bench, name, floor):
    errors, (right, wrong) = [bench.register_pair(each, each)[0] for each in bench.pairs_of(name)], bench.LIMITS[name]
    assert sum(each <= right for each in errors) >= floor and not any(wrong < each < np.inf for each in errors)


@footage
def test_unrelated_real_pairs_are_refused(bench):
    pairs = bench.pairs_of("more")
    assert [bench.register_pair(pairs[i], pairs[i - 9])[0] for i in range(0, 49, 12)] == [np.inf] * 5


@footage
def test_parallax_of_real_people(bench):
    nearer, farther, *_ = bench.parallax_on_night(0.1)
    assert nearer > 0.6 and farther < 0.03
