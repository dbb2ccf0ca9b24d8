import cv2
import pytest

from mot_ros import open_input
from mot_ros.core import boxes
from mot_ros.core.types import Frame
from mot_ros.detection.background import BackgroundDetector
from mot_ros.detection.base import DetectorContext
from mot_ros.detection.hog import HogDetector
from mot_ros.detection.settings import DetectorSettings
from mot_ros.geometry.person_size import PersonSize
from mot_ros.io import mot
from support import DATA, STROLL, Heard, footage, times


def last_detections(draw, seconds=2):
    detector = BackgroundDetector(DetectorSettings(), DetectorContext(Heard(), PersonSize()))
    return [detector.detect(Frame(time, STROLL.size, draw(time)), []) for time in times(0, seconds + 0.05)][-1].boxes


def shaded(time):
    image = STROLL.visible(time)
    left = round(STROLL.truth(time)[0, 0]) + 22
    image[85:100, left : left + 40] = image[85:100, left : left + 40] * (0.8 if time > 0.5 else 1)
    return image


@pytest.mark.parametrize(
    "draw", [STROLL.visible, shaded, lambda time: cv2.convertScaleAbs(STROLL.visible(time), alpha=1 - time / 6)]
)
def test_background_leaves_no_ghost_shadow_or_exposure_change(draw):
    found = last_detections(draw)
    assert len(found) == 2 and boxes.iou(STROLL.truth(2), found).max(axis=1).min() > 0.85


def with_shapes(shapes):
    def draw(time):
        image = STROLL.visible(time)
        for x, y, w, h in shapes if time > 1.9 else ():
            image[y : y + h, x : x + w] = (20, 120, 20)
        return image

    return draw


def test_a_group_is_split_at_its_heads_and_a_car_is_not():
    group = [(140, 70, 44, 50), (147, 60, 8, 10), (169, 60, 8, 10)]
    assert len(last_detections(with_shapes(group))) == 4
    assert len(last_detections(with_shapes([(120, 60, 120, 60)]))) == 3


@footage
def test_hog_finds_real_people():
    folder = DATA / "mot" / "TUD-Stadtmitte"
    found = HogDetector(DetectorSettings(), None).detect(
        Frame(0, (640, 480), next(open_input(folder).shots()).load()), []
    )
    truth = next(mot.by_frame(mot.read_rows(folder / "gt" / "gt.txt")))[1][:, mot.BOX]
    assert (boxes.iou(truth, found.boxes).max(axis=1) > 0.5).sum() >= 2
