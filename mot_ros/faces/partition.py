"""Partitions of detections, given the costs of links from earlier ones to later ones."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mot_ros.core.types import Array

FALSE = -1
_BATCH = 2000
"""Detections: enough to outweigh a call's overhead."""
_RESOLUTION = 1e6
"""Costs are rounded to whole numbers of this many a unit, far finer than they are known."""


def components(count: int, earlier: Array, later: Array) -> Array:
    graph = sparse.coo_matrix((np.ones(len(earlier)), (earlier, later)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1]


def single_link(count: int, earlier: Array, later: Array, costs: Array, limit: float) -> Array:
    """Single-link clustering, cut at `limit`."""
    return components(count, earlier[costs < limit], later[costs < limit])


def maximum_a_posteriori(
    count: int, earlier: Array, later: Array, costs: Array, false_rate: float, start_rate: float
) -> Array:
    """The exact MAP partition of section 2.1: a cluster number for each detection, or FALSE.

    As a matching, each detection picks a successor, or itself (it is false), or nothing (its chain ends).
    Against everyone standing alone, a link saves a start and an end, and being false saves those and beta's odds.
    """
    ends = -2 * math.log(start_rate)
    useful = costs < ends
    earlier, later, savings = earlier[useful], later[useful], costs[useful] - ends
    false_saving = math.log((1 - false_rate) / false_rate) - ends
    # Unlinked parts are solved apart, a batch at a time, which keeps the time linear in the video's length.
    parts = components(count, earlier, later)
    batches = (np.cumsum(np.bincount(parts)) // _BATCH)[parts]
    successors, local = np.empty(count, int), np.empty(count, int)
    for batch in np.unique(batches):
        members, inside = np.flatnonzero(batches == batch), batches[earlier] == batch
        local[members] = own = np.arange(len(members))
        rows = np.concatenate([local[earlier[inside]], own, own])
        columns = np.concatenate([local[later[inside]], own, own + len(own)])
        weights = np.concatenate([savings[inside], np.full(len(own), false_saving), np.zeros(len(own))])
        # SciPy's solver takes zero for "no edge", and can cycle on rounding errors: it gets positive whole numbers.
        graph = sparse.csr_matrix((np.rint((weights - weights.min()) * _RESOLUTION) + 1, (rows, columns)))
        chosen = csgraph.min_weight_full_bipartite_matching(graph)[1]
        successors[members] = np.append(members, np.full(len(own), FALSE))[chosen]
    linked = np.flatnonzero(successors != FALSE)
    return np.where(successors == np.arange(count), FALSE, components(count, linked, successors[linked]))
