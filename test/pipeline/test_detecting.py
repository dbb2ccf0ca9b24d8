"""When the detector runs, and what becomes of few, late or weak detections."""

import functools
import threading
from concurrent.futures import Future

import numpy as np
import pytest

from mot_ros import Detections, TrackState
from mot_ros.core import boxes
from mot_ros.core.types import Camera
from mot_ros.detection.base import Detector
from mot_ros.io import mot
from mot_ros.io.recording import Shot
from mot_ros.pipeline.steps import detecting
from mot_ros.pipeline.sync.pairing import Pair
from support import STROLL, each_tracker, pipeline_for, times


class Truthful(Detector):
    """Knows the truth. Beside tracking it answers when it is let."""

    def __init__(self, truth=STROLL.truth):
        self.truth, self.ran_at, self.let = truth, [], threading.Semaphore(10**6)

    def detect(self, frame, expected):
        self.ran_at.append(frame.stamp)
        self.let.acquire()
        return Detections(self.truth(frame.stamp), labels=["person"] * 2)


def with_detector(detector, tracker="sparse", **values):
    pipeline = pipeline_for(tracker, detector="none", **values)
    pipeline.detecting.detector = detector
    return pipeline


def to_and_fro(time):
    """The stroll's own time: people turn round between runs, which no prediction foresees."""
    return 2 + 0.9 * abs(time % 1.6 - 0.8)


def overlap(tracks, truth):
    return boxes.iou(truth, boxes.stack(each.box for each in tracks)).max(axis=1, initial=0).min()


@pytest.mark.parametrize("rate", [1, 3, 7.5])
def test_runs_are_capped_by_stamps(rate):
    detector, rng = Truthful(), np.random.default_rng(0)
    pipeline = with_detector(detector, detect_rate=rate)
    for time in times(0, 6, 30) + rng.uniform(0, 0.002, 180):
        pipeline.process(time, STROLL.visible(time))
    assert len(detector.ran_at) == pytest.approx(6 * rate, abs=1) and np.diff(detector.ran_at).min() > 0.85 / rate


@each_tracker
def test_between_runs_tracks_follow_their_pixels(tracker):
    pipeline, ids = with_detector(Truthful(lambda time: STROLL.truth(to_and_fro(time))), tracker, detect_rate=1), set()
    for time in times(0, 5):
        tracks = pipeline.process(time, STROLL.visible(to_and_fro(time)))
        ids |= {each.id for each in tracks}
        assert overlap(tracks, STROLL.truth(to_and_fro(time))) > 0.6
    assert len(ids) == 2 and {each.state for each in tracks} == {TrackState.CONFIRMED}


def test_tracks_end_when_the_detector_stops_answering():
    pipeline = pipeline_for(detector="none")
    for time in times(0, 4):
        tracks = pipeline.process(time, STROLL.visible(time), detections=STROLL.detections(time) if time < 1 else None)
    assert tracks == []


def test_frames_are_answered_while_a_run_is_under_way_and_it_is_carried_forward():
    detector = Truthful()
    pipeline, detector.let = with_detector(detector), threading.Semaphore(0)
    assert pipeline.detecting.go_live(pipeline.settings)
    assert not any(pipeline.process(time, STROLL.visible(time)) for time in times(0, 0.8))
    detector.let.release()
    pipeline.detecting._pending[1].result(30)
    tracks = pipeline.process(0.8, STROLL.visible(0.8))
    detector.let.release()
    assert overlap(tracks, STROLL.truth(0.8)) > 0.8 > boxes.iou(STROLL.truth(0), STROLL.truth(0.8)).max() + 0.7


def live_run(stamp_of, seconds=2, **values):
    """Each run of the detector answers three frames late."""
    detector = Truthful(lambda stamp: STROLL.truth(stamp - (stamps or [stamp])[0]))
    pipeline, stamps, overlaps = with_detector(detector, **values), [], []
    detector.let = threading.Semaphore(0)
    pipeline.detecting.go_live(pipeline.settings)
    for number, time in enumerate(times(0, seconds), 1):
        arrival = round((100 + time) * 1e9)
        shot = Shot(Camera.VISIBLE, stamp_of(arrival), arrival, functools.partial(STROLL.visible, time))
        result = pipeline.process_pair(Pair(shot, arrival, number))
        stamps.append(result.frame.stamp)
        overlaps.append(overlap(result.tracks, STROLL.truth(time)))
        if number % 3 == 0 and pipeline.detecting._pending:
            detector.let.release()
            pipeline.detecting._pending[1].result(30)
    detector.let.release()
    return overlaps


def test_a_camera_whose_stamps_are_all_zero_is_tracked_as_well_as_any():
    stamped, unstamped = (live_run(stamp_of, detect_rate=5) for stamp_of in (lambda now: now, lambda now: 0))
    assert min(unstamped[10:]) > 0.85 and unstamped == pytest.approx(stamped, abs=0.01)


@pytest.mark.parametrize(("seconds", "values", "runs"), [(0.001, {}, 43), (0.5, {}, 3), (0.001, {"detect_rate": 1}, 3)])
def test_live_a_fast_detector_runs_more_often_unless_its_rate_is_set(seconds, values, runs, monkeypatch):
    def at_once(detect):
        (future := Future()).set_result((detect(), seconds))
        return future

    monkeypatch.setattr(detecting, "detect_async", at_once)
    pipeline = with_detector(detector := Truthful(), **values)
    pipeline.detecting.rate = 1
    pipeline.detecting.go_live(pipeline.settings)
    for time in times(0, 2.85):
        pipeline.process(time, STROLL.visible(time))
    assert len(detector.ran_at) == pytest.approx(runs, rel=0.1)


def test_lossless_mode_always_waits():
    pipeline = with_detector(Truthful(), detect_wait="never", pairing__lossless=True)
    assert not pipeline.detecting.go_live(pipeline.settings)


def track_file(tmp_path, numbers, score=1.0):
    rows = [mot.format_row(n, -1, box, score) for n in numbers for box in STROLL.truth((n - 1) / 15)]
    (tmp_path / "found.txt").write_text("".join(rows))
    pipeline = pipeline_for(detections=str(tmp_path / "found.txt"))
    return pipeline, [pipeline.process(time, STROLL.visible(time)) for time in times(0, 4)]


@pytest.mark.parametrize("numbers", [range(1, 61, 8), range(3, 61, 2), [1, 8, 16, 23, 31, 38, 46, 53, 60]])
def test_a_file_of_every_nth_frame_is_recognised(numbers, tmp_path):
    _, frames = track_file(tmp_path, numbers)
    assert all([each.state for each in tracks] == [TrackState.CONFIRMED] * 2 for tracks in frames[9:])


def test_a_gap_in_a_file_of_every_frame_means_nobody(tmp_path):
    assert track_file(tmp_path, [*range(1, 20), *range(55, 61)])[1][50] == []


def test_modest_scores_in_a_file_are_scaled_and_said(tmp_path):
    pipeline, frames = track_file(tmp_path, range(1, 61), score=0.4)
    assert len(frames[0]) == len(frames[-1]) == 2 and len(pipeline.notices.about("high_score")) == 1


def test_modest_scores_as_they_come_are_said():
    pipeline = pipeline_for(detector="none")
    for time in times(0, 4):
        assert not pipeline.process(time, STROLL.visible(time), detections=Detections(STROLL.truth(time), [0.4, 0.4]))
    assert len(pipeline.notices.about("sparse.high_score")) == 1


def test_one_object_under_two_classes_is_one_track():
    pipeline = pipeline_for(detector="none")
    for time in times(0, 1):
        twice = Detections(STROLL.truth(time)[[0, 0]], [0.9, 0.8], ["car", "truck"])
        tracks = pipeline.process(time, STROLL.visible(time), detections=twice)
    assert [each.label for each in tracks] == ["car"]
