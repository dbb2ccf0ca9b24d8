"""From blobs to people: fragments are joined, and groups are split at the peaks of their head profile."""

from __future__ import annotations

import itertools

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
_STATURE_TOLERANCE = 0.22  # the log of how much people differ, with the error of a box
_WITHIN_SHARE = 0.5  # most of it
_CROWD_AREA = 1.3  # more than one box's own jitter
_REACH = 0.12  # heights: the error of a prediction
_SEEN_FILL = 0.12  # a third of what a person fills of their box
_PULL = 0.1  # enough to settle ties towards the prediction
_BELOW_PENALTY = 0.2  # foreground under the feet may be only a shadow
_GUESSED_SCORE = 0.8  # below a whole blob, but enough to start a track
_GIANT_HEIGHT = 2.0  # a vehicle, not a group
_LONE_SHARE = 0.35
"""Of the tallest blob in the frame."""
_SHRINK_RATE = 1.0  # per second: slower than a walk past a post
_LONE_SYMMETRY = 0.7  # one walker is about symmetric, and two are not
_WHOLE_HEIGHT = 0.8  # a short adult
_THINNEST_ASPECT = 0.24  # someone seen from the side
_MIN_AREA = 0.1  # of the height squared: a third of a person
_HELD_SHARE = 0.6  # clearly most of it
_PART_WIDTH = 0.65  # narrower than a gait makes one
_LEAST_PART = 0.1  # about a head
_MAX_GROUP = 20
_LOW_CAMERA = 0.55  # height per row of the feet; it is 1 from head height


def people_in(blobs: Array, foreground: Foreground, size: PersonSize, tracked: Array, elapsed: float) -> Detections:
    """The score says how nearly a box is one whole person. `tracked` is where tracks are expected."""
    scale = foreground.scale
    plane = size.plane * (1, 1, scale)
    joined = _join_fragments(blobs * scale, plane, size.aspect)
    heights = size.heights(boxes.feet(joined) / scale) * scale
    # The nearest come first, since those hide the others.
    nearest_first = tracked.take((-tracked[:, 1] - tracked[:, 3]).argsort(kind="stable"), 0)
    guides = _guides(nearest_first * scale, plane, size.smallest * scale, size.aspect)
    within, holding = boxes.covered(guides, joined) > _WITHIN_SHARE, boxes.covered(joined, guides).tolist()
    found: list[tuple[float, ...]] = []
    completed: set[int] = set()
    guide_areas = boxes.areas(guides).tolist()
    for blob, height, inside, held in zip(joined.tolist(), heights.tolist(), within.T.tolist(), holding):
        owner, area = held.index(max(held)) if max(held, default=0.0) > _HELD_SHARE else None, blob[2] * blob[3]
        if owner is not None and _is_part(blob, height, guides[owner]):
            # Someone behind a pillar, a sign or the image's edge. The part's own centre would drag the track.
            found_elsewhere = owner in completed or within[owner].sum() > inside[owner]
            if not found_elsewhere and area > _LEAST_PART * guide_areas[owner]:
                found.append((*_completed(np.array(blob), guides[owner], elapsed), _GUESSED_SCORE))
                completed.add(owner)
        elif (
            _is_group(blob, height, list(itertools.compress(guide_areas, inside)), size.aspect)
            and len(members := _split(foreground.mask, blob, guides.compress(inside, 0), plane, size.aspect)) > 1
        ):
            found += [(*member, _GUESSED_SCORE) for member in members.tolist()]
        elif (blob[3] > _MIN_HEIGHT * height or blob[2] > height) and area > _MIN_AREA * height**2:
            found.append((*blob, min(max(blob[3], blob[2] / 2) / height / 0.85, 1.0) ** 2))
    rows = np.array(found).reshape(-1, 5)
    return Detections(rows[:, :4] / scale, rows[:, 4], foreground=foreground)


@kernel
def _guides(tracked: Array, plane: Array, smallest: float, aspect: float) -> Array:
    """The tracks that are of a person's size."""
    guides, count = np.empty_like(tracked), 0
    for i in range(len(tracked)):
        x, y = tracked[i, 0] + tracked[i, 2] / 2, tracked[i, 1] + tracked[i, 3]
        usual = max(plane[0] * x + plane[1] * y + plane[2], smallest)
        if abs(np.log(tracked[i, 3] / usual)) < _STATURE_TOLERANCE:
            # A box that came from a group must not keep a wrong size by guiding the next split.
            width, height = (tracked[i, 2] + aspect * usual) / 2, (tracked[i, 3] + usual) / 2
            guides[count, 0], guides[count, 1], guides[count, 2], guides[count, 3] = (
                x - width / 2,
                y - height,
                width,
                height,
            )
            count += 1
    return guides[:count]


def _is_part(blob: list[float], height: float, whole: Array) -> bool:
    plausible_alone = blob[3] > _WHOLE_HEIGHT * height and blob[2] > _THINNEST_ASPECT * blob[3]
    return not plausible_alone and (blob[2] < _PART_WIDTH * whole[2] or blob[3] < _WHOLE_HEIGHT * whole[3])


def _is_group(blob: list[float], height: float, tracked_areas: list[float], aspect: float) -> bool:
    # Something far taller than anyone is more likely a vehicle, or proof that the size of people is still wrong.
    if blob[3] > height * _GIANT_HEIGHT * (1.0 if len(tracked_areas) < 2 else 1.4):
        return False
    crowded = len(tracked_areas) > 1 and blob[2] * blob[3] > _CROWD_AREA * max(tracked_areas)
    is_wide = blob[2] > _GROUP_WIDTH * aspect * height and blob[3] > 0.7 * height
    return crowded or is_wide or blob[3] > _GROUP_HEIGHT * height


def lone_people(blobs: Array, foreground: Foreground) -> Array:
    """The blobs that can teach how large a person is. One body is nearly its own mirror image; two are not."""
    blobs = blobs[blobs[:, 3] > _LONE_SHARE * blobs[:, 3].max(initial=0.0)]
    return blobs[_symmetries(foreground.mask, np.rint(blobs * foreground.scale).astype(np.int64)) > _LONE_SYMMETRY]


@kernel
def _symmetries(mask: Array, blobs: Array) -> Array:
    """The overlap of each blob with its reflection about its centre of mass."""
    result = np.zeros(len(blobs))
    for index in range(len(blobs)):
        left, top, width, height = blobs[index, 0], blobs[index, 1], blobs[index, 2], blobs[index, 3]
        # Legs swing, so the lowest quarter is left out.
        body = mask[top : top + 3 * height // 4, left : left + width]
        columns, area, moment, mirrored = body.shape[1], 1e-9, 0.0, 0
        for y in range(len(body)):
            for x in range(columns):
                area += body[y, x] != 0
                moment += x * (body[y, x] != 0)
        twice_middle = int(2 * moment / area + 0.5)
        for y in range(len(body)):
            for x in range(columns):
                mirrored += body[y, x] != 0 and 0 <= twice_middle - x < columns and body[y, twice_middle - x] != 0
        result[index] = mirrored / area
    return result


def _completed(part: Array, whole: Array, elapsed: float) -> Array:
    """`whole`, moved as little as it takes to hold `part`. It shrinks in time, or a wrong size would last for ever."""
    sides = part[2:] + np.maximum(whole[2:] - part[2:], 0) * np.exp(-_SHRINK_RATE * elapsed)
    return np.concatenate([whole[:2].clip(part[:2] + part[2:] - sides, part[:2]), sides])


def _split(mask: Array, blob: list[float], tracked: Array, plane: Array, aspect: float) -> Array:
    """The people in a blob: first those who are expected there, then whoever the rest of it shows."""
    left, top, width, height = map(int, blob)
    rest, corner = mask[top : top + height, left : left + width] != 0, np.array([left, top, 0, 0])
    # The top of a person is a narrow head. That of a car or a door is flat.
    tall = max(plane @ (left + width / 2, top + height, 1), 6.0)
    if len(tracked) < 2 and rest[int(0.05 * tall) : int(0.1 * tall) + 1].mean() > 0.6:
        return tracked[:0]
    placed = _place(rest, tracked - corner)
    found = _split_at_heads(rest, plane + (0, 0, plane[:2] @ corner[:2]), aspect)
    return np.concatenate([placed, found]) + corner


@kernel
def _place(rest: Array, expected: Array) -> Array:
    """Move each box to where it covers most of `rest`, and take those pixels away. Hidden ones are left out."""
    height, width = rest.shape
    placed, shown = expected.copy(), np.zeros(len(expected), np.bool_)
    sums = np.zeros((height + 1, width + 1), np.int32)
    for index in range(len(expected)):
        for y in range(height):
            for x in range(width):
                sums[y + 1, x + 1] = rest[y, x] + sums[y, x + 1] + sums[y + 1, x] - sums[y, x]
        left, top, wide, tall = expected[index, 0], expected[index, 1], expected[index, 2], expected[index, 3]
        steps, best = int(_REACH * tall) + 1, -np.inf
        for down in range(-steps, steps + 1):
            y0, y1 = min(max(int(top + down + 0.5), 0), height), min(max(int(top + down + tall + 0.5), 0), height)
            for across in range(-steps, steps + 1):
                fill = 0.0
                # The middle of a box counts twice, as a body fills it more surely than the sides.
                for inset in (0.0, 0.25 * wide):
                    x0 = min(max(int(left + across + inset + 0.5), 0), width)
                    x1 = min(max(int(left + across + wide - inset + 0.5), 0), width)
                    fill += (sums[y1, x1] - sums[y0, x1] - sums[y1, x0] + sums[y0, x0]) / (1.5 * wide * tall)
                # What sticks out of the blob is known to be empty; inside it, a box may just be hidden.
                outside = 1 - (y1 - y0) / tall * (min(left + across + wide, width) - max(left + across, 0)) / wide
                # Whoever is nearer has been taken away already, so nothing should be left just below the feet.
                y2 = min(y1 + int(0.12 * tall) + 1, height)
                below = (sums[y2, x1] - sums[y1, x1] - sums[y2, x0] + sums[y1, x0]) / (0.5 * wide * (0.12 * tall + 1))
                strayed = _PULL * (2.0 * down * down + across * across) / steps**2
                score = fill - 0.5 * outside - _BELOW_PENALTY * below - strayed
                if score > best:
                    best, shown[index] = score, fill >= _SEEN_FILL
                    placed[index, 0], placed[index, 1] = left + across, top + down
        x, y = placed[index, 0], placed[index, 1]
        rest[max(int(y), 0) : max(int(y + tall) + 2, 0), max(int(x), 0) : max(int(x + wide) + 2, 0)] = False
    return placed[shown]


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
