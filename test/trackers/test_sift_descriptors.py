"""Our descriptors against OpenCV's."""

import itertools

import cv2
import numpy as np

from mot_ros.trackers.sift import descriptors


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
