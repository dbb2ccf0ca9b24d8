"""Accuracy on real footage may not fall below these floors."""

import numpy as np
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
    assert scores["HOTA"] >= MOT_FLOORS[name] and scores["IDSW"] <= 30


@footage
@pytest.mark.parametrize(
    ("tracker", "floors"),
    [
        ("motion_prior", {"HOTA": 52, "MOTA": 70, "ATA": 55, "SFDA": 64}),
        ("sift", {"HOTA": 52, "MOTA": 70, "ETISEO": 0.8}),
    ],
)
def test_pets_with_no_detections(measures, tracker, floors):
    scores = measures.track_sequence("PETS09-S2L1", {"tracker": tracker})
    assert all(scores[name] >= floor for name, floor in floors.items()), scores


@footage
@pytest.mark.parametrize(
    ("name", "blinded", "floor"),
    [
        ("Quarreling", "", 78),
        ("aftertree", "", 76),
        ("diamond", "", 62),
        ("Quarreling", "visible", 72),
        ("Quarreling", "thermal", 62),
    ],
)
def test_cooperative(measures, name, blinded, floor):
    assert min(measures.follow_target(name, {"seed": seed}, blinded=blinded)[0] for seed in range(4)) >= floor


@footage
def test_registration(measures):
    errors = [measures.register_pair(folder, folder)[0] for folder in measures.registration_pairs()]
    assert sum(error <= 5 for error in errors) >= 26 and not any(10 < error < np.inf for error in errors)


@footage
@pytest.mark.parametrize(("name", "floor"), [("det.txt", 98), ("det_sparse.txt", 93)])
def test_faces(measures, name, floor):
    assert measures.cluster_faces({"faces.detections": str(measures.FACES / name)})["F"] >= floor
