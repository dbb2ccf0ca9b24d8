"""Whether two people look alike, through cameras that differ in exposure and white balance.

Such a difference slides a signature's histograms along their axes, by the same amount in every band of the body. So
what is left once that slide is undone tells people apart, and so does a slide that is unusual for those two cameras.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mot_ros.core.types import Appearance, Array, Camera

_SHAPE = 8, 8, 5, 3
"""Of a signature: bands, then levels, warmths and tints. Slides are in those bins."""
_AVERAGED = 10
"""Views. It is about three seconds."""
_OF_CAMERAS, _OF_ONE, _OF_TWO = np.square([[1.0, 0.8, 0.3], [0.35, 0.4, 0.1], [1.5, 0.7, 0.2]])
"""The variance of the slide: from one camera to another, between views of one person, and between two people."""
_DRIFT = 0.01
"""The share of `_OF_CAMERAS` that is forgotten with each match, as the light changes."""
_ALIKE, _SLOPE = 1.45, 3.5
"""The value of -log(1 - cosine) at which two people are as likely as one, and the log odds for each unit more."""
_KNOWN, _UNLIKE = 3, 0.7
"""After so many views in one camera, one whose cosine with their mean is lower is probably of someone else."""
_SUREST = 4.0
"""Two people may dress alike, and one may look different from behind."""


class Clothes:
    """One person's mean histograms in each camera that has described them."""

    def __init__(self) -> None:
        self.means: dict[str, tuple[Array, int]] = {}
        self.unlike: list[Appearance] = []
        """The latest views, while they are unlike the earlier ones."""

    def add(self, camera: str, view: Appearance, trusted: bool = True) -> None:
        """A view that is not `trusted` may be of someone else."""
        signature = view.signatures.get(Camera.VISIBLE)
        if signature is None or signature.size != math.prod(_SHAPE) or not signature.any():
            return
        histograms = signature.reshape(_SHAPE) ** 2
        mean, count = self.means.get(camera, (histograms, 0))
        if not trusted and count >= _KNOWN and np.sqrt(mean).ravel() @ signature < _UNLIKE:
            self.unlike.append(view)
        else:
            self.means[camera], self.unlike = (mean + (histograms - mean) / min(count + 1, _AVERAGED), count + 1), []


class Colours:
    """The slide between each two cameras, learned from the people who were handed over."""

    def __init__(self) -> None:
        self._slides: dict[tuple[str, str], tuple[Array, Array]] = {}
        """Its mean and its variance."""

    def evidence(self, one: Clothes, other: Clothes) -> float:
        """The log odds that they are one person. 0 where either was never described."""
        total = weights = 0.0
        for cameras, first, second, count in _pairs(one, other):
            slide, (usual, doubt) = _centre(second) - _centre(first), self._slide(cameras)
            cosine = float(np.sqrt(_slid(first, slide / 2) * _slid(second, -slide / 2)).sum())
            same, different = doubt + _OF_ONE, doubt + _OF_TWO
            by_slide = float((np.log(different / same) - (slide - usual) ** 2 * (1 / same - 1 / different)).sum()) / 2
            odds = _SLOPE * (-math.log(max(1 - cosine, 1e-3)) - _ALIKE) + 0.7 * max(by_slide, -_SUREST)
            total, weights = total + count * min(max(odds, -_SUREST), _SUREST), weights + count
        return total / (weights + 0.5)

    def learn(self, one: Clothes, other: Clothes) -> None:
        """They are one person."""
        for cameras, first, second, _ in _pairs(one, other):
            if cameras[0] != cameras[1]:
                usual, doubt = self._slide(cameras)
                gain = doubt / (doubt + _OF_ONE)
                usual = usual + gain * (_centre(second) - _centre(first) - usual)
                self._slides[cameras] = usual, (1 - gain) * doubt + _DRIFT * _OF_CAMERAS

    def _slide(self, cameras: tuple[str, str]) -> tuple[Array, Array]:
        return self._slides.get(cameras) or (np.zeros(3), _OF_CAMERAS * (cameras[0] != cameras[1]))


def _pairs(one: Clothes, other: Clothes) -> Iterator[tuple[tuple[str, str], Array, Array, int]]:
    """The cameras in the order of their names, each one's histograms, and how many views the comparison is worth."""
    for name, (first, count) in one.means.items():
        for other_name, (second, other_count) in other.means.items():
            views = min(count, other_count, 4)
            if name <= other_name:
                yield (name, other_name), first, second, views
            else:
                yield (other_name, name), second, first, views


def _centre(histograms: Array) -> Array:
    return np.indices(_SHAPE[1:]).reshape(3, -1) @ histograms.sum(axis=0).ravel()


def _slid(histograms: Array, slide: Array) -> Array:
    for size, by in zip(_SHAPE[1:], slide.tolist()):
        bins = np.arange(size)
        shares = np.maximum(1 - np.abs(np.clip(bins + by, 0, size - 1)[:, None] - bins), 0)
        histograms = histograms.transpose(0, 2, 3, 1) @ shares
    return histograms
