"""How large a standing person looks at each place in the image."""

from __future__ import annotations

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Size
from mot_ros.geometry.camera import CameraModel

_GIANT_PENALTY = 0.3
"""A box far taller than a line allows speaks against it, but less than a fitting one speaks for it: blobs merge."""
_SLOPE_PREFERENCE = 0.3
"""Only enough to break the tie while everyone has walked along one row."""
_SMALLEST_SHARE = 0.6
"""Of the smallest people seen: a child beside them."""
_HISTORY = 3000
"""Boxes kept: minutes of a quiet scene, and still a fit of a millisecond or two."""
_MIN_SAMPLES = 8
"""Enough for a plane's three numbers to outvote a bad box or two."""
_TYPICAL_ASPECT = 0.37
"""A walker's width over their height, averaged over a stride."""
_TOLERANCE = 0.12
"""In heights: people's statures, and their boxes' errors."""
_SLOPES = np.array([0.0, 0.1, 0.17, 0.25, 0.35, 0.5, 0.7, 0.9, 1.15, 1.5])
"""A person's height over the camera's, roughly: from a mast down to a low robot."""


class PersonSize:
    """Height as a plane over the position of the feet, which is exact for level ground and a distant camera.

    The plane comes from the calibration if there is one, and is otherwise fitted to lone, upright boxes.
    """

    def __init__(self, person_height: float = 1.7) -> None:
        self.person_height = person_height
        self._calibrated = False
        self.reset()

    def reset(self) -> None:
        self.known = self._calibrated
        if not self.known:
            self.plane = np.zeros(3)
        self.smallest = 4.0
        """Near the horizon the plane falls to nothing, but nobody has been seen that small."""
        self.aspect = _TYPICAL_ASPECT
        self._samples = np.zeros((0, 4))
        self._unfitted = 0

    def heights(self, feet: Array) -> Array:
        return np.maximum(feet @ self.plane[:2] + self.plane[2], self.smallest)

    def calibrate(self, camera: CameraModel | None) -> None:
        self._calibrated = False
        if camera is not None and camera.knows_ground:
            columns, rows = np.meshgrid(*(np.linspace(0, side, 17) for side in camera.size))
            feet = np.column_stack([columns.ravel(), rows.ravel()])
            ground = camera.to_ground(feet)
            feet, ground = feet[np.isfinite(ground[:, 0])], ground[np.isfinite(ground[:, 0])]
            heights = feet[:, 1] - camera.to_pixels(ground + (0, 0, self.person_height))[:, 1]
            upright = heights > 4
            if upright.sum() >= _MIN_SAMPLES:
                design = np.column_stack([feet, np.ones(len(feet))])[upright] / heights[upright, None]
                self.plane = np.linalg.lstsq(design, np.ones(len(design)), rcond=None)[0]
                self._calibrated = True
        self.reset()

    def learn(self, seen: Array, size: Size) -> None:
        """Take from `seen` the boxes that look like one whole person."""
        if self._calibrated:
            return
        people = [box for box in seen.tolist() if _is_whole_person(box, size)]
        if not people:
            return
        self._samples = np.concatenate([self._samples, people])
        if len(self._samples) > _HISTORY:
            # Thinning, rather than dropping the oldest, keeps places that people seldom visit.
            self._samples = self._samples[::2]
        self._unfitted += len(people)
        if len(self._samples) >= _MIN_SAMPLES and self._unfitted >= len(self._samples) / 10:
            self._fit(size)

    def _fit(self, size: Size) -> None:
        """Reweighted least squares, from the line that explains most of the area seen."""
        feet, heights = boxes.feet(self._samples), self._samples[:, 3]
        middle = feet.mean(axis=0)
        design = np.column_stack([(feet - middle) / size[1], np.ones(len(feet))])
        solution = _best_line(design[:, 1], heights, size[1])
        # Cameras are seldom rolled, so a slope along x needs more evidence than one along y.
        stiffness = np.diag([2.0, 0.01, 1e-6])
        for _ in range(4):
            misfit = heights / np.maximum(design @ solution, 4.0) - 1
            weights = 1 / (1 + (misfit / _TOLERANCE) ** 2) ** 2
            weighted = design.T * weights
            solution = np.linalg.solve(
                weighted @ design + stiffness, weighted @ heights + stiffness @ (solution * (0, 1, 1))
            )
        slope = solution[:2] / size[1]
        self.plane = np.array([*slope, solution[2] - slope @ middle])
        self.aspect = float(np.clip(np.average(self._samples[:, 2] / heights, weights=weights), 0.3, 0.42))
        self.smallest = max(_SMALLEST_SHARE * float(np.quantile(heights[weights >= np.median(weights)], 0.1)), 4.0)
        self.known, self._unfitted = True, 0


def _is_whole_person(box: list[float], size: Size) -> bool:
    left, top, width, height = box
    clear = left > 1 and top > 1 and left + width < size[0] - 1 and top + height < size[1] - 1
    return clear and height > 0.03 * size[1] and 0.22 < width / height < 0.55


def _best_line(rows: Array, heights: Array, image_height: int) -> Array:
    """Of lines through the samples: fragments fall short of the true one, but hardly anything exceeds it."""
    step = len(rows) // 300 + 1
    rows, heights = rows[::step], heights[::step]
    anchors = np.argsort(heights)[np.linspace(0, len(rows) - 1, 24).astype(int)]
    slopes = np.repeat(_SLOPES * image_height, len(anchors))
    offsets = np.tile(heights[anchors], len(_SLOPES)) - slopes * np.tile(rows[anchors], len(_SLOPES))
    votes = _votes(slopes, offsets, rows.copy(), heights.copy())
    best = int((votes * (1 - _SLOPE_PREFERENCE * np.abs(slopes / image_height - 0.3))).argmax())
    return np.array([0.0, slopes[best], offsets[best]])


@kernel
def _votes(slopes: Array, offsets: Array, rows: Array, heights: Array) -> Array:
    votes = np.zeros(len(slopes))
    for line in range(len(slopes)):
        for i in range(len(rows)):
            ratio = heights[i] / max(slopes[line] * rows[i] + offsets[line], 4.0)
            misfit = 0.5 * ((ratio - 1) / _TOLERANCE) ** 2
            votes[line] += heights[i] * ((np.exp(-misfit) if misfit < 12 else 0.0) - _GIANT_PENALTY * (ratio > 1.4))
    return votes
