"""The default detector: the network and what moves, the fallback, and the thermal polarity."""

import cv2
import numpy as np
import pytest

from mot_ros import Detections, InputError, TrackState
from mot_ros.core.types import Frame
from mot_ros.detection import auto
from mot_ros.detection.base import Detector
from mot_ros.detection.views import Viewer
from mot_ros.vision.thermal import ThermalRange
from support import STROLL, each_tracker, pipeline_for, times


class KnowsTheFirst(Detector):
    """Stands for a network, to which the stroll's second figure is no person."""

    rate = 7.5

    def detect(self, frame, expected):
        return Detections(STROLL.truth(frame.stamp)[:1], labels=["person"])


@pytest.fixture
def network(monkeypatch):
    monkeypatch.setattr(auto, "PeopleDetector", lambda *_: KnowsTheFirst())


def labels(pipeline, start, end, draw=STROLL.visible):
    for time in times(start, end):
        tracks = pipeline.process(time, draw(time))
    return sorted(track.label for track in tracks if track.state != TrackState.TENTATIVE)


def panned(time):
    return np.roll(STROLL.visible(time), round(8 * np.sin(6 * time)), axis=0)


@each_tracker
def test_what_moves_is_tracked_beside_people_only_while_the_camera_is_still(tracker, network):
    pipeline = pipeline_for(tracker, detector="auto")
    assert labels(pipeline, 0, 2.5) == ["", "person"]
    assert labels(pipeline, 2.5, 4.5, panned) == ["person"]
    assert labels(pipeline, 4.5, 8) == ["", "person"] and not pipeline.notices.lines


def test_a_persons_shadow_bag_and_reflection_are_no_tracks(network):
    def draw(time):
        image, (x, y, w, h) = STROLL.visible(time), STROLL.truth(time)[0].round().astype(int)
        image[y + h + 3 : y + 2 * h - 10, x : x + w] = image[y + 13 : y + h, x : x + w][::-1]
        image[y + h - 8 : y + h + 4, x + w : x + w + 20] //= 3
        image[y + 25 : y + 45, max(x - 16, 0) : x - 3] = 0, 0, 250
        return image

    assert labels(pipeline_for(detector="auto"), 0, 3, draw) == ["", "person"]


def test_with_no_model_a_still_camera_gives_what_background_gives_and_a_moving_one_gets_hog():
    fallback, background = pipeline_for(detector="auto"), pipeline_for()
    for time in times(0, 2):
        found, expected = (each.process(time, STROLL.visible(time)) for each in (fallback, background))
        assert [track.box.tolist() for track in found] == [track.box.tolist() for track in expected]
    labels(fallback, 2, 2.4, panned)
    assert len(expected) == 2 and fallback.detecting.report()["runtime"] == "HOG"
    (line,) = fallback.notices.lines
    assert "mot-ros models" in line and line in fallback.notices.active.values()


@pytest.mark.parametrize("values", [{"detector": "people"}, {"detector": "auto", "onnx__model": "yolox_tiny"}])
def test_a_model_that_was_asked_for_has_no_fallback(values):
    with pytest.raises(InputError, match="mot-ros models fetch yolox"):
        pipeline_for(**values)


@pytest.mark.parametrize("visible", [False, True])
@pytest.mark.parametrize(
    "palette", [lambda grey: grey, lambda grey: 255 - grey, lambda grey: cv2.applyColorMap(grey, 14)]
)
def test_the_polarity_is_found_and_both_cameras_cost_about_one_run(palette, visible):
    viewer, levels, runs = Viewer(416), ThermalRange(), []

    def likes_dark_people(image):
        runs.append(image)
        x, y, w, h = STROLL.truth(time)[0].astype(int)
        return Detections(STROLL.truth(time), [0.9 if image[y : y + h, x : x + w].mean() < image.mean() else 0.3] * 2)

    for time in times(0, 8):
        thermal = levels(palette(((STROLL.thermal(time) - 28_000) // 10).astype(np.uint8)), time)
        found = viewer.detect(
            Frame(time, STROLL.size, STROLL.visible(time) if visible else None, thermal), likes_dark_people
        )
        assert found.scores[0] == 0.9
    assert len(runs) < 1.05 * 120


def test_a_camera_that_creeps_from_the_start_is_soon_noticed():
    pipeline, image = pipeline_for(detector="auto"), STROLL.visible(0)
    for step in range(8):
        pipeline.process(
            step / 30, cv2.warpAffine(image, np.array([[1, 0, 0.6 * step], [0, 1, 0]]), image.shape[1::-1])
        )
    assert pipeline.detecting.report()["camera"] == "moving"
