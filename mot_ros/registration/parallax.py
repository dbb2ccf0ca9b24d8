"""Undoing the parallax of each near person, which one transform for the whole image cannot."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Frame, size_of
from mot_ros.registration.edges.fields import edge_field
from mot_ros.registration.transform import peak_offset
from mot_ros.vision.imaging import crop

_HEIGHT = 48
"""Cells that a person is tall. Shifts are found to a fraction of one."""
_REACH = 7
"""Cells: 25 cm at the person. Parallax there is at most the distance between the lenses, unless the person is
far beyond the distance that the rig was registered at."""
_MARGIN = 2
"""Cells that a box may miss its person by."""
_LEAST_PIXELS = 60
"""Anyone smaller is too far off to have parallax."""
_LEAST_SHIFT = 0.7
"""Cells. The same outline lies nearly this far apart in two modalities."""
_LEAST_MATCH = 0.2
"""Real outlines correlate by 0.2 to 0.4, and unrelated ones seldom reach that."""
_LEAST_GAIN = 1.5
"""A shift must match this much better than no shift, and than any other."""
_MOST_PEOPLE = 8
"""The tallest, which bounds the cost in a crowd."""


def correct_parallax(frame: Frame, people: Array) -> None:
    """Shifts the thermal pixels of each of the boxes `people` onto the visible person, where that is clearly better.

    `frame.thermal` is replaced, never written to.
    """
    if frame.visible is None or frame.thermal is None:
        return
    # Beyond the image a patch repeats its edge, and those streaks would match anything.
    near = people[boxes.usable(people, frame.size) & (boxes.share_in_image(people, frame.size) > 0.5)]
    near = near[(near[:, 3] >= _LEAST_PIXELS) & (near[:, 2] < 2 * near[:, 3])]
    source = frame.thermal
    # The nearest comes last, and so covers the others.
    for box in near[np.argsort(near[:, 3])[-_MOST_PEOPLE:]]:
        if frame.sees(Camera.THERMAL, box) and (shift := measure_parallax(frame.visible, source, box)) is not None:
            if frame.thermal is source:
                frame.thermal = source.copy()
                frame.working_copies.clear()
            _move(source, frame.thermal, box, shift)


def measure_parallax(visible: Array, thermal: Array, box: Array) -> Array | None:
    """How far the thermal person lies from the visible one in `box`, as x and y. None: not clearly anywhere else."""
    cell = box[3] / _HEIGHT
    inner = np.array([round(box[2] / cell), _HEIGHT]) + 2 * _MARGIN
    fields = []
    for image, size in ((thermal, inner + 2 * _REACH), (visible, inner)):
        region = np.concatenate([box[:2] + (box[2:] - size * cell) / 2, size * cell])
        fields.append(edge_field(crop(image, region, tuple(size.tolist()))))
    scores = cv2.matchTemplate(*fields, cv2.TM_CCORR_NORMED)
    row, column = divmod(int(scores.argmax()), len(scores))
    if not (0 < row < 2 * _REACH and 0 < column < 2 * _REACH):
        return None
    best, unmoved = scores[row, column], scores[_REACH, _REACH]
    across, down = peak_offset(*scores[row, column - 1 : column + 2]), peak_offset(*scores[row - 1 : row + 2, column])
    shift = np.array([column + across, row + down]) - _REACH
    # A person is mostly upright edges, so the peak is a ridge, and only other columns are rivals.
    scores[:, max(column - 2, 0) : column + 3] = 0
    is_clear = best > max(_LEAST_MATCH, _LEAST_GAIN * unmoved, _LEAST_GAIN * scores.max())
    return shift * cell if is_clear and np.hypot(*shift) > _LEAST_SHIFT else None


def _move(source: Array, target: Array, box: Array, shift: Array) -> None:
    """Both where the person should be and where they were, so that no warm ghost is left."""
    margin = box[3] * _MARGIN / _HEIGHT
    region = np.concatenate([box[:2] + np.minimum(shift, 0) - margin, box[2:] + np.abs(shift) + 2 * margin])
    rows, columns = boxes.window(region, size_of(source))
    size = columns.stop - columns.start, rows.stop - rows.start
    corner = np.array([columns.start, rows.start]) + np.rint(shift)
    target[rows, columns] = cv2.getRectSubPix(source, size, tuple((corner + (np.array(size) - 1) / 2).tolist()))
