"""The background against a plain average."""

import numpy as np

from mot_ros.detection.background_model import BackgroundModel
from mot_ros.detection.settings import BackgroundSettings


def test_a_young_background_is_the_plain_average_of_its_frames():
    frames = np.random.default_rng(0).integers(96, 104, (20, 37, 45), np.uint8)
    model = BackgroundModel(BackgroundSettings(), frames[0], 0.0)
    for index, image in enumerate(frames[1:], 1):
        assert not model.update(image, index / 10, np.zeros_like(image)).any()
    probe = np.random.default_rng(1).integers(70, 130, frames[0].shape, np.uint8)
    away = np.abs(probe - frames.mean(axis=0))
    clear = np.abs(away - 16) > 0.01
    assert (model.update(probe, 2.0, np.zeros_like(probe)) == (away > 16))[clear].all()
