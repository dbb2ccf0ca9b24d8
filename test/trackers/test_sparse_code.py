"""The sparse code against scikit-learn."""

import tracemalloc

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from mot_ros import Detections, Pipeline, Settings
from mot_ros.trackers.sparse import lasso
from mot_ros.trackers.sparse.dictionary import Dictionary
from mot_ros.trackers.sparse.settings import SparseSettings


def unit_rows(rng, count, size=120):
    rows = rng.random((count, size)) ** 3
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)


@pytest.mark.parametrize("active_sets", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_lasso_is_optimal_and_matches_scikit_learn(seed, active_sets):
    rng = np.random.default_rng(seed)
    view, *atoms = unit_rows(rng, 61)
    atoms = np.array(atoms) * rng.choice(np.float32([-1, 1]), (60, 1))
    code = lasso.solve(atoms @ atoms.T, atoms @ view, np.arange(60), 0.1, 1e-5, active_sets)
    slack = atoms @ (view - code @ atoms)
    assert np.abs(slack).max() <= 0.1 + 1e-4
    assert slack[code != 0] == pytest.approx(0.1 * np.sign(code[code != 0]), abs=1e-4)
    expected = Lasso(alpha=0.1 / 120, fit_intercept=False, tol=1e-10, max_iter=10**5).fit(atoms.T.astype(float), view)
    assert code == pytest.approx(expected.coef_, abs=1e-3)


@pytest.mark.parametrize("representation", ["gsc", "lsc", "tss"])
def test_residuals_equal_those_in_the_full_dimension(representation):
    rng = np.random.default_rng(0)
    dictionary = Dictionary(SparseSettings(atoms=4, representation=representation, tolerance=1e-6), 120)
    for step in range(9):
        owners, views = [1, 2, 3 if step < 3 else 4], unit_rows(rng, 3)
        if step == 3:
            dictionary.forget(3)
        dictionary.learn(owners, views, dictionary.correlate(views))
    atoms, view = dictionary.atoms[:12].astype(float), unit_rows(rng, 1)
    assert dictionary.gram[:12, :12] == pytest.approx(atoms @ atoms.T, abs=1e-5)
    errors, _ = dictionary.compare(dictionary.correlate(view), [1, 2, 4], np.array([[True], [True], [False]]))
    used = {"gsc": 12, "lsc": 8, "tss": 4}[representation]
    code = Lasso(alpha=0.1 / 120, fit_intercept=False, tol=1e-10).fit(atoms[:used].T, view[0]).coef_
    assert errors[0, 0] == pytest.approx(0.5 * ((view[0] - code[:4] @ atoms[:4]) ** 2).sum(), abs=1e-3)


def test_memory_grows_with_the_crowd_and_not_with_its_square():
    image = np.random.default_rng(0).integers(0, 256, (1000, 1500, 3), np.uint8)

    def bytes_for(count):
        found = Detections([[30 * (n % 50), 90 * (n // 50), 25, 70] for n in range(count)])
        pipeline = Pipeline(Settings(detector="none", max_tracks=500))
        tracemalloc.start()
        first, second = ([each.id for each in pipeline.process(at, image, detections=found)] for at in (0.0, 0.2))
        used = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert first == second and len(first) == count
        return used

    bytes_for(1)
    assert bytes_for(480) < min(6 * bytes_for(96), 200e6)
