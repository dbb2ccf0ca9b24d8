"""Accuracy on real footage may not fall below these floors."""

import pytest

from support import DATA, ROOT, footage

MOT_FLOORS = {"PETS09-S2L1": 50, "TUD-Stadtmitte": 53, "ADL-Rundle-6": 51, "MOT16-11a": 49}


@pytest.fixture
def measures(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "bench")
    monkeypatch.setenv("MOT_ROS_DATA", str(DATA))
    import measures

    return measures


@footage
@pytest.mark.parametrize("name", MOT_FLOORS)
def test_sparse_with_benchmark_detections(measures, name):
    scores = measures.track_sequence(name, {"detections": str(measures.detections_of(name))})
    assert scores["HOTA"] >= MOT_FLOORS[name] and scores["IDSW"] <= 35


@footage
@pytest.mark.parametrize(
    ("tracker", "floors"),
    [
        ("motion_prior", {"HOTA": 52, "MOTA": 70, "ATA": 55, "SFDA": 64}),
        ("sift", {"HOTA": 52, "MOTA": 70, "ETISEO": 0.8}),
    ],
)
def test_pets_with_no_detections(measures, tracker, floors):
    scores = measures.track_sequence("PETS09-S2L1", {"tracker": tracker, "detector": "background"})
    assert all(scores[name] >= floor for name, floor in floors.items()), scores


@pytest.fixture
def pixels(measures, monkeypatch):
    monkeypatch.setenv("MOT_ROS_MODELS", str(DATA / "models"))
    import pixels

    return pixels


@footage
@pytest.mark.parametrize(
    ("name", "floor"), [("PETS09-S2L1", 61), ("TUD-Stadtmitte", 59), ("ADL-Rundle-6", 50), ("MOT16-11a", 49)]
)
def test_the_defaults_from_pixels(measures, pixels, name, floor):
    assert measures.track_sequence(name, {})["HOTA"] >= floor


@footage
@pytest.mark.parametrize("tracker", ["sparse", "sift", "cooperative"])
def test_one_look_a_second(measures, pixels, tracker):
    assert measures.track_sequence("TUD-Stadtmitte", {"tracker": tracker, "detect_rate": 1})["HOTA"] >= 40


@footage
@pytest.mark.parametrize("cameras", [("visible", "thermal"), ("thermal",)], ids=["both", "thermal"])
def test_night(pixels, cameras):
    assert pixels.night_precision(cameras) >= 87


@footage
def test_walkers_are_known_when_they_return(pixels):
    import following

    assert following.identity_scores({"identity.remember": 120})["IDF1"] >= 72


@footage
@pytest.mark.parametrize("case", [("TUD-Stadtmitte", 7, 2), ("PETS09-S2L1", 2, 42)], ids=str)
def test_following_one_person(pixels, case):
    import following

    score, wrong, frames = following.follow_case(*case, {})
    assert score >= 68 and wrong < 0.03 * frames
