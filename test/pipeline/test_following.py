"""Knowing people who come back, and holding a chosen target."""

import cv2
import numpy as np
import pytest
from toy_models import constant_model

from mot_ros import Detections, InputError, TargetState, TrackState
from mot_ros.core import boxes
from mot_ros.detection.hog import HogDetector
from mot_ros.models.network import Network
from support import STROLL, each_tracker, pipeline_for, times

RED, BLUE, GREEN = (30, 30, 190), (190, 60, 20), (30, 150, 30)
GROUND = STROLL.visible(100)


def show(pipeline, start, end, people, detected=True):
    """`people` gives each shirt's left edge at a time. Returns the id on each at the end, by shirt."""
    for time in times(start, end):
        image, places = GROUND.copy(), people(time)
        for shirt, left in places.items():
            x = round(left)
            cv2.ellipse(image, (x + 14, 108), (7, 8), 0, 0, 360, (110, 140, 200), -1)
            image[116:146, x + 2 : x + 26], image[146:180, x + 6 : x + 22] = shirt, np.array(shirt) // 4 + 20
            image[126:131, x + 4 : x + 24] = 240
        truth = boxes.stack((left, 100, 28, 80) for left in places.values())
        found = Detections(truth, labels=["person"] * len(truth)) if detected else Detections()
        tracks = [
            each for each in pipeline.process(time, image, detections=found) if each.state == TrackState.CONFIRMED
        ]
    overlaps = boxes.iou(truth, boxes.stack(each.box for each in tracks))
    return {shirt: tracks[row.argmax()].id for shirt, row in zip(places, overlaps) if row.max(initial=0) > 0.5}


def two(time):
    return {RED: 30 + 10 * time, BLUE: 250 - 5 * time}


def blue_alone(time):
    return {BLUE: 250 - 5 * time}


@each_tracker
@pytest.mark.parametrize(("remember", "known"), [(20, True), (8, False), (0, False)])
def test_someone_who_returns_in_time_gets_their_id_and_a_stranger_does_not(tracker, remember, known):
    pipeline = pipeline_for(tracker, identity__remember=remember)
    before = show(pipeline, 0, 3, two)
    show(pipeline, 3, 13, blue_alone)
    after = show(pipeline, 13, 15, lambda time: blue_alone(time) | {GREEN: 60, RED: 260})
    assert (after[RED] == before[RED]) == known and after[BLUE] == before[BLUE] and after[GREEN] not in before.values()


def test_nobody_gets_further_than_they_can_walk():
    pipeline = pipeline_for(identity__remember=20)
    before = show(pipeline, 0, 2, lambda time: {RED: 5})
    assert show(pipeline, 2, 2.8, lambda time: {RED: 285}) not in ({}, before)


@each_tracker
def test_a_target_is_never_swapped_for_a_stranger_in_its_place_and_is_found_again_anywhere(tracker):
    pipeline = pipeline_for(tracker)
    target = pipeline.follow(show(pipeline, 0, 3, two)[RED])
    show(pipeline, 3, 4, blue_alone)
    assert (pipeline.target.state, pipeline.target.track) == (TargetState.HIDDEN, None)
    assert show(pipeline, 4, 14, lambda time: blue_alone(time) | {GREEN: 65})[GREEN] != target
    assert pipeline.target.state == TargetState.LOST and pipeline.target.unseen_for == pytest.approx(11, abs=0.6)
    assert show(pipeline, 14, 16, lambda time: blue_alone(time) | {GREEN: 65, RED: 270})[RED] == target
    assert pipeline.target.state == TargetState.SEEN and pipeline.target.track.id == target


@each_tracker
def test_a_target_is_held_while_the_detector_misses_it(tracker):
    pipeline = pipeline_for(tracker)
    target = pipeline.follow(show(pipeline, 0, 2, two)[RED])
    assert show(pipeline, 2, 7, two, detected=False) == {RED: target}
    assert show(pipeline, 7, 8, two)[RED] == target


@each_tracker
def test_a_box_on_a_head_stays_on_the_head(tracker):
    pipeline = pipeline_for(tracker, boxes=[34, 98, 20, 22])
    assert show(pipeline, 0, 4, two) == {}
    assert boxes.iou(pipeline.target.track.box, np.array([73, 98, 20, 22]))[0, 0] > 0.6


def test_a_refusal_keeps_the_target_and_a_new_choice_frees_it():
    pipeline = pipeline_for(follow="nearest")
    with pytest.raises(InputError, match="nobody is in view"):
        pipeline.follow()
    ids = show(pipeline, 0, 1, two)
    first = pipeline.target.id
    for choose, cause in (
        (lambda: pipeline.follow(99), "no track 99.*1, 2"),
        (lambda: pipeline.following.choose_at(np.zeros(3)), "metres"),
    ):
        with pytest.raises(InputError, match=cause):
            choose()
    show(pipeline, 1, 1.2, two)
    assert pipeline.target.id == first
    (other,) = set(ids.values()) - {first}
    assert pipeline.follow(other) == other and pipeline.following.followed == {other}
    assert pipeline.drop_target(other)
    show(pipeline, 1.2, 3, two)
    assert pipeline.target is None


@pytest.mark.parametrize(("width", "height", "followed"), [(60, 30, False), (26, 70, True)])
def test_the_nearest_person_is_not_a_passing_pet(width, height, followed):
    pipeline = pipeline_for(follow="nearest", detector="background", background__people=False)
    for time in times(0, 4):
        image, left = GROUND.copy(), round(40 * time)
        if time > 1:
            image[180 - height : 180, left : left + width] = RED
        tracks = pipeline.process(time, image)
    assert [each.state for each in tracks] == [TrackState.CONFIRMED]
    assert (pipeline.target is not None) == followed
    assert pipeline.follow(tracks[0].id) == tracks[0].id


def test_the_network_is_asked_only_in_doubt(tmp_path, monkeypatch):
    model, runs, run = constant_model(tmp_path / "m.onnx", np.ones((1, 64)), shape=(1, 3, 64, 32)), [], Network.run
    pipeline = pipeline_for(identity__remember=20, identity__model=model)
    monkeypatch.setattr(Network, "run", lambda *arguments: runs.append(1) or run(*arguments))
    show(pipeline, 0, 3, two)
    show(pipeline, 3, 12, blue_alone)
    show(pipeline, 12, 14, lambda time: blue_alone(time) | {GREEN: 100})
    assert not runs
    show(pipeline, 14, 16, lambda time: blue_alone(time) | {(30, 30, 140): 280})
    assert 0 < len(runs) < 12


def test_a_face_cluster_settles_a_doubtful_return():
    def returns(face):
        pipeline = pipeline_for(identity__remember=20)
        before = show(pipeline, 0, 3, two)[RED]
        pipeline.people.note_faces({before: 7}, {})
        show(pipeline, 3, 12, blue_alone)
        newcomer = show(pipeline, 12, 12.4, lambda time: {(30, 30, 133): 270})[30, 30, 133]
        pipeline.people.note_faces({newcomer: face}, {})
        return show(pipeline, 12.4, 14, lambda time: {(30, 30, 133): 270})[30, 30, 133] == before

    assert (returns(7), returns(8)) == (True, False)


def test_the_detector_rests_while_it_cannot_find_the_users_box_and_changes_nothing(monkeypatch):
    runs = []

    def rider_alone(self, frame, expected):
        runs.append(frame.stamp)
        return Detections(STROLL.truth(frame.stamp)[:1] * (1, 1, 1, 0.4), labels=["person"])

    monkeypatch.setattr(HogDetector, "detect", rider_alone)
    both = [pipeline_for(detector=name, boxes=STROLL.truth(0)[0].tolist()) for name in ("hog", "none")]
    for time in times(0, 5):
        (beside,), (alone,) = (each.process(time, STROLL.visible(time)) for each in both)
        assert boxes.iou(beside.box, alone.box)[0, 0] > 0.85
    assert 3 < len(runs) < 8 and runs[-1] > 3
