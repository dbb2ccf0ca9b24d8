import functools
import operator

import numpy as np
import pytest

from mot_ros.evaluation.clustering import purities, score_clusters
from mot_ros.evaluation.tracking import score_tracks


def rows(identity, frames, left=0, tail=(1, -1, -1, -1)):
    return [[frame, identity, left, 0, 10, 10, *tail] for frame in frames]


def table(*parts):
    return np.array(sorted(functools.reduce(operator.iadd, parts, []), key=lambda row: row[0]), float)


def test_scores_of_a_track_that_breaks_in_two_then_ends():
    scores = score_tracks(table(rows(1, range(1, 11))), table(rows(5, range(1, 5)), rows(6, range(5, 9))))
    expected = {"MOTA": 70, "IDSW": 1, "FN": 2, "IDF1": 800 / 18, "HOTA": 100 * 0.32**0.5, "SFDA": 80, "ATA": 40 / 1.5}
    expected |= {"M1": 0.8, "M2": 0.5, "M3": 1}
    assert {name: scores[name] for name in expected} == pytest.approx(expected)


def test_distractors_are_forgiven_and_ignored_rows_are_not_scored():
    truth = table(
        rows(1, [1], 0, (1, 1, 1, np.nan)), rows(2, [1], 50, (0, 7, 1, np.nan)), rows(3, [1], 90, (0, 3, 1, np.nan))
    )
    scores = score_tracks(truth, table(rows(1, [1]), rows(2, [1], 50), rows(3, [1], 90)))
    assert (scores["FP"], scores["FN"]) == (1, 0)


def test_an_empty_result_scores_zero():
    assert score_tracks(table(rows(1, [1])), np.zeros((0, 10)))["HOTA"] == 0


def test_purities_by_hand():
    scores = purities([1, 1, 1, 2, 2, 2], [7, 7, 8, 8, 8, 8])
    assert [scores[name] for name in ("EP", "GTP", "EPn", "GTPn")] == pytest.approx([500 / 6, 500 / 6, 200 / 3, 75])


def test_detections_left_out_are_clusters_of_one():
    truth, result = (
        table(rows(1, range(1, 5)), rows(2, range(1, 5), 50)),
        table(rows(1, range(1, 5)), rows(2, [1, 2], 50)),
    )
    assert score_clusters(truth, result)["GTP"] == 100
    assert score_clusters(truth, result, truth)["GTP"] == 75
