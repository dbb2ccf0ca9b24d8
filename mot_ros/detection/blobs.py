"""From blobs to people: fragments are joined, and groups are split at the peaks of their head profile."""

from __future__ import annotations

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Detections, Foreground
from mot_ros.geometry.person_size import PersonSize

_BODY_HEIGHT = 1.2
"""Lengths here are in heights or widths of a person at that place, unless they say otherwise."""
_BODY_WIDTH = 1.4  # usual widths: a full stride
_GROUP_HEIGHT = 1.3  # usual heights: nobody is so tall
_GROUP_WIDTH = 1.6  # wider than a stride
_MIN_HEIGHT = 0.35  # smaller than a child
_HEAD_FILL = 0.2  # a head fills little of the top of a box
_FLAT_FILL = 0.6  # a roof fills most of it
_GUESSED_SCORE = 0.8  # below a whole blob, but enough to start a track
_GIANT_HEIGHT = 2.0  # a vehicle, or proof that the size of people is still wrong
_MIN_AREA = 0.1  # of the height squared: a third of a person
_MAX_GROUP = 20
_LOW_CAMERA = 0.55  # height per row of the feet; it is 1 from head height


def people_in(blobs: Array, foreground: Foreground, size: PersonSize) -> Detections:
    """The score says how nearly a box is one whole person."""
    scale = foreground.scale
    plane = size.plane * (1, 1, scale)
    joined = _join_fragments(blobs * scale, plane, size.aspect)
    found: list[tuple[float, ...]] = []
    for blob, usual in zip(joined.tolist(), (size.heights(boxes.feet(joined) / scale) * scale).tolist()):
        width, height = blob[2] / usual, blob[3] / usual
        is_wide = width > _GROUP_WIDTH * size.aspect and height > 0.7
        may_be_group = (is_wide or height > _GROUP_HEIGHT) and height < _GIANT_HEIGHT
        if may_be_group and len(members := _split(foreground.mask, blob, plane, size.aspect)) > 1:
            found += [(*member, _GUESSED_SCORE) for member in members.tolist()]
        elif (height > _MIN_HEIGHT or width > 1) and width * height > _MIN_AREA:
            found.append((*blob, min(max(height, width / 2) / 0.85, 1.0) ** 2))
    rows = np.array(found).reshape(-1, 5)
    return Detections(rows[:, :4] / scale, rows[:, 4], foreground=foreground)


def _split(mask: Array, blob: list[float], plane: Array, aspect: float) -> Array:
    """The people in a blob. The top of a person is a narrow head: that of a car or a door is flat."""
    left, top, width, height = map(int, blob)
    pixels = mask[top : top + height, left : left + width] != 0
    tall = max(float(plane @ (left + width / 2, top + height, 1)), 6.0)
    if pixels[int(0.05 * tall) : int(0.1 * tall) + 1].mean() > _FLAT_FILL:
        return np.zeros((0, 4))
    return _split_at_heads(pixels, plane + (0, 0, plane[:2] @ (left, top)), aspect) + (left, top, 0, 0)


@kernel
def _join_fragments(blobs: Array, plane: Array, aspect: float) -> Array:
    """Largest first, each blob takes in those that it could share one body with."""
    blobs, alive = blobs.copy(), np.ones(len(blobs), np.bool_)
    for i in range(len(blobs)):
        for j in range(i + 1, len(blobs)):
            if not (alive[i] and alive[j]):
                continue
            left, top = min(blobs[i, 0], blobs[j, 0]), min(blobs[i, 1], blobs[j, 1])
            right = max(blobs[i, 0] + blobs[i, 2], blobs[j, 0] + blobs[j, 2])
            bottom = max(blobs[i, 1] + blobs[i, 3], blobs[j, 1] + blobs[j, 3])
            height = plane[0] * (left + right) / 2 + plane[1] * bottom + plane[2]
            tallest, widest = max(_BODY_HEIGHT * height, blobs[i, 3]), max(_BODY_WIDTH * aspect * height, blobs[i, 2])
            if bottom - top <= tallest and right - left <= widest:
                blobs[i, 0], blobs[i, 1], blobs[i, 2], blobs[i, 3] = left, top, right - left, bottom - top
                alive[j] = False
    return blobs[alive]


@kernel
def _split_at_heads(rest: Array, plane: Array, aspect: float) -> Array:
    """Hang a person from the highest point of the outline, take those pixels away, and repeat."""
    height, width = rest.shape
    members, count = np.empty((_MAX_GROUP, 4)), 0
    for row in range(height):
        for column in range(width):
            if not rest[row, column] or count == _MAX_GROUP:
                continue
            tall = (plane[0] * column + plane[1] * row + plane[2]) / max(1 - plane[1], 0.2)
            if plane[1] > _LOW_CAMERA:
                # Seen from head height all heads are level, and only the feet tell how near someone is.
                near = rest[:, max(column - (height - row) // 12, 0) : column + (height - row) // 6 + 1]
                tall = max(plane[0] * column + plane[1] * (np.nonzero(near)[0].max() + 1) + plane[2], 0.4 * height)
            tall = max(tall, 6.0)
            half = aspect * tall / 2
            # Nobody's feet are below the blob.
            crown = int(max(min(row, height - 0.92 * tall), 0))
            bottom, middle, filled = min(int(crown + tall), height), float(column), 0
            for _ in range(3):
                moment, filled = 0.0, 0
                for y in range(crown, bottom):
                    for x in range(max(int(middle - half), 0), min(int(middle + half) + 1, width)):
                        if rest[y, x]:
                            moment += x + 0.5
                            filled += 1
                middle = min(max(moment / filled, column - 0.6 * half), column + 0.6 * half) if filled else middle
            first, last = max(int(middle - 1.1 * half), 0), min(int(middle + 1.1 * half) + 1, width)
            if filled < _HEAD_FILL * 2 * half * tall:
                rest[row : row + int(0.06 * tall) + 1, max(column - 2, 0) : column + int(half / 2) + 1] = False
                continue
            members[count, 0], members[count, 1] = middle - half, crown
            members[count, 2], members[count, 3] = 2 * half, tall
            count += 1
            rest[crown : bottom + int(0.05 * tall), first:last] = False
    return members[:count]
