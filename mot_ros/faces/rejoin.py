"""Joining chains of faces that are one person, on evidence that no single link has."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array
from mot_ros.faces.face import Face
from mot_ros.faces.settings import FaceSettings

_HIDING_SECONDS = 0.7
"""A body still hides others for about a step after its own face has left the view."""
_PACE_FACES = 12
"""The fewest faces from which to measure how fast someone approaches."""
_SIZE_MISS = 0.25
"""In log size: about what the jitter of that pace comes to over a few seconds."""
_NEARER = 1.25
"""A face that is this many times larger than another is nearer the camera."""
_SHOULDERS = 2.0
"""How far a body reaches to each side, in widths of its face, with an arm's swing."""


def mean_embedding(faces: list[Face]) -> Array | None:
    """Of unit length. Better faces weigh more, but not so much more that one decides."""
    vectors = [each.embedding * math.sqrt(each.quality + 1e-6) for each in faces if each.embedding is not None]
    return np.sum(vectors, axis=0) / (np.linalg.norm(np.sum(vectors, axis=0)) + 1e-12) if vectors else None


def join_hidden(chains: list[list[Face]], settings: FaceSettings) -> list[list[Face]]:
    """Someone who walked on behind a nearer person for seconds, and comes out at the distance that their pace gives.
    The light has changed by then, so appearance is no help."""
    faces = sorted((each for chain in chains for each in chain), key=lambda each: each.stamp)
    stamps, places = np.array([each.stamp for each in faces]), boxes.centred(boxes.stack(each.box for each in faces))

    def is_behind(face: Face) -> bool:
        x, y, _, height = boxes.centred(face.box)
        u, v, w, h = places[slice(*np.searchsorted(stamps, (face.stamp - _HIDING_SECONDS, face.stamp), "right"))].T
        return bool(((h > _NEARER * height) & (abs(x - u) < _SHOULDERS * w) & (y > v - 1.5 * h)).any())

    hidden, candidates = [index for index, chain in enumerate(chains) if is_behind(chain[-1])], []
    for second, later in enumerate(chains):
        if len(later) < _PACE_FACES or not is_behind(later[0]):
            continue
        # Distance is the inverse of a face's size, and changes steadily on a walk.
        start = later[: 2 * _PACE_FACES]
        course = np.polyfit([each.stamp - later[0].stamp for each in start], [1 / each.box[3] for each in start], 1)
        for first in hidden:
            last = chains[first][-1]
            if 0 < (gap := later[0].stamp - last.stamp) <= settings.max_gap:
                miss = abs(math.log(max(np.polyval(course, -gap) * last.box[3], 1e-6)))
                apart = np.linalg.norm((boxes.centred(last.box) - boxes.centred(later[0].box))[:2])
                if miss < _SIZE_MISS and apart < 2 * _SHOULDERS * max(last.box[2], later[0].box[2]):
                    candidates.append((miss, first, second))
    return _join(chains, candidates)


def join_returns(people: list[list[Face]], settings: FaceSettings) -> list[list[Face]]:
    """Someone who comes back later, known by the embedding of their face."""
    known = {index: vector for index, faces in enumerate(people) if (vector := mean_embedding(faces)) is not None}
    if not known:
        return people
    indices, similarity = list(known), np.array(list(known.values())) @ np.array(list(known.values())).T
    pairs = np.argwhere(np.triu(similarity >= settings.same_person, 1))
    return _join(people, [(-float(similarity[i, j]), indices[i], indices[j]) for i, j in pairs.tolist()])


def _join(people: list[list[Face]], candidates: list[tuple[float, int, int]]) -> list[list[Face]]:
    """The likeliest pairs first. Two faces in one frame are never one person."""
    groups, home = dict(enumerate(people)), list(range(len(people)))
    for _, first, second in sorted(candidates):
        kept, merged = sorted((home[first], home[second]))
        if kept != merged and {each.stamp for each in groups[kept]}.isdisjoint(each.stamp for each in groups[merged]):
            groups[kept] = sorted(groups[kept] + groups.pop(merged), key=lambda each: each.stamp)
            home = [kept if each == merged else each for each in home]
    return list(groups.values())
