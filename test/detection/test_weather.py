"""Rain, smoke and light start no tracks, and a real thing among them does."""

import cv2
import numpy as np
import pytest

from mot_ros import Detections, TrackState
from mot_ros.core import boxes
from mot_ros.detection import auto
from mot_ros.detection.base import Detector
from support import STROLL, pipeline_for, times


class FindsNobody(Detector):
    def detect(self, frame, expected):
        return Detections()


def glow(time):
    rows, columns = np.indices(STROLL.size[::-1])
    return np.exp(-((columns - 60 - 50 * time) ** 2 + (rows - 125) ** 2) / (2 * 13**2))[..., None]


def rain(image, time):
    for x, y in np.random.default_rng(round(100 * time)).integers(0, 320, (20, 2)).tolist():
        cv2.line(image, (x, y), (x + 5, y + 35), (255, 255, 255), 2)
    return image


def smoke(image, time):
    return (image + glow(time) * (70.0 - image)).astype(np.uint8)


def headlight(image, time):
    return (image * (1 + 0.5 * glow(time))).clip(0, 255).astype(np.uint8)


def projection(image, time):
    """It looks solid, and only a thermal camera can tell that nothing is there."""
    return cv2.rectangle(image, (round(60 + 50 * time), 108, 30, 34), (20, 30, 20), -1)


def strays(detector, weather, thermal, monkeypatch):
    monkeypatch.setattr(auto, "PeopleDetector", lambda *_: FindsNobody())
    pipeline, ids = pipeline_for(detector=detector), set()
    for time in times(0, 2.4):
        # The scene begins empty, so that no walker is in the background.
        shown = time if time > 0.3 else 20 + time
        image = weather(STROLL.visible(time), time) if time > 0.3 else STROLL.visible(shown)
        tracks = pipeline.process(time, image, STROLL.thermal(shown) if thermal else None)
        confirmed = [each for each in tracks if each.state is TrackState.CONFIRMED]
        ids |= {each.id for each in confirmed if not boxes.iou(each.box, STROLL.truth(time)).any()}
    assert all(boxes.iou(box, boxes.stack(each.box for each in confirmed)).max() > 0.3 for box in STROLL.truth(time))
    return ids


@pytest.mark.parametrize("detector", ["auto", "background"])
@pytest.mark.parametrize("weather", [rain, smoke, headlight])
def test_weather_and_light_are_no_tracks(detector, weather, monkeypatch):
    assert not strays(detector, weather, False, monkeypatch)


def test_an_unnamed_thing_must_show_in_the_thermal_camera_too(monkeypatch):
    assert strays("auto", projection, False, monkeypatch) and not strays("auto", projection, True, monkeypatch)
