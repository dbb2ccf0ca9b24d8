"""The lasso of equation 1, min 1/2 |y - Da|^2 + lambda |a|_1, solved from D'D and D'y alone."""

from __future__ import annotations

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array

_ATOMS_PER_ROUND = 5
_MAX_ITERATIONS = 20_000
_CHECK_EVERY = 10


@kernel
def _largest_eigenvalue(gram: Array) -> float:
    """An upper bound, from the largest absolute row sum. It is tight for atoms as alike as images are."""
    bound = 1e-12
    for row in range(len(gram)):
        total = 0.0
        for column in range(len(gram)):
            total += abs(gram[row, column])
        bound = max(bound, total)
    return bound


@kernel
def _gradient(gram: Array, correlations: Array, code: Array, out: Array) -> None:
    for row in range(len(code)):
        total = 0.0
        for column in range(len(code)):
            total += gram[row, column] * code[column]
        out[row] = total - correlations[row]


@kernel
def _violation(gradient: Array, code: Array, penalty: float) -> float:
    """How far `code` is from the optimality conditions."""
    worst = 0.0
    for i in range(len(code)):
        worst = max(worst, abs(gradient[i] + penalty * np.sign(code[i])) if code[i] else abs(gradient[i]) - penalty)
    return worst


@kernel
def proximal_gradient(gram: Array, correlations: Array, penalty: float, tolerance: float, code: Array) -> None:
    """Accelerated proximal gradient (section 3.1) from `code`, in place, restarting when momentum overshoots."""
    step = 1.0 / _largest_eigenvalue(gram)
    ahead, gradient = code.copy(), np.empty(len(code))
    momentum = 1.0
    for iteration in range(_MAX_ITERATIONS):
        if iteration % _CHECK_EVERY == 0:
            _gradient(gram, correlations, code, gradient)
            if _violation(gradient, code, penalty) <= tolerance:
                return
        _gradient(gram, correlations, ahead, gradient)
        next_momentum = (1 + np.sqrt(1 + 4 * momentum * momentum)) / 2
        overshoot = 0.0
        for i in range(len(code)):
            moved = ahead[i] - step * gradient[i]
            shrunk = max(moved - step * penalty, 0.0) + min(moved + step * penalty, 0.0)
            overshoot += (ahead[i] - shrunk) * (shrunk - code[i])
            ahead[i] = shrunk + (momentum - 1) / next_momentum * (shrunk - code[i])
            code[i] = shrunk
        momentum = 1.0 if overshoot > 0 else next_momentum


@kernel
def _solve_on(gram: Array, correlations: Array, atoms: Array, penalty: float, tolerance: float, code: Array) -> None:
    count = len(atoms)
    block, own_correlations, own_code = np.empty((count, count)), np.empty(count), np.empty(count)
    for i in range(count):
        own_correlations[i], own_code[i] = correlations[atoms[i]], code[atoms[i]]
        for j in range(count):
            block[i, j] = gram[atoms[i], atoms[j]]
    proximal_gradient(block, own_correlations, penalty, tolerance, own_code)
    for i in range(count):
        code[atoms[i]] = own_code[i]


@kernel
def solve(gram: Array, correlations: Array, atoms: Array, penalty: float, tolerance: float, active_sets: bool) -> Array:
    """The code over all of `gram`, using only the `atoms` listed. With `active_sets`, by algorithm 1."""
    code = np.zeros(len(correlations))
    if not active_sets:
        _solve_on(gram, correlations, atoms, penalty, tolerance, code)
        return code
    active, count = np.empty(len(atoms), np.int64), 0
    slack = np.empty(len(correlations), np.float32)
    for _ in range(len(atoms)):
        for i in range(len(slack)):
            slack[i] = correlations[i]
        # Atoms that fell to zero leave, which keeps the block small. They may come back.
        kept = 0
        for atom in active[:count]:
            if code[atom] != 0.0:
                active[kept] = atom
                kept += 1
                weight, row = np.float32(code[atom]), gram[atom]
                for i in range(len(slack)):
                    slack[i] -= weight * row[i]
        for atom in active[:kept]:
            slack[atom] = 0.0
        count = kept
        for _ in range(_ATOMS_PER_ROUND):
            best, largest = -1, penalty + 1.01 * tolerance
            for atom in atoms:
                if abs(slack[atom]) > largest:
                    best, largest = atom, abs(slack[atom])
            if best < 0:
                break
            slack[best] = 0.0
            active[count] = best
            count += 1
        if count == kept:
            break
        _solve_on(gram, correlations, active[:count], penalty, tolerance, code)
    return code


@kernel
def residuals(gram: Array, correlations: Array, code: Array, block: int, out: Array) -> None:
    """For each run of `block` atoms, 1/2 |y - D a|^2 with the rest of the code set to zero. y has unit norm."""
    for owner in range(len(out)):
        error = 0.5
        for i in range(owner * block, (owner + 1) * block):
            if code[i] != 0.0:
                error -= code[i] * correlations[i]
                for j in range(owner * block, (owner + 1) * block):
                    error += 0.5 * code[i] * code[j] * gram[i, j]
        out[owner] = error
