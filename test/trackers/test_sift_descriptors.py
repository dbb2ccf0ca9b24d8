"""Our descriptors against OpenCV's, and our keypoints against drawn spots."""

import itertools

import cv2
import numpy as np

from mot_ros.trackers.sift import descriptors, selection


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


def test_keypoints_lie_on_spots_at_their_scale_and_not_on_an_edge():
    rows, columns = np.indices((40, 60))
    spots = {(10, 12): 1.0, (28, 25): 2.0}
    image = 60.0 + 100 * (columns + 0.1 * rows > 48).astype(np.float32)
    image = cv2.GaussianBlur(image, (0, 0), 1.0)
    for (x, y), sigma in spots.items():
        image += 120 * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / (2 * sigma**2))
    small, large = selection.keypoints(image.astype(np.float32), 0.03, 10.0)
    assert [tuple(small[:2]), tuple(large[:2])] == list(spots) and 1.4 < large[2] / small[2] < 2.6
