"""People who are too small for a network that is shown the whole picture."""

import numpy as np
import pytest
from toy_models import find_figures, with_figures

from mot_ros.core import boxes
from mot_ros.core.types import Frame
from mot_ros.detection.small_people import SmallPeople
from mot_ros.detection.views import Viewer
from mot_ros.vision.imaging import shrink
from support import Heard

SIZE = 1920, 1080


class ShortSighted:
    overlap, pixels = 0.45, 0

    def input_size(self, _):
        return 576, 320

    def find(self, image, size=None):
        scale = 1 if size else 576 / image.shape[1]
        image = shrink(image, (round(image.shape[1] * scale), round(image.shape[0] * scale)))
        self.pixels += image.size / 3
        found = find_figures(image, least_height=20)
        found.boxes /= scale
        return found


def watch(places, frames, budget=4, camera="visible", moves=False):
    """The last detections, which also stand for the tracks; the network's runs in the last frame; the notices."""
    network, viewer, notices, tracked = ShortSighted(), Viewer(576), Heard(), np.zeros((0, 4))
    small = SmallPeople(network, viewer, budget, notices)
    for number in range(frames):
        image, network.pixels = with_figures(np.full((*SIZE[::-1], 3), 128, np.uint8), places(number)), 0
        images = {camera: image if camera == "visible" else 255 - image[..., 0]}
        frame = Frame(number / 7.5, SIZE, **images, camera_moves=moves)
        tracked = small.add_to(viewer.detect(frame, network.find), frame, tracked).boxes
    return tracked, network.pixels / (576 * 320), notices


def crowd(columns, rows):
    grid = [(10 + x * 1880 / columns, 20 + y * 1020 / rows, 16, 44) for x in range(columns) for y in range(rows)]
    return lambda number: np.array(grid) + (2 * number, 0, 0, 0)


def are_found(truth, found):
    return len(found) == len(truth) and boxes.iou(truth, found).max(axis=1).min() > 0.7


@pytest.mark.parametrize(("camera", "moves"), [("visible", False), ("visible", True), ("thermal", False)])
def test_a_crowd_is_found_at_once_and_then_held_by_crops(camera, moves):
    assert are_found(crowd(10, 6)(0), watch(crowd(10, 6), 1, camera=camera, moves=moves)[0])
    found, runs, notices = watch(crowd(10, 6), 4, camera=camera, moves=moves)
    assert are_found(crowd(10, 6)(3), found) and runs < 4 and not notices.lines


def test_a_newcomer_is_found_by_their_motion_long_before_the_sweep_comes_by():
    def walker(number):
        return np.array([[1700 + 5 * number, 900, 16, 44]])[: number > 1]

    assert are_found(walker(9), watch(walker, 10)[0])


def test_large_people_cost_one_run():
    found, runs, _ = watch(lambda number: np.array([[300 + 4 * number, 200, 120, 400]]), 4)
    assert len(found) == 1 and runs == pytest.approx(1, abs=0.05)


def test_a_budget_that_cannot_cover_the_crowd_is_kept_and_said():
    _, runs, notices = watch(crowd(10, 6), 2, budget=2)
    assert runs < 2.05 and notices.about("onnx.budget")


def test_a_doubtful_figure_that_never_moves_is_taken_for_a_post(monkeypatch):
    def doubtful(self, *arguments, find=ShortSighted.find):
        found = find(self, *arguments)
        found.scores[:] = 0.65
        return found

    def places(number):
        return np.array([(300 + 4 * number, 500, 16, 44), (1200, 500, 16, 44)])

    assert are_found(places(14), watch(places, 15)[0])
    monkeypatch.setattr(ShortSighted, "find", doubtful)
    assert are_found(places(14)[:1], watch(places, 15)[0])
