"""Matching rows to columns by cost. An infinite cost forbids a pair."""

from __future__ import annotations

import importlib.machinery
import importlib.util
import os
from typing import Any

import numpy as np
import scipy

from mot_ros.core.types import Array


def _scipy_solver() -> Any:
    """SciPy's `linear_sum_assignment`. Where it can be loaded without all of `scipy.optimize`, start-up is shorter."""
    try:
        spec: Any = importlib.machinery.PathFinder.find_spec("_lsap", [os.path.join(scipy.__path__[0], "optimize")])
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module.linear_sum_assignment
    except (AttributeError, ImportError):
        return importlib.import_module("scipy.optimize").linear_sum_assignment


linear_sum_assignment = _scipy_solver()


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
