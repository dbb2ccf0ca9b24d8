"""A camera's small errors of aim and of time, learned from the people whom other cameras see too."""

from __future__ import annotations

import math

import cv2
import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.people.fusion.body import FEET, HEAD, MIDDLE, STATE, STATURE, UPWARD, VALUE, VARIANCE, VX, VY, X, Y

_TURN, _DELAY, _OFFSETS = slice(0, 3), 3, slice(4, 7)
_RIDGE = np.diag(np.repeat([0.01, 0.05, 0.03], [3, 1, 3]) ** -2.0)
"""From the usual size of each error, in radians, seconds and metres."""
_MEMORY, _MOST_SAY = 400.0, 30.0
"""In boxes: how many are averaged over, and how many that average may count for against the ridge."""


class Alignment:
    """A ridge regression on the residuals. The ridge keeps all cameras from drifting off together."""

    def __init__(self) -> None:
        self._normal, self._target, self._errors, self._count = np.zeros((7, 7)), np.zeros(7), np.zeros(7), 0.0
        self.turn = np.eye(3)
        """To be applied to the camera's rays, on the site's axes."""

    @property
    def delay(self) -> float:
        """How many seconds older its frames are than their stamps say."""
        return float(self._errors[_DELAY])

    @property
    def degrees(self) -> float:
        return math.degrees(math.hypot(*self._errors[_TURN].tolist()))

    @property
    def offsets(self) -> Array:
        """What its detector adds to a box's middle, head and feet, in metres."""
        return self._errors[_OFFSETS]

    def learn(self, boxes: Array, states: Array, camera: Array, weight: float) -> None:
        """`boxes` were measured with the present corrections, and `states` are their people's."""
        kept = math.exp(-weight * len(boxes) / _MEMORY)
        self._count = kept * self._count + weight * len(boxes)
        _accumulate(boxes, states, camera, self._errors, kept, weight, self._normal, self._target)
        trust = _MOST_SAY / (self._count + _MOST_SAY)
        self._errors = cv2.solve(trust * self._normal + _RIDGE, trust * self._target, flags=cv2.DECOMP_CHOLESKY)[1][
            :, 0
        ]
        self.turn = cv2.Rodrigues(self._errors[_TURN])[0]


@kernel
def _accumulate(
    boxes: Array, states: Array, camera: Array, errors: Array, kept: float, weight: float, normal: Array, target: Array
) -> None:
    normal *= kept
    target *= kept
    slopes = np.zeros(len(errors))
    for box in range(len(boxes)):
        for kind, height in ((MIDDLE, 0.75), (HEAD, 1.0), (FEET, 0.0)):
            row, state = boxes[box, kind], states[box]
            if row[VARIANCE] == 0:
                continue
            residual = row[VALUE]
            for i in range(STATE):
                residual -= row[i] * state[i]
            x, y, z = state[X] - camera[0], state[Y] - camera[1], height * state[STATURE] - camera[2]
            slopes[:] = 0.0
            slopes[0], slopes[1] = row[Y] * z - row[UPWARD] * y, row[UPWARD] * x - row[X] * z
            slopes[2], slopes[3] = row[X] * y - row[Y] * x, -row[X] * state[VX] - row[Y] * state[VY]
            slopes[4 + kind] = 1.0
            # Hidden feet and mistaken pairs must not count.
            precision = weight / row[VARIANCE] / (1 + residual**2 / row[VARIANCE] / 6) ** 2
            for i in range(len(errors)):
                residual += slopes[i] * errors[i]
            for i in range(len(errors)):
                target[i] += precision * slopes[i] * residual
                for j in range(len(errors)):
                    normal[i, j] += precision * slopes[i] * slopes[j]
