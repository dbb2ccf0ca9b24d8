"""A dictionary: a block of atoms for each track, and their Gram matrix."""

from __future__ import annotations

import numpy as np

from mot_ros.core.types import Array
from mot_ros.trackers.sparse import lasso
from mot_ros.trackers.sparse.settings import SparseSettings
from mot_ros.vision.appearance import cosines

_GROWTH = 8
MOST_TRACKS = 48
"""A Gram matrix grows with the square of its tracks, so a larger crowd is shared among several dictionaries."""


class Dictionary:
    def __init__(self, settings: SparseSettings, dimensions: int) -> None:
        self._settings = settings
        self._block = settings.atoms
        self.atoms = np.zeros((0, dimensions), np.float32)
        self.gram = np.zeros((0, 0), np.float32)
        self._blocks: dict[int, int] = {}
        self._counts = np.zeros(0, np.int64)
        """How many views each block has been given."""

    def __len__(self) -> int:
        return len(self._blocks)

    def knows(self, owner: int) -> bool:
        return owner in self._blocks

    def correlate(self, views: Array) -> Array:
        """D'y for each view. This is the only product in the views' own dimensions that a frame needs."""
        return cosines(views, self.atoms)

    def compare(self, correlations: Array, owners: list[int], allowed: Array) -> tuple[Array, Array]:
        """For each owner and view: the residual error of section 2.2, and the cosine to the owner's nearest atom.

        `allowed` (owners x views) marks the pairs inside the gates. Every owner must be known.
        """
        settings, block = self._settings, self._block
        blocks = np.array([self._blocks[owner] for owner in owners], int)
        nearest = correlations.reshape(len(correlations), -1, block).max(axis=2).T[blocks]
        atoms = [np.arange(b * block, b * block + min(self._counts[b], block)) for b in blocks.tolist()]
        everyone = np.concatenate(atoms)
        errors, by_block = np.full(allowed.shape, 0.5), np.empty(len(self.atoms) // block)
        for view in np.flatnonzero(allowed.any(axis=0)).tolist():
            near = np.flatnonzero(allowed[:, view])
            for group in near[:, None] if settings.representation == "tss" else [near]:
                used = everyone if settings.representation == "gsc" else np.concatenate([atoms[i] for i in group])
                code = lasso.solve(
                    self.gram, correlations[view], used, settings.sparsity, settings.tolerance, settings.active_sets
                )
                lasso.residuals(self.gram, correlations[view], code, block, by_block)
                errors[group, view] = by_block[blocks[group]]
        return errors, nearest

    def learn(self, owners: list[int], views: Array, correlations: Array) -> None:
        """Make each view its owner's newest atom. Its correlations become its row of the Gram matrix."""
        slots = [self._next_slot(owner) for owner in owners]
        rows = np.zeros((len(slots), len(self.gram)), np.float32)
        rows[:, : correlations.shape[1]] = correlations
        rows[:, slots] = views @ views.T
        self.atoms[slots] = views
        self.gram[slots] = rows
        self.gram[:, slots] = rows.T

    def forget(self, owner: int) -> None:
        if owner in self._blocks:
            block = self._blocks.pop(owner)
            self._counts[block] = self.atoms[block * self._block : (block + 1) * self._block] = 0

    def _next_slot(self, owner: int) -> int:
        if owner not in self._blocks:
            taken = set(self._blocks.values())
            free = next(block for block in range(len(taken) + 1) if block not in taken)
            if free * self._block >= len(self.atoms):
                extra = _GROWTH * self._block
                self.atoms = np.pad(self.atoms, ((0, extra), (0, 0)))
                self.gram = np.pad(self.gram, (0, extra))
                self._counts = np.pad(self._counts, (0, _GROWTH))
            self._blocks[owner] = free
        block = self._blocks[owner]
        self._counts[block] += 1
        return block * self._block + (int(self._counts[block]) - 1) % self._block
