"""Whether two sets of views show one person, in one camera or in two that differ in exposure and white balance.

Evidence is above 0 where the views are as alike as one person's usually are, and 1 is about one deviation of that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mot_ros.core.types import Appearance, Array, Camera
from mot_ros.identity.signature import COLOUR_BINS

NEUTRAL, _UNLIKE = -1.3, -1.65
"""Views that are this alike are as likely of two people as of one, and clearly of two."""
_FEW_VIEWS = 1.3
"""A few known views may just show another side, so less likeness is expected of them."""
_NEAREST = 4
"""Only the known views that are most alike are compared, as the others show another side or another light."""
_SAME, _SPREAD, _MOST = {Camera.VISIBLE: 2.5, Camera.THERMAL: 3.4}, 0.55, 1.8
"""The usual -log(1 - cosine) of one person, by how much it varies, and the most evidence: two may dress alike."""
_SAY = {Camera.VISIBLE: 1.0, Camera.THERMAL: 0.25}
"""Everyone is about equally warm."""
_CAMERAS_SHARE = 0.7
"""Of a difference in mean colour between two cameras' views, this share is put down to the cameras."""


def evidence(views: Sequence[Appearance], known: Sequence[Appearance]) -> float:
    """Minus infinity where no kind of camera shows both."""
    total = say = 0.0
    for camera, weight in _SAY.items():
        new, old = _by_source(views, camera), _by_source(known, camera)
        if new and old:
            source, shown = max(new.items(), key=lambda each: len(each[1]))
            cosine = max(
                _cosine(np.array(shown), np.array(own), name != source and camera is Camera.VISIBLE)
                for name, own in old.items()
            )
            total += weight * min((-math.log(max(1 - cosine, 1e-6)) - _SAME[camera]) / _SPREAD, _MOST)
            say += weight
    return total / say + _FEW_VIEWS / math.sqrt(len(known)) if say else -math.inf


def is_unlike(views: Sequence[Appearance], known: Sequence[Appearance]) -> bool:
    """Whether they are clearly of two people."""
    return -math.inf < evidence(views, known) < _UNLIKE


def _by_source(views: Sequence[Appearance], camera: Camera) -> dict[str, list[Array]]:
    signatures: dict[str, list[Array]] = {}
    for view in views:
        if camera in view.signatures:
            signatures.setdefault(view.source, []).append(view.signatures[camera])
    return signatures


def _cosine(new: Array, old: Array, across_cameras: bool) -> float:
    """Of the roots of their mean histograms, which is the Bhattacharyya coefficient."""
    ours = (new**2).mean(axis=0)
    if across_cameras:
        slide = _CAMERAS_SHARE * (_centre((old**2).mean(axis=0)) - _centre(ours)) / 2
        ours, old = _slid(ours, slide), np.sqrt(_slid(old**2, -slide))
    nearest = old[np.argsort(old @ np.sqrt(ours))[-_NEAREST:]]
    return float(np.sqrt(ours * (nearest**2).mean(axis=0)).sum())


def _centre(histograms: Array) -> Array:
    return np.indices(COLOUR_BINS).reshape(3, -1) @ histograms.reshape(-1, math.prod(COLOUR_BINS)).sum(axis=0)


def _slid(histograms: Array, slide: Array) -> Array:
    """Another exposure or white balance slides every band's histogram along its axes, by so many bins."""
    slid = histograms.reshape(-1, *COLOUR_BINS)
    for size, by in zip(COLOUR_BINS, slide.tolist()):
        bins = np.arange(size)
        slid = slid.transpose(0, 2, 3, 1) @ np.maximum(1 - np.abs(np.clip(bins + by, 0, size - 1)[:, None] - bins), 0)
    return slid.reshape(histograms.shape)
