"""A description of structure that survives the change of modality.

Each pixel holds the direction of its edge as a complex number with the angle doubled, so that an edge and its
inverse are the same, and with its strength measured against its surroundings, so that contrast does not matter.
"""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.types import Array, Size

Masks = tuple[Array | None, Array | None]
"""The usable parts of the visible and of the thermal image. None: all of it."""

_BLUR = 0.7
"""Pixels: just enough that an edge between two pixels looks like one on a pixel."""
_SECOND_DIFFERENCE = np.array([1, -2, 1], np.float32)
_TEXTURE_BLUR = 1.5  # pixels: evens out noise, and keeps edges
_TEXTURE_FACTOR = 2.5
"""Averaged over 15 x 15 pixels, noise alone next to never reaches this multiple of its mean energy."""
_BLANK_SHARE = 0.4
"""The outline of a near person takes up half of this, and any ordinary scene twice as much."""
_NIGHT, _BURNT = 80, 245
"""Grey levels. A lit scene's median is exposed above the first; compression leaves white above the second."""


def resample(image: Array, size: Size) -> Array:
    shrinking = size[0] < image.shape[1]
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA if shrinking else cv2.INTER_LINEAR)


def noise_level(image: Array) -> float:
    """The deviation of each pixel's own noise, from second differences, which edges and slopes hardly enter."""
    curvature = cv2.sepFilter2D(image.astype(np.float32), -1, _SECOND_DIFFERENCE, _SECOND_DIFFERENCE)
    # The filter's gain is 6, and a normal deviate's median size 0.6745.
    return float(np.median(np.abs(curvature[::2, ::2]))) / (6 * 0.6745)


def textured(image: Array) -> Array:
    """1 where an 8-bit image has more structure than its noise explains, 0 where it is blank, black or burnt out."""
    smooth = cv2.GaussianBlur(image.astype(np.float32), (0, 0), _TEXTURE_BLUR)
    energy = (
        cv2.Sobel(smooth, cv2.CV_32F, 1, 0, scale=1 / 8) ** 2 + cv2.Sobel(smooth, cv2.CV_32F, 0, 1, scale=1 / 8) ** 2
    )
    # What white noise leaves after that blur; rounding to whole levels is a noise of 0.3.
    of_noise = max(noise_level(image), 0.3) ** 2 / (4 * np.pi * _TEXTURE_BLUR**4)
    return (cv2.blur(energy, (15, 15)) > _TEXTURE_FACTOR * of_noise).astype(np.float32)


def is_blank(image: Array) -> bool:
    """Whether it shows little but noise, and perhaps a person."""
    return bool(textured(image).mean() < _BLANK_SHARE)


def glare(visible: Array) -> Array:
    """1 on the lamps of a dark image and on their halos, which no thermal camera sees. A white sky is not glare."""
    if np.median(visible[::4, ::4]) > _NIGHT:
        return np.zeros(visible.shape, np.float32)
    burnt = (visible >= _BURNT).astype(np.float32)
    # A larger lamp has a wider halo.
    return (np.maximum(burnt, cv2.GaussianBlur(burnt, (0, 0), visible.shape[1] / 100)) > 0.05).astype(np.float32)


def edge_field(image: Array, usable: Array | None = None) -> Array:
    """HxWx2 float32: the real and the imaginary part. The image is grey or BGR; `usable` masks a grey one."""
    image = cv2.GaussianBlur(image.astype(np.float32), (0, 0), _BLUR)
    across, down = cv2.Sobel(image, cv2.CV_32F, 1, 0), cv2.Sobel(image, cv2.CV_32F, 0, 1)
    if usable is not None:
        across, down = across * usable, down * usable
    stretch, shear, energy = across * across - down * down, 2 * across * down, across * across + down * down
    if image.ndim == 3:
        stretch, shear, energy = (cv2.transform(each, np.ones((1, 3))) for each in (stretch, shear, energy))
    nearby = cv2.blur(energy, (9, 9))
    scale = 1 / (energy + 0.5 * nearby + 0.03 * float(energy.mean()) + 1e-6)
    field = cv2.GaussianBlur(cv2.merge([stretch * scale, shear * scale]), (0, 0), _BLUR)
    # What a whole region shares, such as the stripes of a sensor or of a road, says nothing about position.
    return field - cv2.blur(field, (15, 15))
