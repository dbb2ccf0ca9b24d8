"""One target on real footage, given as a box: accuracy may not fall below these floors."""

import numpy as np
import pytest

from support import DATA, ROOT, footage


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "bench")
    monkeypatch.setenv("MOT_ROS_DATA", str(DATA))
    monkeypatch.setenv("MOT_ROS_MODELS", str(DATA / "models"))
    import cooperative

    return cooperative


@footage
@pytest.mark.parametrize(("blinded", "floor"), [("visible", 78), ("thermal", 66)])
def test_with_a_blinded_camera(bench, blinded, floor):
    assert min(bench.follow_target("Quarreling", seed=seed, blinded=blinded) for seed in range(2)) >= floor


@footage
@pytest.mark.parametrize(
    ("name", "first", "mean"), [("Quarreling", 79, 73), ("aftertree", 78, 79), ("diamond", 69, 55)]
)
def test_from_five_starts(bench, name, first, mean):
    scores = [bench.follow_target(name, start, seed) for seed, start in enumerate(bench.FIVE_STARTS)]
    assert scores[0] >= first and np.mean(scores) >= mean, scores
