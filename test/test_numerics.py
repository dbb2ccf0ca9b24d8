"""Building blocks against libraries, brute force and closed forms."""

import itertools

import cv2
import numpy as np
import pytest
from sklearn.linear_model import Lasso

from mot_ros.core import boxes
from mot_ros.core.types import Foreground, Frame
from mot_ros.detection.background_model import BackgroundModel
from mot_ros.detection.settings import BackgroundSettings
from mot_ros.estimation import assignment, particles
from mot_ros.estimation.kalman import BoxFilter
from mot_ros.trackers.sift import descriptors
from mot_ros.trackers.sparse import lasso
from mot_ros.trackers.sparse.dictionary import Dictionary
from mot_ros.trackers.sparse.settings import SparseSettings
from mot_ros.vision import appearance, histograms
from mot_ros.vision.camera_motion import CameraMotion
from mot_ros.vision.foreground import moving_shares
from support import STROLL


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


def test_kalman_matches_opencv():
    rng, deviation, acceleration = np.random.default_rng(0), np.full(4, 0.05), np.full(4, 0.3)
    ours, theirs = BoxFilter(np.array([10.0, 20, 30, 80]), deviation), cv2.KalmanFilter(2, 1, 0, cv2.CV_64F)
    theirs.statePost, theirs.measurementMatrix = np.array([[25.0], [0]]), np.array([[1.0, 0]])
    theirs.errorCovPost, theirs.measurementNoiseCov = np.diag(ours.state[[2, 4], 0]), np.array([[16.0]])
    for step in rng.uniform(0.02, 0.3, 20):
        left = rng.uniform(0, 50)
        ours.predict(step, acceleration, np.zeros(4))
        ours.correct(np.array([left, 20, 30, 80]), deviation)
        theirs.transitionMatrix = np.array([[1, step], [0, 1]])
        theirs.processNoiseCov = 24.0**2 * np.array([[step**3 / 3, step**2 / 2], [step**2 / 2, step]])
        theirs.predict()
        assert ours.state[:2, 0] == pytest.approx(theirs.correct(np.array([[left + 15]])).ravel())


@pytest.mark.parametrize("seed", range(10))
def test_hungarian_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((4, 5)) < 0.3, np.inf, rng.random((4, 5)))
    best = min(
        sum(min(costs[row, column] - 0.7, 0) for row, column in enumerate(order))
        for order in itertools.permutations(range(5), 4)
    )
    assert sum(costs[pair] - 0.7 for pair in assignment.hungarian(costs, 0.7)) == pytest.approx(best)


def test_greedy_takes_the_cheapest_pair_first():
    assert assignment.greedy(np.array([[1.0, 2], [2, 9]]), 5) == [(0, 0)]


def test_iou_matches_counted_pixels():
    drawn = np.random.default_rng(0).integers(1, 20, (8, 4))
    masks = np.zeros((8, 40, 40), bool)
    for mask, (x, y, w, h) in zip(masks, drawn):
        mask[y : y + h, x : x + w] = True
    assert boxes.iou(drawn, drawn) == pytest.approx(
        np.array([[(a & b).sum() / (a | b).sum() for b in masks] for a in masks])
    )


def test_particle_steps():
    rng = np.random.default_rng(0)
    weights = particles.normalised(rng.normal(-5000, 2, (3, 200)))
    copies = np.bincount(particles.resample(weights, rng).ravel(), minlength=600).reshape(3, 200)
    assert np.abs(copies - 200 * weights).max() < 1
    states = rng.normal(size=(200, 4))
    mean, covariance = particles.moments(states, weights[0])
    assert mean == pytest.approx(np.average(states, axis=0, weights=weights[0]))
    assert covariance == pytest.approx(np.cov(states.T, aweights=weights[0], ddof=0))


def test_kernel_histogram_matches_numpy():
    bins, count = histograms.quantise(np.random.default_rng(0).integers(0, 256, (20, 30), np.uint8))
    down, across = (np.indices((10, 8)) + 0.5) / np.array([10, 8])[:, None, None] - 0.5
    expected = np.bincount(bins[5:15, 4:12].ravel(), (1 - 3 * (down**2 + across**2)).clip(0).ravel(), count)
    found = histograms.of_boxes(bins, count, np.array([[4.0, 5, 8, 10], [20, 5, 8, 10]]), 8, 10)
    assert found[0, 0] == pytest.approx(expected / expected.sum(), abs=1e-6)
    theirs = cv2.compareHist(found[0, 0], found[1, 0], cv2.HISTCMP_BHATTACHARYYA)
    assert histograms.squared_distances(found, found[0])[1, 0] == pytest.approx(theirs**2, abs=1e-5)


def test_pooled_descriptors_resemble_opencv_sift():
    image = cv2.resize(
        np.random.default_rng(0).integers(0, 256, (16, 16), np.uint8), (128, 128), interpolation=cv2.INTER_CUBIC
    )
    points = np.array(list(itertools.product((30.0, 60.0, 90.0), repeat=2)))
    ours = descriptors.describe(descriptors.pool(image), points, np.full(9, 6), (0.0, 0.0), 1.0)
    theirs = cv2.SIFT.create().compute(image, [cv2.KeyPoint(x, y, 4, 0) for x, y in points])[1]
    # OpenCV's angles turn the other way.
    theirs = theirs.reshape(9, 16, 8)[..., -np.arange(8)].reshape(9, -1) / np.linalg.norm(theirs, axis=1, keepdims=True)
    assert (ours @ theirs.T).argmax(axis=1).tolist() == list(range(9))
    assert (ours * theirs).sum(axis=1).min() > 0.85


def test_camera_motion_recovers_a_known_warp():
    image, motion = STROLL.visible(0), CameraMotion()
    warp = cv2.getRotationMatrix2D((160, 120), 1.0, 1.01) + np.array([[0, 0, 4], [0, 0, -3]])
    moved = cv2.warpAffine(image, warp, STROLL.size, borderMode=cv2.BORDER_REFLECT)
    found = [
        motion.estimate(Frame(i / 10, STROLL.size, each), np.zeros((0, 4)))
        for i, each in enumerate((image, image, moved))
    ]
    assert found[1] is None
    assert found[2] @ (160, 120, 1) == pytest.approx(warp @ (160, 120, 1), abs=0.3)


def test_moving_shares_count_the_pixels_of_each_camera():
    rng = np.random.default_rng(0)
    mask = rng.integers(0, 4, (30, 40), np.uint8)
    for box in rng.uniform((-30, -30, 1, 1), (90, 70, 50, 50), (200, 4)):
        bits = mask[boxes.window(box / 2, (40, 30))]
        expected = [np.count_nonzero(bits & camera) / max(bits.size, 1) for camera in (1, 2, 3)]
        assert moving_shares(Foreground(mask, 0.5), box) == pytest.approx(expected)


def test_best_cosines_are_the_largest_products():
    rng = np.random.default_rng(0)
    views, gallery = unit_rows(rng, 5), unit_rows(rng, 7)
    assert appearance.best_cosines(views, gallery) == pytest.approx((views @ gallery.T).max(axis=1), abs=1e-5)


def test_a_young_background_is_the_plain_average_of_its_frames():
    frames = np.random.default_rng(0).integers(96, 104, (20, 37, 45), np.uint8)
    model = BackgroundModel(BackgroundSettings(), frames[0], 0.0)
    for index, image in enumerate(frames[1:], 1):
        assert not model.update(image, index / 10, np.zeros_like(image)).any()
    probe = np.random.default_rng(1).integers(70, 130, frames[0].shape, np.uint8)
    away = np.abs(probe - frames.mean(axis=0))
    clear = np.abs(away - 16) > 0.01
    assert (model.update(probe, 2.0, np.zeros_like(probe)) == (away > 16))[clear].all()
