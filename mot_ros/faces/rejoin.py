"""Joining chains of faces that are one person, on evidence that no single link has."""

from __future__ import annotations

import collections
import math

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array
from mot_ros.faces import appearance
from mot_ros.faces.face import Face, off_course
from mot_ros.faces.settings import FaceSettings

_REJOIN_DISTANCE = 1.3
"""The largest appearance distance for a join, in units of TYPICAL_DISTANCE. Different people are seldom under 2."""
_REJOIN_GAPS = 1.7
"""Whole chains are better evidence than two faces, so they may bridge this many `max_gap`."""
_FASTEST = 4.0
"""In face sizes a second: a walk across the view."""
_BRIEF_GAP = 0.7
"""Seconds for which a walker keeps their course: about a step."""
_OFF_COURSE = 0.7
"""In face sizes: the largest miss of a prediction, which is less than the distance between two heads."""
_LEAST_ALTERNATIONS = 4
"""Two people who cross swap chains once or twice. More swaps than that mean one person."""
_PACE_FACES = 12
"""The fewest faces from which to measure how fast someone approaches."""
_SIZE_MISS = 0.25
"""In log size: about what the jitter of that pace comes to over a few seconds."""
_NEARER = 1.25
"""A face that is this many times larger than another is nearer the camera."""
_SHOULDERS = 2.0
"""How far a body reaches to each side, in widths of its face, with an arm's swing."""


def join_walks(chains: list[list[Face]], settings: FaceSettings) -> list[list[Face]]:
    """The surest kind of evidence first."""
    for evidence in (_by_alternation, _by_appearance, _by_course, _by_approach):
        chains = _join(chains, evidence(chains, settings))
    return chains


def join_returns(people: list[list[Face]], settings: FaceSettings) -> list[list[Face]]:
    return _join(people, _by_embedding(people, settings))


def mean_embedding(faces: list[Face]) -> Array | None:
    """Of unit length. Better faces weigh more, but not so much more that one decides."""
    vectors = [each.embedding * math.sqrt(each.quality + 1e-6) for each in faces if each.embedding is not None]
    return np.sum(vectors, axis=0) / (np.linalg.norm(np.sum(vectors, axis=0)) + 1e-12) if vectors else None


def _by_alternation(chains: list[list[Face]], settings: FaceSettings) -> list[tuple[float, int, int]]:
    """Chains that take turns in one place, as when the light or the codec makes every other frame look different."""
    home = {each: index for index, chain in enumerate(chains) for each in chain}
    turns = collections.Counter(
        (min(home[earlier], index), max(home[earlier], index))
        for each, index in home.items()
        for earlier, _, motion, _ in each.links
        if home.get(earlier, index) != index and motion < _OFF_COURSE / 2
        if chains[index][0].stamp < earlier.stamp and each.stamp < chains[home[earlier]][-1].stamp
    )
    return [(-count, *pair) for pair, count in turns.items() if count >= _LEAST_ALTERNATIONS]


def _by_course(chains: list[list[Face]], settings: FaceSettings) -> list[tuple[float, int, int]]:
    """A face that reappears from behind someone where its velocity predicts. The occluder spoils both its appearance
    and its local track, so only the detections' positions are used."""
    candidates = []
    for first, earlier in enumerate(chains):
        for second in range(first + 1, len(chains)):
            later = chains[second]
            gap = later[0].stamp - earlier[-1].stamp
            if gap > min(_BRIEF_GAP, settings.max_gap):
                break
            if gap > 0 and (miss := off_course(earlier, later)) < _OFF_COURSE:
                candidates.append((miss, first, second))
    return candidates


def _by_approach(chains: list[list[Face]], settings: FaceSettings) -> list[tuple[float, int, int]]:
    """Someone who walked on behind a nearer person for seconds, and comes out at the distance that their pace gives.
    The light has changed by then, so appearance is no help."""
    faces = sorted((each for chain in chains for each in chain), key=lambda each: each.stamp)
    stamps, places = np.array([each.stamp for each in faces]), boxes.centred(boxes.stack(each.box for each in faces))

    def is_behind(face: Face) -> bool:
        """A body still hides things for a moment after its own face has left the view."""
        x, y, _, height = boxes.centred(face.box)
        u, v, w, h = places[slice(*np.searchsorted(stamps, (face.stamp - _BRIEF_GAP, face.stamp), "right"))].T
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
    return candidates


def _by_appearance(chains: list[list[Face]], settings: FaceSettings) -> list[tuple[float, int, int]]:
    """Chains that could be one walk, and look alike over many faces rather than the two that a link compares."""
    candidates = []
    for first, earlier in enumerate(chains):
        last = earlier[-1]
        for second in range(first + 1, len(chains)):
            later = chains[second]
            gap = later[0].stamp - last.stamp
            if gap > _REJOIN_GAPS * settings.max_gap:
                break
            apart = np.linalg.norm(boxes.centred(last.box)[:2] - boxes.centred(later[0].box)[:2]) / max(
                last.box[3], later[0].box[3]
            )
            if gap <= 0 or apart > 1 + _FASTEST * gap or abs(math.log(later[0].box[3] / last.box[3])) > 0.3 + 0.5 * gap:
                continue
            others = np.array([each.descriptor for each in later[:30:2]])
            unlike = np.array(
                [appearance.distances(each.descriptor, others, settings.appearance) for each in earlier[:-31:-2]]
            )
            distance = float(np.quantile(unlike, 0.2)) / appearance.TYPICAL_DISTANCE[settings.appearance]
            if distance < _REJOIN_DISTANCE:
                candidates.append((distance, first, second))
    return candidates


def _by_embedding(people: list[list[Face]], settings: FaceSettings) -> list[tuple[float, int, int]]:
    known = {index: vector for index, faces in enumerate(people) if (vector := mean_embedding(faces)) is not None}
    if not known:
        return []
    indices, likeness = list(known), np.array(list(known.values())) @ np.array(list(known.values())).T
    pairs = np.argwhere(np.triu(likeness >= settings.same_person, 1))
    return [(-float(likeness[i, j]), indices[i], indices[j]) for i, j in pairs.tolist()]


def _join(people: list[list[Face]], candidates: list[tuple[float, int, int]]) -> list[list[Face]]:
    """The likeliest pairs first. Two faces in one frame are never one person."""
    groups, home = dict(enumerate(people)), list(range(len(people)))
    for _, first, second in sorted(candidates):
        kept, merged = sorted((home[first], home[second]))
        if kept != merged and {each.stamp for each in groups[kept]}.isdisjoint(each.stamp for each in groups[merged]):
            groups[kept] = sorted(groups[kept] + groups.pop(merged), key=lambda each: each.stamp)
            home = [kept if each == merged else each for each in home]
    return list(groups.values())
