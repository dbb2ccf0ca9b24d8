"""Telling a thing from weather and light: rain is thin and fleeting, and smoke and headlights are soft or sheer."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.types import Array

MARGIN = 3
"""Pixels around a blob that `is_solid` needs."""
_THINNEST, _THIN = 0.11, 0.24
"""A blob's widest part over its length. A walker has 0.15 to 0.35, and a streak of rain mostly under 0.2."""
_LASTING = 0.25
"""A thin blob counts only if this share of it was foreground in the last frame too."""
_SOFT = 0.3
"""The change just outside an outline over that just inside. People have under 0.25, and smoke over 0.3."""
_SHEER = 0.2
"""The correlation of the edges in a blob with the background's. What hides the background has about 0."""
_PLAIN = 25.0
"""The squared Laplacian of noise. A background with no more has no edges to show."""
_STEP = np.ones((3, 3), np.uint8)


def is_solid(now: Array, usual: Array, mask: Array, last_mask: Array) -> bool:
    """Of one blob with its margin. `now` and `usual` are channels x rows x columns, and the masks are 0 or 1."""
    own = cv2.copyMakeBorder(mask[MARGIN:-MARGIN, MARGIN:-MARGIN], MARGIN, MARGIN, MARGIN, MARGIN, cv2.BORDER_CONSTANT)
    depth = cv2.distanceTransform(own, cv2.DIST_L2, 3)
    thickness = (2 * float(depth.max()) - 1) / max(*cv2.boundingRect(own)[2:], 1)
    if thickness < (_THINNEST if cv2.mean(last_mask, own)[0] >= _LASTING else _THIN):
        return False
    change = np.abs(now - usual).max(axis=0)
    # The pixel next to the outline is left out, as it is a mix of both sides.
    outside = (cv2.dilate(own, _STEP, iterations=2) > cv2.dilate(mask, _STEP)).view(np.uint8)
    if cv2.mean(change, outside)[0] > _SOFT * cv2.mean(change, own * (depth < 3))[0]:
        return False
    first, second = (cv2.Laplacian(each[len(each) // 2], cv2.CV_32F)[depth > 1.5] for each in (now, usual))
    noise = _PLAIN * len(first)
    return bool(first @ second <= _SHEER * np.sqrt((first @ first + noise) * (second @ second + noise)))
