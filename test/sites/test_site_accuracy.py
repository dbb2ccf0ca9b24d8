"""Accuracy of sites and of calibration on real footage may not fall below these floors."""

import numpy as np
import pytest

from support import DATA, ROOT, footage


@pytest.fixture
def measures(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "bench")
    monkeypatch.setenv("MOT_ROS_DATA", str(DATA))
    import site_measures

    return site_measures


@footage
@pytest.mark.parametrize(("name", "step", "floor"), [("CMC2", 1, 88), ("PETS09-S2L1", 4, 80)])
def test_hota_on_the_floor(measures, tmp_path, name, step, floor):
    assert measures.site_scores(measures.thinned(name, step, tmp_path), tmp_path / "people.txt")["HOTA"] >= floor


@footage
def test_the_published_tracks_get_their_published_score(measures):
    from mot_ros.evaluation.floor import score_floor
    from mot_ros.io.mot import read_rows
    from mot_ros.site.file import read_area

    folder = measures.SITES / "CMC2"
    scores = score_floor(
        read_rows(folder / "gt.txt"), read_rows(folder / "published.txt"), read_area(folder / "site.yaml")
    )
    assert scores["HOTA"] == pytest.approx(91.6, abs=0.05)


@footage
def test_six_points_calibrate_pets(measures, tmp_path):
    errors, _ = measures.calibration_errors(measures.PETS / "floor_points.csv", tmp_path / "camera.yaml")
    assert np.median(errors) < 0.1
