"""Boxes against counted pixels."""

import numpy as np
import pytest

from mot_ros.core import boxes


def test_iou_matches_counted_pixels():
    drawn = np.random.default_rng(0).integers(1, 20, (8, 4))
    masks = np.zeros((8, 40, 40), bool)
    for mask, (x, y, w, h) in zip(masks, drawn):
        mask[y : y + h, x : x + w] = True
    assert boxes.iou(drawn, drawn) == pytest.approx(
        np.array([[(a & b).sum() / (a | b).sum() for b in masks] for a in masks])
    )
