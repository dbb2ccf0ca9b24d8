"""What every tracker must do, and survive."""

import cv2
import numpy as np
import pytest

from mot_ros import Camera, Detections, InputError, Pipeline, Scene, Settings, TrackState
from mot_ros.core import boxes
from mot_ros.evaluation.tracking import score_tracks
from mot_ros.trackers.cooperative.cooperation import Switch
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from support import ROOT, STROLL, Heard, each_tracker, pipeline_for, scene_rows, times


def both(time):
    return {"visible": STROLL.visible(time), "thermal": STROLL.thermal(time)}


def walk(pipeline, start, end, frame=both, rate=15.0):
    """The ids on the two people at the end, and the tracks."""
    for time in times(start, end, rate):
        tracks = pipeline.process(time, **frame(time))
    return STROLL.ids(tracks, time), tracks


def settled(tracker, frame=both, **values):
    pipeline = pipeline_for(tracker, **values)
    ids, _ = walk(pipeline, 0, 2, frame)
    assert None not in ids
    return pipeline, ids


@each_tracker
@pytest.mark.parametrize("cameras", [Camera.VISIBLE, Camera.THERMAL, Camera.VISIBLE | Camera.THERMAL], ids=int)
def test_runs_on_either_camera_or_both(tracker, cameras):
    def frame(time):
        return {name: image for name, image in both(time).items() if Camera[name.upper()] in cameras}

    pipeline, ids = settled(tracker, frame)
    later, tracks = walk(pipeline, 2, 4, frame)
    assert later == ids
    assert [track.cameras for track in tracks] == [cameras] * 2
    assert sorted(track.velocity[0] for track in tracks) == pytest.approx([-28, 32], abs=9)


@each_tracker
@pytest.mark.parametrize("rate", [7.0, 60.0])
def test_time_is_in_seconds(tracker, rate):
    pipeline = pipeline_for(tracker)
    ids, _ = walk(pipeline, 0, 2, rate=rate)
    assert None not in ids and walk(pipeline, 2, 3, rate=rate)[0] == ids


def hot_object(time):
    images = both(time)
    images["thermal"][110:140, 10:40] = 60_000
    images["thermal"][7, 7] = 0
    return images


def smoke(time):
    images = both(time)
    images["visible"][:, : round(100 * time) - 100] = 235
    return images


def palette(time):
    return both(time) | {
        "thermal": cv2.applyColorMap(((STROLL.thermal(time) - 28_000) // 10).astype(np.uint8), cv2.COLORMAP_INFERNO)
    }


FAULTS = {
    "visible stops": lambda time: {"thermal": STROLL.thermal(time)},
    "thermal stops": lambda time: {"visible": STROLL.visible(time)},
    "lights off": lambda time: both(time) | {"visible": STROLL.visible(time) // 40},
    "shutter flat": lambda time: both(time) | {"thermal": np.full((240, 320), 29_000, np.uint16)},
    "shutter frozen": lambda time: both(time) | {"thermal": STROLL.thermal(29 / 15)},
    "hot object": hot_object,
    "smoke": smoke,
    "gain": lambda time: both(time) | {"thermal": STROLL.thermal(time) * np.float32(0.01) - 250},
    "black hot": lambda time: both(time) | {"thermal": 65_535 - STROLL.thermal(time)},
    "palette": palette,
    "slow thermal": lambda time: both(time) if round(time * 15) % 3 == 0 else {"visible": STROLL.visible(time)},
}


@each_tracker
@pytest.mark.parametrize("fault", FAULTS)
def test_ids_hold_through_a_camera_fault(tracker, fault):
    pipeline, ids = settled(tracker)
    assert walk(pipeline, 2, 4, FAULTS[fault])[0] == ids
    assert walk(pipeline, 4, 5, lambda time: both(time) | {"thermal": STROLL.thermal(time) + 400})[0] == ids


def detected(time):
    return {"visible": STROLL.visible(time), "detections": STROLL.detections(time)}


@each_tracker
def test_bad_frames_and_boxes_are_skipped_and_said_once(tracker):
    pipeline, ids = settled(tracker, detected)
    junk = [[np.nan, 1, 5, 5], [5, 5, 0, 0], [900, 900, 10, 10], [1, 1, np.inf, 4], [0, 0, 1e30, 1e30]]
    walk(pipeline, 2, 2.2, lambda time: {"visible": np.zeros((240, 320, 3), np.uint8)})
    assert (
        walk(pipeline, 2.2, 3, lambda time: detected(time) | {"detections": Detections([*STROLL.truth(time), *junk])})[
            0
        ]
        == ids
    )
    assert len(pipeline.notices.about("NaN")) == len(pipeline.notices.about("black")) == 1


@each_tracker
def test_nobody_counts_as_seen_while_the_only_camera_is_black(tracker):
    pipeline, _ = settled(tracker, lambda time: {"visible": STROLL.visible(time)})
    _, tracks = walk(pipeline, 2, 2.15, lambda time: {"visible": np.zeros((240, 320, 3), np.uint8)})
    assert [track.state for track in tracks] == [TrackState.OCCLUDED] * 2


@each_tracker
def test_a_track_outlives_a_wrong_class_and_takes_the_usual_one(tracker):
    def labelled(*labels):
        return lambda time: detected(time) | {"detections": Detections(STROLL.truth(time), labels=labels)}

    pipeline, ids = settled(tracker, labelled("person", "dog"))
    later, tracks = walk(pipeline, 2, 3, labelled("person", "cat"))
    assert later == ids and sorted(track.label for track in tracks) == ["dog", "person"]
    assert sorted(track.label for track in walk(pipeline, 3, 5, labelled("person", "cat"))[1]) == ["cat", "person"]


@each_tracker
def test_a_track_does_not_jump_to_a_neighbour_of_another_class(tracker):
    def labelled(label, beside):
        return lambda time: (
            detected(time) | {"detections": Detections(STROLL.truth(time)[:1] + (beside, 0, 0, 0), labels=[label])}
        )

    pipeline = pipeline_for(tracker)
    (before,), (after,) = walk(pipeline, 0, 2, labelled("dog", 0))[1], walk(pipeline, 2, 4, labelled("cart", 12))[1]
    assert after.id != before.id


@each_tracker
def test_odd_boxes_never_crash(tracker):
    pipeline, rng = pipeline_for(tracker, max_tracks=12), np.random.default_rng(0)
    odd = np.column_stack([rng.uniform(-40, 330, (30, 2)), np.exp(rng.uniform(0, 6.5, (30, 2)))])
    pipeline.add_target((318, 238, 1, 1))
    for time in [*times(0, 1), 50.0, 1e6]:
        tracks = pipeline.process(time, **both(time % 5), detections=Detections(odd))
        assert len(tracks) <= 12 and all(np.isfinite(track.box).all() for track in tracks)
    assert pipeline.notices.about("max_tracks")


@each_tracker
def test_a_new_image_size_restarts_under_new_ids(tracker):
    pipeline, ids = settled(tracker)
    _, tracks = walk(pipeline, 2, 4, lambda time: {"visible": cv2.resize(STROLL.visible(time), (400, 300))})
    assert len(tracks) == 2 and min(track.id for track in tracks) > max(ids)
    assert len(pipeline.notices.about("size changed")) == 1


@each_tracker
def test_tracks_end_when_nothing_is_detected(tracker):
    pipeline, _ = settled(tracker, detected)
    _, tracks = walk(pipeline, 2, 9, lambda time: detected(time) | {"detections": Detections()})
    assert tracks == [] and pipeline.tracker.tracklets == []


@each_tracker
def test_an_id_comes_back_after_a_long_occlusion(tracker):
    pipeline, ids = settled(tracker, detected)
    walk(pipeline, 2, 4, lambda time: {"visible": STROLL.visible(100), "detections": Detections()})
    assert walk(pipeline, 4, 5, detected)[0] == ids


@each_tracker
@pytest.mark.parametrize("scores", [(139, 80), (-1, -1)])
def test_scores_need_not_be_probabilities(tracker, scores):
    _, ids = settled(tracker, lambda time: detected(time) | {"detections": Detections(STROLL.truth(time), scores)})
    assert sorted(ids) == [1, 2]


@each_tracker
def test_instances_are_independent_and_a_reset_repeats_the_tracks(tracker):
    first, second, outputs = pipeline_for(tracker), pipeline_for(tracker), []
    for time in times(0, 2):
        if time == 1:
            second.reset()
        second.process(time, **both(time))
        outputs.append(first.process(time, **both(time)))
    first.reset()
    again = [first.process(time, **both(time)) for time in times(0, 2)]
    assert [[track.box.tolist() for track in each] for each in again] == [
        [track.box.tolist() for track in each] for each in outputs
    ]
    assert min(track.id for track in again[-1]) > max(track.id for track in outputs[-1])


@each_tracker
def test_with_a_box_only_that_target_is_followed(tracker):
    pipeline = pipeline_for(tracker, boxes=STROLL.truth(0)[1].tolist())
    ids, tracks = walk(pipeline, 0, 3)
    assert ids == [None, 1] and len(tracks) == 1
    assert pipeline.drop_target(1) and not pipeline.drop_target(1)
    with pytest.raises(InputError, match="outside"):
        pipeline.add_target((500, 5, 10, 10))


@each_tracker
def test_someone_who_stands_still_is_kept(tracker):
    pipeline, ids = settled(tracker, background__absorb_time=1.0)
    for time in times(2, 8):
        tracks = pipeline.process(time, **both(2 + time * 1e-3))
    assert STROLL.ids(tracks, 2) == ids


@each_tracker
def test_the_papers_settings_track_too(tracker):
    pipeline = Pipeline(
        Settings(tracker=tracker, registration="identity").with_file(ROOT / "config" / "paper.yaml"), Heard()
    )
    ids, _ = walk(pipeline, 0, 1, detected)
    assert None not in ids and walk(pipeline, 1, 2, detected)[0] == ids


@each_tracker
@pytest.mark.parametrize("speed", [1, 25, 900])
def test_background_subtraction_warns_when_the_camera_moves(tracker, speed):
    pipeline, _ = settled(tracker)
    assert not pipeline.notices.about("moving")
    walk(
        pipeline,
        2,
        7,
        lambda time: {
            "visible": cv2.warpAffine(
                STROLL.visible(2),
                np.array([[1.0, 0, speed * (time - 2)], [0, 1, 0]]),
                STROLL.size,
                borderMode=cv2.BORDER_WRAP,
            )
        },
    )
    assert pipeline.notices.about("camera is moving")


def test_a_mounting_with_no_calibration_is_said_until_one_comes():
    pipeline, _ = settled("sparse", geometry__camera_height=5, geometry__camera_tilt=20)
    assert len(pipeline.notices.about("need camera_info")) == 1
    pipeline.calibrate(Scene(size=STROLL.size).camera)
    assert not pipeline.notices.active and walk(pipeline, 2, 3)[1][0].location.on_ground


def test_sparse_follows_a_jolted_camera():
    def jolted(time):
        shift = 20 * (round(time * 15) % 2)
        return {
            "visible": np.roll(STROLL.visible(time), shift, axis=0),
            "detections": Detections(STROLL.truth(time) + (0, shift, 0, 0)),
        }

    pipeline, ids = settled("sparse", detected)
    assert walk(pipeline, 2, 3 + 2 / 15, jolted)[0] == ids


def test_sift_splits_a_merged_blob_by_its_features():
    pipeline, ids = settled("sift", detected)

    def merged(time):
        truth = STROLL.truth(time)
        low, high = truth[:, :2].min(axis=0), (truth[:, :2] + truth[:, 2:]).max(axis=0)
        return detected(time) | {"detections": Detections([[*low, *(high - low)]])}

    later, tracks = walk(pipeline, 2, 3, merged)
    assert later == ids and len(tracks) == 2


def test_the_switching_machine():
    switch = Switch(CooperativeSettings(first_camera="thermal", second_time=1.0, trial_time=0.5))
    switch.observe(0.0, 0.9)
    assert switch.leader is Camera.VISIBLE
    assert [switch.watches_first(time) for time in (0.5, 1.2, 1.7, 2.6)] == [False, True, False, True]
    switch.observe(2.6, 0.1)
    assert switch.leader is Camera.THERMAL


def test_cooperative_searches_for_a_target_that_jumped():
    pipeline = pipeline_for("cooperative", boxes=STROLL.truth(0)[0].tolist())
    walk(pipeline, 0, 2)
    assert walk(pipeline, 2, 2.4, lambda time: both(100 + time))[1][0].state == TrackState.OCCLUDED
    for time in times(2.4, 7):
        tracks = pipeline.process(time, **both(time * 1e-3))
    assert boxes.iou(tracks[0].box[None], STROLL.truth(0))[0, 0] > 0.6


@pytest.mark.parametrize(
    ("tracker", "floor"), [("sparse", 62), ("cooperative", 55), ("sift", 55), ("motion_prior", 50)]
)
def test_accuracy_on_the_generated_scene(tracker, floor):
    scene, pipeline = Scene(), pipeline_for(tracker, registration="")
    pipeline.register(scene.registration)
    pipeline.calibrate(scene.camera)
    assert score_tracks(scene.truth_rows(180, 15), scene_rows(pipeline, scene, 12))["HOTA"] >= floor
