"""From faces and their candidate links to people."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array
from mot_ros.faces import appearance, partition
from mot_ros.faces.face import Face
from mot_ros.faces.settings import FaceSettings

_APPEARANCE_WEIGHT = 2.5
_MOTION_SCALE = 0.45
_TIME_SCALE = 0.9
_REJOIN_DISTANCE = 1.3
_REJOIN_GAPS = 1.7
_FASTEST = 4.0
"""In face sizes a second."""
_GAP_COST = 0.5


@dataclass
class Links:
    earlier: Array
    later: Array
    costs: Array


def link_costs(faces: list[Face], settings: FaceSettings) -> Links:
    """The sum of the squared appearance, motion and time dissimilarities, each over its scale."""
    index = {each: position for position, each in enumerate(faces)}
    rows = [
        (index[earlier], index[each], *terms, each.stamp - earlier.stamp)
        for each in faces
        for earlier, *terms in each.links
    ]
    table = np.array(rows, float).reshape(-1, 6)
    terms, gaps = table[:, 2:5], table[:, 5]
    if settings.scales == "video":
        costs = ((terms / (terms.std(axis=0) + 1e-6)) ** 2).sum(axis=1) if len(terms) else gaps
    else:
        # A prediction over a longer gap is allowed to miss by more, and pays for that allowance.
        widening = 1 + terms[:, 2] + 0.3 * gaps
        # Light and pose change on a walk, so looks are expected to drift, and a change of looks is never fatal.
        drift = appearance.TYPICAL_DISTANCE[settings.appearance] * (1 + np.sqrt(gaps))
        costs = _APPEARANCE_WEIGHT * np.log1p((terms[:, 0] / drift) ** 2)
        costs += (
            (terms[:, 1] / (_MOTION_SCALE * widening)) ** 2
            + 2 * np.log(widening)
            + (terms[:, 2] / _TIME_SCALE) ** 2
            + _GAP_COST * gaps
        )
    return Links(table[:, 0].astype(int), table[:, 1].astype(int), costs)


def cluster(faces: list[Face], settings: FaceSettings, links: Links | None = None) -> list[list[Face]]:
    """Each person's faces in order of time, people in order of appearance. False detections are left out."""
    if not faces:
        return []
    links = links or link_costs(faces, settings)
    arguments = len(faces), links.earlier, links.later, links.costs
    if settings.method == "map":
        labels = partition.maximum_a_posteriori(*arguments, settings.false_rate, settings.start_rate)
    else:
        # One bad link joins two people here, so the cut lies well below what a link may cost in the MAP.
        labels = partition.single_link(*arguments, -math.log(settings.start_rate) / 2)
    chains: dict[int, list[Face]] = {}
    for each, label in zip(faces, labels.tolist()):
        if label != partition.FALSE:
            chains.setdefault(label, []).append(each)
    people = list(chains.values())
    if settings.rejoin:
        people = _join(people, _by_looks(people, settings))
        people = _join(people, _by_embedding(people, settings))
    return people


def mean_embedding(faces: list[Face]) -> Array | None:
    """Weighted by quality, and of unit length."""
    vectors = [each.embedding * (each.quality + 1e-6) for each in faces if each.embedding is not None]
    return np.sum(vectors, axis=0) / (np.linalg.norm(np.sum(vectors, axis=0)) + 1e-12) if vectors else None


def _by_looks(chains: list[list[Face]], settings: FaceSettings) -> list[tuple[float, int, int]]:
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
