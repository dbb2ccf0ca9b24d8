"""The people layer as a program sees it: events, the target across changes, and metres from `process`."""

import dataclasses

import numpy as np
import pytest
from test_following import BLUE, GREEN, RED, blue_alone, show, two

from mot_ros import InputError, Pipeline, Settings, TargetState, TrackState
from mot_ros.core.types import Change
from mot_ros.scene.drive import Drive
from mot_ros.scene.routes import Walker
from support import STROLL, Heard, pipeline_for, times


def change(pipeline, values):
    pipeline.prepare_change(pipeline.settings.with_values(values))()


def test_each_id_is_born_once_and_then_ends_or_merges():
    pipeline, events = pipeline_for(identity__remember=12), []
    process = pipeline.process
    pipeline.process = lambda *given, **named: (process(*given, **named), events.extend(pipeline.events))[0]
    before = show(pipeline, 0, 3, two)
    show(pipeline, 3, 12, blue_alone)
    assert show(pipeline, 12, 14, lambda time: blue_alone(time) | {RED: 260}) == before
    show(pipeline, 14, 30, lambda time: {})
    born, gone = ([each.id for each in events if (each.change is Change.BORN) == first] for first in (True, False))
    assert sorted(born) == sorted(gone) == sorted(set(born))
    assert {each.id for each in events if each.change is Change.ENDED} == set(before.values())
    assert {each.into for each in events if each.change is Change.MERGED} <= {before[RED]}


@pytest.mark.parametrize(
    "values",
    [
        {"sparse.high_score": 0.5},
        {"geometry.person_frames": True},
        {"tracker": "sift"},
        {"detect_rate": 5},
        {"seed": 3},
    ],
    ids=str,
)
def test_a_change_of_settings_keeps_people_and_the_chosen_target(values):
    pipeline = pipeline_for(follow="nearest")
    before = show(pipeline, 0, 2, two)
    (other,) = set(before.values()) - {pipeline.target.id}
    pipeline.follow(id=other)
    change(pipeline, values)
    assert show(pipeline, 2, 3, two) == before
    assert (pipeline.target.id, pipeline.target.state) == (other, TargetState.SEEN)


@pytest.mark.parametrize("upset", ["reset", "resize", "change"])
@pytest.mark.parametrize("stopped", [True, False])
def test_nothing_but_the_user_chooses_a_second_target(upset, stopped):
    pipeline = pipeline_for(follow="nearest")
    show(pipeline, 0, 1, two)
    first = pipeline.target.id
    if stopped:
        pipeline.following.release()
    {
        "reset": pipeline.reset,
        "resize": lambda: pipeline.process(1.0, np.zeros((100, 100, 3), np.uint8)),
        "change": lambda: change(pipeline, {"sparse.high_score": 0.5}),
    }[upset]()
    assert len(show(pipeline, 1.2, 3, two)) == 2
    assert (pipeline.target and pipeline.target.id) == (first if upset == "change" and not stopped else None)


def test_a_detector_with_modest_scores_still_knows_who_returns():
    pipeline = pipeline_for(identity__remember=20, sparse__high_score=0.3)
    process = pipeline.process
    pipeline.process = lambda time, image, detections: process(
        time, image, detections=dataclasses.replace(detections, scores=0.35 * detections.scores)
    )
    before = show(pipeline, 0, 3, two)
    show(pipeline, 3, 13, blue_alone)
    after = show(pipeline, 13, 15, lambda time: blue_alone(time) | {GREEN: 60, RED: 260})
    assert (after[RED], after[BLUE]) == (before[RED], before[BLUE])


def pose_matrix(drive, time):
    camera, matrix = drive.camera_at(time), np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = camera.rotation.T, camera.position
    return matrix


@pytest.mark.parametrize("with_depth", [True, False])
def test_process_takes_a_camera_its_pose_and_depth(with_depth):
    walker = Walker([(0, 5, 1), (2, 6, 0)], stature=1.3 if with_depth else 1.7)
    drive, pipeline = Drive(size=(320, 240), walkers=[walker], pillars=()), Pipeline(Settings(detector="none"))
    for time in times(0, 1.5):
        depth = drive.depth(time) if with_depth else None
        given = {"camera": drive.camera.matrix, "pose": pose_matrix(drive, time), "depth": depth}
        (track,) = pipeline.process(time, drive.visible(time), detections=drive.detections(time), **given)
    assert track.location.position == pytest.approx(walker.position(time), abs=0.1 if with_depth else 0.4)
    assert track.location.velocity == pytest.approx(walker.velocity(time), abs=0.35)


def test_someone_who_returns_after_the_map_has_jumped_is_still_known():
    walker = Walker([(0, 5, 1), (2, 5, 1), (3, 5, 6), (11, 5, 6), (12, 5, 1)], (40, 40, 170), (70, 50, 40))
    drive = Drive(size=(320, 240), walkers=[walker], pillars=(), route=[(0, 0, 0, 0)])
    pipeline, ids = Pipeline(Settings(detector="none").with_values({"identity.remember": 20}), Heard()), {}
    for time in times(0, 13.5, 5):
        pose = pose_matrix(drive, time)
        pose[0, 3] += 60 * (time > 6)
        given = {"detections": drive.detections(time), "camera": drive.camera.matrix, "pose": pose}
        for track in pipeline.process(time, drive.visible(time), **given):
            ids[time > 6] = track.id
    assert ids[True] == ids[False] and track.state == TrackState.CONFIRMED
    assert track.location.position[:2] == pytest.approx([65, 1], abs=0.6)


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"camera": [1, 2]}, "3x3"), ({"pose": 2 * np.eye(4)}, "rigid"), ({"depth": np.ones((4, 4, 3))}, "one channel")],
)
def test_a_bad_camera_pose_or_depth_is_named(given, cause):
    with pytest.raises(InputError, match=cause):
        pipeline_for().process(0.0, STROLL.visible(0), **given)
