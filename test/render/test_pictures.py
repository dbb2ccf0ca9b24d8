"""Blur, labels, the choice of camera, and the album's best face."""

import itertools

import cv2
import numpy as np
import pytest

from mot_ros.core.types import Camera, Detections, Frame, Track, TrackState
from mot_ros.faces.face import quality
from mot_ros.faces.settings import FaceSettings
from mot_ros.render.blur import FaceBlur
from mot_ros.render.gallery import Portrait, paint_gallery
from mot_ros.render.tracks import Backdrop, bgr_of, free_corners, label
from support import Heard

NOISE = np.random.default_rng(0).integers(0, 255, (240, 240, 3), np.uint8)
HEAD, LEGS = np.s_[42:64, 110:130], np.s_[100:200, 100:140]


def person(state=TrackState.CONFIRMED, box=(100, 40, 40, 160), cameras=Camera.VISIBLE):
    return Track(1, state, np.array(box, float), np.zeros(2), np.eye(4), 1, 1, cameras=cameras)


@pytest.fixture
def blur():
    return FaceBlur(FaceSettings(detector="cascade"), Heard())


@pytest.mark.parametrize("state", TrackState)
def test_a_head_is_hidden_though_no_face_is_found_and_for_a_moment_after(blur, state):
    for stamp, tracks in ((0, [person(state)]), (0.1, [])):
        image = blur.hide(NOISE.copy(), stamp, tracks)
        assert image[HEAD].std() < 0.2 * NOISE.std() and np.array_equal(image[LEGS], NOISE[LEGS])
    assert np.array_equal(blur.hide(NOISE.copy(), 1, []), NOISE)


def test_untracked_people_and_those_of_a_turned_camera_are_hidden_too(blur):
    box = person().box[None]
    assert blur.hide(NOISE.copy(), 0, [], Detections(box))[HEAD].std() < 15
    assert blur.hide(NOISE.copy(), 1, [], ignored=box)[HEAD].std() < 15
    # Turned anticlockwise, the head is on the left.
    lying = blur.hide(np.rot90(NOISE).copy(), 2, [person(box=(40, 100, 160, 40))], turns=1)
    assert np.rot90(lying, -1)[HEAD].std() < 15 and np.array_equal(np.rot90(lying, -1)[LEGS], NOISE[LEGS])


def test_boxes_anywhere_do_no_harm(blur):
    for stamp, box in enumerate([(-39, -159, 40, 160), (239, 239, 1, 1), (np.nan,) * 4, (-900, -900, 2000, 2000)]):
        assert blur.hide(NOISE.copy(), stamp, [person(box=box)]).shape == NOISE.shape


@pytest.mark.parametrize("corner", [(100, 100), (0, 0), (230, 239)])
def test_the_labels_of_a_crowd_do_not_cover_each_other(corner):
    masks = []
    for place in free_corners(NOISE, [("12 person", corner)] * 8, 0.4):
        label(image := np.zeros_like(NOISE), "12 person", place, (255, 255, 255), 0.4)
        masks.append(image.any(axis=2))
    assert len({each.sum() for each in masks}) == 1
    assert not any((one & other).any() for one, other in itertools.combinations(masks, 2))


def test_the_thermal_camera_is_shown_while_it_holds_the_tracks_and_not_for_one_frame():
    view, thermal, shown = Backdrop(), cv2.cvtColor(NOISE, cv2.COLOR_BGR2GRAY), ""
    for index, holder in enumerate("VVTVVVTTTTTTVTVVVVVVVVVV"):
        track = person(cameras=Camera.THERMAL if holder == "T" else Camera.VISIBLE | Camera.THERMAL)
        image = view.of(Frame(index / 10, (240, 240), NOISE, thermal), NOISE, [track])
        shown += "V" if np.array_equal(image, NOISE) else "T"
    assert shown.startswith("VVVVVV") and shown[8:15] == "TTTTTTT" and shown.endswith("V")


def test_a_lit_and_frontal_face_beats_a_larger_one_that_is_dark_or_bowed():
    small, large = np.array([80.0, 80, 50, 50]), np.array([70.0, 70, 90, 90])
    image = cv2.resize(NOISE[:40, :40], (240, 240))
    frontal = np.array([(0, 0), (40, 0), (20, 20), (5, 40), (35, 40)], float)
    bowed, turned = frontal.copy(), frontal.copy()
    bowed[2], turned[2] = (20, 30), (34, 20)
    others = quality(image // 3, large, frontal), quality(image, large, bowed), quality(image, large, turned)
    assert quality(image, small, frontal) > max(others)


def test_a_face_is_framed_in_the_colour_of_its_persons_box():
    image, face = np.zeros((490, 640, 3), np.uint8), np.full((32, 32, 3), 90, np.uint8)
    paint_gallery(image, [Portrait(1, 7, face), Portrait(2, 0, face)])
    assert [tuple(image[-70, x]) for x in (35, 110)] == [bgr_of(7), (255, 255, 255)] and (image[-45, 35] == 90).all()
