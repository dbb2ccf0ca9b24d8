"""Whose views these are: by likeness, and by what tells each known person from the others."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mot_ros.core.types import Appearance, Array, Camera
from mot_ros.identity.profile import Profile

_RIDGE = 0.2
"""About the squared distance between two views of one person."""
_SAME, _SPREAD = 0.78, 0.1
"""The cosine at which a view is as likely someone else's, and by how much it varies."""
_DISTINCT, _DISTINCT_SPREAD = 0.5, 0.2
"""The same for the classifier's answer, which is 1 for the person and 0 for the others."""
_MOST_TRUST = 0.9  # likeness always keeps a say
_SWAY = -1.5, 1.0
"""Being the only one in red does not make two red coats alike, and a second profile of someone is no rival."""
_SAY = {Camera.VISIBLE: 1.0, Camera.THERMAL: 0.25}
"""Everyone is about equally warm."""
_THERMAL_SAME = 0.92  # strangers are nearly as alike


class ReidScorer:
    """A ridge regression of each profile against the rest, so that what half of them wear counts for little."""

    def __init__(self, profiles: Sequence[Profile]) -> None:
        self._profiles = {profile: index for index, profile in enumerate(profiles)}
        self._kept = [list(profile.kept) for profile in profiles]
        self._solved: dict[Camera, tuple[Array, Array, Array] | None] = {}

    def knows(self, profile: Profile) -> bool:
        return profile in self._profiles and bool(self._kept[self._profiles[profile]])

    def evidence(
        self, views: Sequence[Appearance], profiles: Sequence[Profile], without: Profile | None = None
    ) -> Array:
        """For each profile: above 0 the views are more likely theirs than not, and 1 is one deviation.

        The views' own profile is left `without`, or it would explain them better than the person whom they are.
        """
        total, say = np.zeros(len(profiles)), np.zeros(len(profiles))
        for camera, weight in _SAY.items():
            shown = [view.signatures[camera] for view in views if camera in view.signatures]
            if not shown or (solved := self._solve(camera)) is None:
                continue
            atoms, owners, inverse = solved
            cosines = np.array(shown) @ atoms.T
            code = inverse @ cosines.mean(axis=0)
            if (own := np.flatnonzero(owners == self._profiles.get(without or Profile(), -1))).size:
                code -= inverse[:, own] @ np.linalg.solve(inverse[np.ix_(own, own)], code[own])
            same = _SAME if camera is Camera.VISIBLE else _THERMAL_SAME
            # With nobody to be told from, anyone is distinct.
            present, firsts = np.unique(owners, return_index=True)
            rivals = len(present) - 1 - bool(own.size)
            trust = _MOST_TRUST * max(rivals, 0) / (max(rivals, 0) + 2)
            likeness = (np.maximum.reduceat(cosines, firsts, axis=1).mean(axis=0) - same) / _SPREAD
            distinctness = (np.add.reduceat(code, firsts) - _DISTINCT) / _DISTINCT_SPREAD
            verdicts = dict(zip(present.tolist(), likeness + trust * np.clip(distinctness - likeness, *_SWAY)))
            for index, profile in enumerate(profiles):
                if (verdict := verdicts.get(self._profiles.get(profile, -1))) is not None:
                    total[index] += weight * verdict
                    say[index] += weight
        return np.where(say > 0, total / np.maximum(say, 1e-9), -np.inf)

    def _solve(self, camera: Camera) -> tuple[Array, Array, Array] | None:
        if camera not in self._solved:
            rows = [
                (index, view.signatures[camera])
                for index, views in enumerate(self._kept)
                for view in views
                if camera in view.signatures
            ]
            self._solved[camera] = None
            if rows:
                atoms = np.array([each for _, each in rows])
                inverse = np.linalg.inv(atoms @ atoms.T + np.float32(_RIDGE) * np.eye(len(rows), dtype=np.float32))
                self._solved[camera] = atoms, np.array([index for index, _ in rows]), inverse
        return self._solved[camera]
