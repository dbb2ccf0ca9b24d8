"""From faces and their candidate links to people."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.types import Array
from mot_ros.faces import appearance, partition, rejoin
from mot_ros.faces.face import Face
from mot_ros.faces.settings import FaceSettings

# A link may cost 10.6 at the default `start_rate`. Appearance, motion or time alone never forbid a plausible one.
_APPEARANCE_WEIGHT = 2.5
_MOTION_SCALE = 0.45  # typical of one person's links, so that the terms weigh alike
_TIME_SCALE = 0.9  # likewise
_GAP_COST = 0.5  # of two links, the shorter wins


def _links(faces: list[Face], settings: FaceSettings) -> tuple[Array, Array, Array]:
    """Each link's earlier face, later face and cost: the sum of its three dissimilarities, scaled and squared."""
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
        # A prediction over a longer gap is less certain: a wider Gaussian, with its log normaliser.
        widening = 1 + terms[:, 2] + 0.3 * gaps
        # Light and pose change on a walk, so appearance is expected to drift, and its cost grows only slowly.
        drift = appearance.TYPICAL_DISTANCE[settings.appearance] * (1 + np.sqrt(gaps))
        costs = _APPEARANCE_WEIGHT * np.log1p((terms[:, 0] / drift) ** 2)
        costs += (
            (terms[:, 1] / (_MOTION_SCALE * widening)) ** 2
            + 2 * np.log(widening)
            + (terms[:, 2] / _TIME_SCALE) ** 2
            + _GAP_COST * gaps
        )
    return table[:, 0].astype(int), table[:, 1].astype(int), costs


def cluster(faces: list[Face], settings: FaceSettings) -> list[list[Face]]:
    """Each person's faces in order of time, people in order of appearance. False detections are left out."""
    if not faces:
        return []
    arguments = len(faces), *_links(faces, settings)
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
        people = rejoin.join_hidden(people, settings)
    people = [each for each in people if 2 * sum(face.doubtful for face in each) <= len(each)]
    return rejoin.join_returns(people, settings) if settings.rejoin else people
