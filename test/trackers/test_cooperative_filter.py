"""One target, given as a box, in scenes that are drawn to mislead its filter."""

import cv2
import numpy as np
import pytest

from mot_ros.core import boxes
from mot_ros.core.types import Camera, Frame
from mot_ros.trackers.cooperative import correlation
from mot_ros.trackers.cooperative.background import Background
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.trackers.cooperative.single_object import SingleObjectFilter
from mot_ros.trackers.cooperative.template_model import TemplateModel
from mot_ros.vision.imaging import crop
from support import times

SIZE = (480, 320)
GROUND = cv2.resize(np.random.default_rng(0).integers(90, 170, (40, 120, 3), np.uint8), (2 * SIZE[0], SIZE[1]))
PATTERN = np.random.default_rng(1).integers(0, 70, (5, 4, 1))
RED, BLUE = (np.uint8(PATTERN + colour) for colour in ((10, 10, 170), (170, 40, 10)))


def picture(time, *things, pan=0):
    """`things` are a look and a box each."""
    image = GROUND[:, pan : pan + SIZE[0]].copy()
    for look, box in things:
        left, top, width, height = np.round(box).astype(int)
        image[top : top + height, left : left + width] = cv2.resize(look, (width, height), interpolation=0)
    return cv2.add(image, np.random.default_rng(round(1000 * time)).integers(0, 4, image.shape, np.uint8))


class Follower:
    def __init__(self, box, visible, thermal=None, **settings):
        self.time, self._deferred = 0.0, []
        frame, rng = Frame(0.0, SIZE, visible, thermal), np.random.default_rng(0)
        box = np.array(box, float)
        self.filter = SingleObjectFilter(CooperativeSettings(**settings), frame, box, rng, self._deferred.append)

    def see(self, time, visible, thermal=None, motion=None, coverage=None):
        elapsed, self.time = time - self.time, time
        held = self.filter.step(Frame(time, SIZE, visible, thermal, coverage), elapsed, motion, False)
        while self._deferred:
            self._deferred.pop(0)()
        return held

    def overlap(self, box):
        return boxes.iou(self.filter.box, np.array(box, float))[0, 0]


def walking(time):
    return 30 + 30 * time, 40, 28, 36


def after_a_walk(**settings):
    follower = Follower(walking(0), picture(0, (RED, walking(0))), **settings)
    assert all(follower.see(time, picture(time, (RED, walking(time)))) for time in times(0.1, 2))
    return follower


@pytest.mark.parametrize("zoom", [1.0, 1.4])
def test_a_thing_that_was_gone_for_long_is_found_anywhere(zoom):
    follower, back = after_a_walk(), (400, 250, 28 * zoom, 36 * zoom)
    assert not any(follower.see(time, picture(time)) for time in times(2, 10))
    assert follower.filter.confidence < 0.1 and follower.filter.cameras == Camera.NONE
    held = [follower.see(time, picture(time, (RED, back))) for time in times(10, 13)]
    assert all(held[20:]) and follower.overlap(back) > 0.7


def test_a_target_is_found_where_the_thermal_camera_does_not_see():
    coverage, back = np.uint8(np.arange(SIZE[0]) < 300)[None].repeat(SIZE[1], 0), (400, 250, 28, 36)

    def both(time, *things):
        return picture(time, *things), picture(time, *things)[..., 0] * coverage

    follower = Follower(walking(0), *both(0, (RED, walking(0))))
    for time in times(0.1, 9):
        things = [(RED, walking(time))] if time < 2 else [(RED, back)] * (time > 6)
        held = follower.see(time, *both(time, *things), coverage=coverage)
    assert held and follower.overlap(back) > 0.7 and follower.filter.cameras == Camera.VISIBLE


def test_a_likeness_further_than_the_target_can_have_gone_is_left_alone():
    follower = after_a_walk()
    assert not any(follower.see(time, picture(time, (RED, (400, 250, 28, 36)))) for time in times(2, 3.5))


def test_another_thing_of_the_same_shape_is_not_taken():
    follower = after_a_walk()
    assert not any(follower.see(time, picture(time, (BLUE, walking(time)))) for time in times(2, 8))


def test_with_no_search_a_target_is_found_only_where_it_is_expected():
    follower = after_a_walk(search=False)
    assert not any(follower.see(time, picture(time, (RED, (400, 250, 28, 36)))) for time in times(2, 8))


def test_the_search_looks_at_one_window_a_frame(monkeypatch):
    follower, looks, judge = after_a_walk(), [], TemplateModel.judge
    for time in times(2, 4):
        follower.see(time, picture(time))
    monkeypatch.setattr(TemplateModel, "judge", lambda *arguments: looks.append(1) or judge(*arguments))
    for time in times(4, 8):
        follower.see(time, picture(time))
    assert len(looks) == len(times(4, 8))


def test_a_camera_that_does_not_show_the_target_does_not_hold_it_back():
    def heat(time):
        return cv2.cvtColor(picture(time, (np.uint8(PATTERN + (185, 185, 185)), walking(time))), cv2.COLOR_BGR2GRAY)

    follower = Follower(walking(0), picture(0), heat(0))
    assert all(follower.see(time, picture(time), heat(time)) for time in times(0.1, 4))
    assert follower.overlap(walking(follower.time)) > 0.75 and follower.filter.cameras == Camera.THERMAL


@pytest.mark.parametrize("speed", [0, 3])
def test_a_target_that_hardly_moves_is_not_taken_for_scenery(speed):
    def place(time):
        return 200 + speed * time, 100, 40, 90

    plain = np.uint8([[(20, 20, 200)], [(40, 40, 40)]])
    follower = Follower(place(0), picture(0, (plain, place(0))))
    assert all(follower.see(time, picture(time, (plain, place(time)))) for time in times(0.1, 8))
    assert follower.overlap(place(8)) > 0.8


def test_a_still_thing_is_found_when_the_camera_turns_back_to_it():
    follower, last, held = Follower((60, 100, 28, 36), picture(0, (RED, (60, 100, 28, 36)))), 0, {}
    for time in times(0.1, 9):
        pan = round(np.interp(time, (1, 3, 5, 7), (0, 300, 300, 0)))
        things = [(RED, (60 - pan, 100, 28, 36))] * (pan <= 60)
        motion, last = np.array([[1.0, 0, last - pan], [0, 1, 0]]) if pan != last else None, pan
        held[time] = follower.see(time, picture(time, *things, pan=pan), motion=motion)
    assert not any(held[time] for time in times(2, 6)) and all(held[time] for time in times(8, 9))
    assert follower.overlap((60, 100, 28, 36)) > 0.8


def test_the_background_stays_with_the_scene_as_the_camera_pans():
    box, region = np.array([200.0, 150, 20, 20]), np.array([170.0, 110, 96, 96])
    background = Background(picture(0), box)
    for pan in range(2, 82, 2):
        background.follow_camera(np.array([[1.0, 0, -2], [0, 1, 0]]))
        if pan % 10 == 0:
            background.learn(picture(pan, pan=pan), None, 0.3)
    background.follow_camera(np.array([[1, 0, 0.4], [0, 1, -0.4]]))  # misjudged
    foreground = background.subtract(crop(picture(0, (RED, box), pan=80), region, (96, 96)), region, (96, 96))[0]
    on_thing = np.zeros((96, 96), bool)
    on_thing[40:60, 30:50] = True
    assert foreground[on_thing].mean() > 0.95 and foreground[~on_thing].mean() < 0.02


def test_the_correlation_filter_is_the_ridge_regression():
    rng, ridge = np.random.default_rng(0), 20.0
    cells, peak = rng.standard_normal((3, 13, 9), np.float32), rng.random((9, 7), np.float32)
    weights = np.zeros((3, 5, 3), np.float32)
    correlation.train(weights, cells, peak, ridge, 40)
    placements = np.lib.stride_tricks.sliding_window_view(cells, weights.shape).reshape(peak.size, -1)
    exact = np.linalg.solve(placements.T @ placements + ridge * np.eye(weights.size), placements.T @ peak.ravel())
    assert np.allclose(weights.ravel(), exact, atol=1e-4)
    assert np.allclose(correlation.correlate(cells, weights).ravel(), placements @ exact, atol=1e-3)
