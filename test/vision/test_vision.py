"""Image measures against libraries and closed forms."""

import cv2
import numpy as np
import pytest

from mot_ros.core import boxes
from mot_ros.core.types import Foreground, Frame
from mot_ros.vision import appearance, histograms
from mot_ros.vision.camera_motion import CameraMotion
from mot_ros.vision.foreground import moving_shares
from support import STROLL


def test_kernel_histogram_matches_numpy():
    bins, count = histograms.quantise(np.random.default_rng(0).integers(0, 256, (20, 30), np.uint8))
    down, across = (np.indices((10, 8)) + 0.5) / np.array([10, 8])[:, None, None] - 0.5
    expected = np.bincount(bins[5:15, 4:12].ravel(), (1 - 3 * (down**2 + across**2)).clip(0).ravel(), count)
    found = histograms.of_boxes(bins, count, np.array([[4.0, 5, 8, 10], [20, 5, 8, 10]]), 8, 10)
    assert found[0, 0] == pytest.approx(expected / expected.sum(), abs=1e-6)
    theirs = cv2.compareHist(found[0, 0], found[1, 0], cv2.HISTCMP_BHATTACHARYYA)
    assert histograms.squared_distances(found, found[0])[1, 0] == pytest.approx(theirs**2, abs=1e-5)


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
    rows = rng.random((12, 120), np.float32) ** 3
    views, gallery = np.split(rows / np.linalg.norm(rows, axis=1, keepdims=True), [5])
    assert appearance.best_cosines(views, gallery) == pytest.approx((views @ gallery.T).max(axis=1), abs=1e-5)
