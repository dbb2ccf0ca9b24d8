"""A picture for judging a registration by eye."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.types import Array
from mot_ros.registration.transform import Registration, Warp
from mot_ros.vision.imaging import visible_bgr8
from mot_ros.vision.thermal import ThermalRange


def overlay(visible: Array, thermal: Array, registration: Registration) -> Array:
    """Side by side: thermal edges on the visible image, and a chequerboard of the two."""
    image, levelled, warp = visible_bgr8(visible), ThermalRange()(thermal), Warp(registration)
    warped = warp(np.zeros(thermal.shape[:2], np.uint8) if levelled is None else levelled)
    covered = np.ones(warped.shape, bool) if warp.coverage is None else warp.coverage > 0
    edged, chequered = image.copy(), image.copy()
    edged[(cv2.Canny(cv2.GaussianBlur(warped, (0, 0), 1.2), 30, 80) > 0) & covered] = (0, 255, 255)
    squares = ((np.indices(warped.shape) // max(warped.shape[1] // 10, 1)).sum(axis=0) % 2 == 1) & covered
    chequered[squares] = cv2.applyColorMap(warped, cv2.COLORMAP_INFERNO)[squares]
    return np.hstack([edged, chequered])
