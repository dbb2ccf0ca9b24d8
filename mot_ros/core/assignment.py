"""Matching rows to columns by cost. An infinite cost forbids a pair."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from mot_ros.core.types import Array


def hungarian(costs: Array, limit: float) -> list[tuple[int, int]]:
    """The pairs of least total cost, where leaving a row and a column unmatched costs `limit`."""
    rows, columns = linear_sum_assignment(np.minimum(costs, limit))
    return [(row, column) for row, column in zip(rows.tolist(), columns.tolist()) if costs[row, column] < limit]


def greedy(costs: Array, limit: float) -> list[tuple[int, int]]:
    """The cheapest pair first, then the cheapest of the rest, while below `limit`."""
    rows, columns = np.nonzero(costs < limit)
    order = np.argsort(costs[rows, columns], kind="stable")
    pairs: dict[int, int] = {}
    taken: set[int] = set()
    for row, column in zip(rows[order].tolist(), columns[order].tolist()):
        if row not in pairs and column not in taken:
            pairs[row] = column
            taken.add(column)
    return list(pairs.items())
