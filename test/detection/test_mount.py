"""A camera on its side, upside down, or with two pictures in one frame."""

import numpy as np
import pytest
from toy_models import find_figures, with_figures

from mot_ros import InputError, Settings, TrackState
from mot_ros.core import boxes
from mot_ros.core.types import Frame
from mot_ros.detection.base import Detector
from mot_ros.detection.mount import Mount, view_of
from mot_ros.trackers.motion_prior.learner import PriorLearner
from mot_ros.trackers.motion_prior.settings import MotionPriorSettings
from support import STROLL, Heard, each_tracker, pipeline_for, times


class KnowsUpright(Detector):
    rate = 7.5

    def __init__(self):
        self.runs = 0

    def probe(self, frame):
        self.runs += 1
        return find_figures(frame.visible)

    def detect(self, frame, expected):
        return self.probe(frame)


def picture(time):
    return with_figures(STROLL.visible(time), STROLL.truth(time))


def track(draw, tracker="sparse", seconds=2, **values):
    pipeline = pipeline_for(tracker, detector="none", detect_rate=7.5, **values)
    pipeline.detecting.detector = KnowsUpright()
    for time in times(0, seconds):
        tracks = pipeline.process(time, draw(time))
    return pipeline, [each for each in tracks if each.state is TrackState.CONFIRMED]


def box_of(mask):
    rows, columns = np.nonzero(mask)
    return [columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1]


@pytest.mark.parametrize("seed", range(12))
def test_boxes_go_where_their_pixels_do(seed):
    rng, image = np.random.default_rng(seed), np.zeros((90, 140, 3), np.uint8)
    box = np.array([*rng.integers(30, 50, 2), *rng.integers(1, 20, 2)], float)
    image[boxes.window(box, (140, 90))] = 255
    view = view_of(Frame(0, (140, 90), image), ((*rng.integers(0, 20, 2).tolist(), 100, 70), seed % 4))
    assert view.from_image(box).tolist() == box_of(view.frame.visible[..., 0])
    assert view.to_image(view.from_image(box[None])).tolist() == [box.tolist()]
    assert (view.matrix @ (*boxes.centred(box)[:2], 1))[:2] == pytest.approx(boxes.centred(view.from_image(box))[:2])


@each_tracker
@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_turned_camera_gives_the_upright_tracks_in_its_own_pixels(tracker, turns):
    _, upright = track(picture, tracker, 1)
    pipeline, tracks = track(lambda time: np.rot90(picture(time), turns).copy(), tracker, 1)
    assert len(tracks) == len(upright) == 2 and pipeline.notices.about(f"turn of {90 * turns} degrees")
    for found, wanted in zip(tracks, upright):
        mask = np.zeros(STROLL.size[::-1])
        mask[boxes.window(wanted.box, STROLL.size)] = 1
        assert found.box == pytest.approx(box_of(np.rot90(mask, turns)), abs=1.01)
        assert complex(*found.velocity) == pytest.approx(complex(*wanted.velocity) * (-1j) ** turns, abs=0.5)


def test_an_upright_camera_costs_few_trials_and_a_stated_turn_none():
    found, _ = track(picture, seconds=8)
    stated, tracks = track(lambda time: np.rot90(picture(time)).copy(), seconds=8, rotate=90)
    assert found.detecting.detector.runs <= stated.detecting.detector.runs + 8 == 60 + 8 and len(tracks) == 2
    assert not found.notices.lines and not stated.notices.lines


def test_the_turn_is_found_once_someone_comes_and_a_selected_target_keeps_its_id():
    def draw(time):
        return np.rot90(with_figures(STROLL.visible(time), STROLL.truth(time)[1 if time > 1 else 2 :]), 2).copy()

    # The detector cannot find the target, and so runs only every two seconds.
    pipeline = pipeline_for(detector="none", boxes=[278, 140, 22, 60])
    pipeline.detecting.detector = KnowsUpright()
    ids = {each.id for time in times(0, 7) for each in pipeline.process(time, draw(time))}
    assert ids == {1} and pipeline.detecting.report()["rotate"] == "180"
    assert pipeline.target.track.box == pytest.approx([278 - 32 * 104 / 15, 140, 22, 60], abs=4)


def test_tf_gives_the_turn_and_a_roll_of_45_degrees_does_not_flip_it():
    mount, turns = Mount(Settings(), Heard()), []
    for roll in np.radians([0, 44, 50, 60, 44, 50, 180, 270]):
        turns.append(mount.upright(Frame(0, (64, 48), up=-np.array([np.sin(roll), np.cos(roll)]))).turns)
    assert turns == [0, 0, 0, 1, 1, 1, 2, 3]


@pytest.mark.parametrize("axis", [0, 1])
def test_two_views_of_one_scene_give_each_person_once(axis):
    pipeline, tracks = track(lambda time: np.concatenate([picture(time), np.roll(picture(time), -3, 1)], axis))
    assert None not in STROLL.ids(tracks, 29 / 15) and len(tracks) == 2
    assert pipeline.notices.about("--crop 0,0,320,240")


def test_two_halves_with_other_people_are_both_searched():
    pipeline, tracks = track(lambda time: np.hstack([picture(time), picture(time + 2)]))
    assert len(tracks) == 4 and not pipeline.notices.lines


@pytest.mark.parametrize("source", ["network", "background", "given"])
def test_a_crop_keeps_the_images_pixels(source):
    pipeline = pipeline_for(crop="100,120,400,400")
    if source == "network":
        pipeline.detecting.detector = KnowsUpright()
    for time in times(0, 2):
        image = picture(time) if source == "network" else STROLL.visible(time)
        tracks = pipeline.process(time, image, None, STROLL.detections(time) if source == "given" else None)
    assert len(tracks) == 1 and STROLL.ids(tracks, time) == [None, tracks[0].id]


@pytest.mark.parametrize("values", [{"rotate": 45}, {"crop": "0,0,9"}, {"crop": "-1,0,50,50"}, {"crop": "400,0,50,50"}])
def test_what_cannot_be_meant_is_refused_by_name(values):
    with pytest.raises(InputError, match=next(iter(values))):
        pipeline_for(**values).process(0, picture(0))


def test_a_prior_turns_with_the_picture():
    learner = PriorLearner(MotionPriorSettings(fill_holes=False), (320, 240))
    learner.count(np.tile([52.0, 22.0], (50, 1)), np.tile([30.0, 0.0], (50, 1)))
    (x, y, across, down), *_ = learner.prior().turned(1).arrows(step=1)
    assert (x, y, across, down) == pytest.approx((240 - 22, 52, 0, 30), abs=3)
