"""A description of structure that survives the change of modality.

Each pixel holds the direction of its edge as a complex number with the angle doubled, so that an edge and its
inverse are the same, and with its strength measured against its surroundings, so that contrast does not matter.
"""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.types import Array, Size


def resample(image: Array, size: Size) -> Array:
    shrinking = size[0] < image.shape[1]
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA if shrinking else cv2.INTER_LINEAR)


def edge_field(image: Array, blur: float = 0.7) -> Array:
    """HxWx2 float32: the real and the imaginary part."""
    image = cv2.GaussianBlur(image.astype(np.float32), (0, 0), blur)
    across, down = cv2.Sobel(image, cv2.CV_32F, 1, 0), cv2.Sobel(image, cv2.CV_32F, 0, 1)
    energy = across * across + down * down
    surroundings = cv2.blur(energy, (9, 9))
    scale = 1 / (energy + 0.5 * surroundings + 0.03 * float(energy.mean()) + 1e-6)
    field = cv2.GaussianBlur(
        cv2.merge([(across * across - down * down) * scale, 2 * across * down * scale]), (0, 0), 0.7
    )
    # What a whole region shares, such as the stripes of a sensor or of a road, says nothing about position.
    return field - cv2.blur(field, (15, 15))
