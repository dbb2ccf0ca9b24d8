"""Four ways to compare a face, with the clothes below it, to another."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.types import Array
from mot_ros.vision import histograms
from mot_ros.vision.imaging import crop

_SIDE = 24
"""About the size of the smallest faces."""
_HUES, _SATURATIONS, _VALUES = 10, 6, 12
"""Few enough bins for a patch's 576 pixels to fill."""
_MIN_SATURATION, _MIN_VALUE = 26, 40
"""Of 255. Below them, hue is noise."""
_HALVES = np.array([[0.0, 0, _SIDE, _SIDE], [0, _SIDE, _SIDE, _SIDE]])
_COVARIANCE_FEATURES = 11
_EVENNESS = 0.85
"""How fully exposure is normalised. Under 1, since skin tone also tells people apart."""
_CLOTHES_WIDTH, _CLOTHES_TOP, _CLOTHES_HEIGHT = 1.6, 1.8, 0.8
"""In face sizes: the chest, below the collar and between the arms."""

TYPICAL_DISTANCE = {"hsv": 0.22, "rgb": 0.2, "zncc": 0.35, "covariance": 1.6}
"""The usual distance between two descriptors of one person."""


def describe(image: Array, box: Array, measure: str) -> Array:
    left, top, width, height = box.tolist()
    clothes = np.array(
        [
            left + (1 - _CLOTHES_WIDTH) / 2 * width,
            top + _CLOTHES_TOP * height,
            _CLOTHES_WIDTH * width,
            _CLOTHES_HEIGHT * height,
        ]
    )
    patch = np.vstack([crop(image, box, (_SIDE, _SIDE)), crop(image, clothes, (_SIDE, _SIDE))])
    if measure == "zncc":
        values = patch[::2, ::2].astype(np.float32).ravel()
        values -= values.mean()
        return values / (np.linalg.norm(values) + np.float32(1e-6))
    if measure == "covariance":
        return _covariance(patch).ravel()
    bins, count = _hs_v_bins(patch) if measure == "hsv" else histograms.quantise(patch)
    return np.sqrt(histograms.of_boxes(bins, count, _HALVES, _SIDE, _SIDE).ravel() / 2)


def _hs_v_bins(patch: Array) -> tuple[Array, int]:
    """A pixel counts by hue and saturation where those mean something, and by value where they do not."""
    # Exposure is evened out first, as people walk from shade into light.
    patch = cv2.convertScaleAbs(patch, alpha=(100 / (float(patch[:_SIDE].mean()) + 10)) ** _EVENNESS)
    hue, saturation, value = cv2.split(cv2.cvtColor(patch, cv2.COLOR_BGR2HSV_FULL).astype(np.int16))
    coloured = hue * _HUES // 256 * _SATURATIONS + saturation * _SATURATIONS // 256
    plain = _HUES * _SATURATIONS + (np.sqrt(value / 256) * _VALUES).astype(np.int16)
    bins = np.where((saturation >= _MIN_SATURATION) & (value >= _MIN_VALUE), coloured, plain)
    return bins.astype(np.int16)[..., None], _HUES * _SATURATIONS + _VALUES


def _covariance(patch: Array) -> Array:
    """Of position, the three colours, and their gradients."""
    colours = patch.astype(float)
    planes = np.dstack([*np.indices(patch.shape[:2]), colours, *np.abs(np.gradient(colours, axis=(0, 1)))])
    return np.cov(planes.reshape(-1, _COVARIANCE_FEATURES).T) + 0.5 * np.eye(_COVARIANCE_FEATURES)


def distances(one: Array, others: Array, measure: str) -> Array:
    """Bhattacharyya's distance, the root of one minus the correlation, or the Riemannian distance."""
    if measure != "covariance":
        return np.sqrt(np.maximum(1 - others @ one, 0))
    whitening = np.linalg.inv(np.linalg.cholesky(one.reshape(_COVARIANCE_FEATURES, -1)))
    ratios = np.linalg.eigvalsh(whitening @ others.reshape(len(others), *whitening.shape) @ whitening.T)
    return np.linalg.norm(np.log(ratios), axis=1)
