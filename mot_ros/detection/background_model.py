"""One camera's background: for each pixel a mean and its noise, and a candidate that may replace it."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.imaging import sample, with_channels
from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.detection.base import BackgroundSettings

_VARIANCE, _SUPPORT, _STILL = range(3)
_GHOST_INTERVAL = 0.12
_UPSET_SHARE = 0.7
_MIDDLE_GREY = 110
_GHOST_SECONDS = 0.6
"""Longer than a body takes to pass a pixel."""
_STILL_SECONDS = 0.15
_DARK_THRESHOLD_SHARE = 0.3
_SOLID_OUTLINE = 1.5
"""An outline this much stronger in the image than in the background is a real object's."""
_SHADOW_TINT = 0.07


class BackgroundModel:
    def __init__(self, settings: BackgroundSettings, image: Array, stamp: float) -> None:
        self._settings = settings
        self._seed(with_channels(image), stamp)

    def _seed(self, image: Array, stamp: float) -> None:
        # Planes, rather than interleaved channels, let the compiler vectorise.
        self._mean = np.ascontiguousarray(image.transpose(2, 0, 1), np.float32)
        self._candidate = self._mean.copy()
        self._state = np.zeros((3, *image.shape[:2]), np.float32)
        self._stamp = self._ghost_stamp = stamp

    def update(self, image: Array, stamp: float, held: Array) -> Array:
        """The foreground of `image` as 0 and 1. Still things are absorbed later where `held` is set."""
        image, settings = with_channels(image), self._settings
        elapsed, self._stamp = min(max(stamp - self._stamp, 1e-3), 0.5), stamp
        gain = self._exposure_gain(image)
        mask = np.zeros(image.shape[:2], np.uint8)
        tuning = np.array(
            [settings.min_difference**2, settings.deviations**2, settings.learning_time, settings.darkest_shadow],
            np.float32,
        )
        absorb_after = np.array([settings.absorb_time, settings.hold_time], np.float32)
        _subtract(image, gain, self._mean, self._candidate, self._state, held, elapsed, tuning, absorb_after, mask)
        if cv2.countNonZero(mask) > _UPSET_SHARE * mask.size or not 0.4 < gain.mean() < 2.5:
            self._seed(image, stamp)
            return np.zeros_like(mask)
        if stamp - self._ghost_stamp >= _GHOST_INTERVAL:
            self._ghost_stamp = stamp
            still = ((self._state[_STILL] >= _STILL_SECONDS) & (mask > 0)).view(np.uint8)
            if cv2.countNonZero(still):
                count, labels = cv2.connectedComponents(still, ltype=cv2.CV_32S)
                places = cv2.findNonZero(still).reshape(-1, 2)
                _absorb_ghosts(image, self._mean, self._candidate, self._state, places, labels, count, mask)
        return mask

    def _exposure_gain(self, image: Array) -> Array:
        """What undoes a change of exposure or white balance. Thermal images arrive already levelled."""
        if image.shape[2] == 1:
            return np.ones(1, np.float32)
        ratios = (sample(self._mean.transpose(1, 2, 0), 500) + 4) / (sample(image, 500) + np.float32(4))
        return np.sort(ratios.reshape(-1, 3), axis=0)[ratios.size // 6].copy()


@kernel
def _subtract(
    image: Array,
    gain: Array,
    mean: Array,
    candidate: Array,
    state: Array,
    held: Array,
    elapsed: float,
    tuning: Array,
    absorb_after: Array,
    mask: Array,
) -> None:
    height, width, channels = image.shape
    floor, deviations, learning_time, darkest_shadow = tuning[0], tuning[1], tuning[2], tuning[3]
    # The same change of surface is fewer grey levels in the shade. Thermal images have no shade.
    dark = np.float32(_DARK_THRESHOLD_SHARE if channels == 3 else 1.0)
    brighter = (np.float32(1) - dark) / np.float32(_MIDDLE_GREY)
    step, zero = np.float32(elapsed), np.float32(0)
    now, distance, rate = (
        np.empty((channels, width), np.float32),
        np.empty(width, np.float32),
        np.empty(width, np.float32),
    )
    for y in range(height):
        variance, support, still = state[_VARIANCE, y], state[_SUPPORT, y], state[_STILL, y]
        green = mean[channels // 2, y]
        distance[:] = 0
        for c in range(channels):
            for x in range(width):
                now[c, x] = image[y, x, c] * gain[c]
            for x in range(width):
                distance[x] += (now[c, x] - mean[c, y, x]) ** 2 / np.float32(channels)
        for x in range(width):
            fits = distance[x] < max(floor * (dark + green[x] * brighter), deviations * variance[x])
            support[x] += step if fits else zero
            still[x] = zero if fits else still[x]
            # A young background is a plain average, so that it settles at once.
            rate[x] = step / min(support[x] + step, learning_time + step) if fits else zero
            variance[x] += rate[x] * (min(distance[x], floor) - variance[x])
        for c in range(channels):
            for x in range(width):
                mean[c, y, x] += rate[x] * (now[c, x] - mean[c, y, x])
        for x in range(width):
            if rate[x] > 0:
                continue
            drift, along, energy, own_energy = 0.0, 0.0, 1.0, 0.0
            for c in range(channels):
                drift += (now[c, x] - candidate[c, y, x]) ** 2 / channels
                along += now[c, x] * mean[c, y, x]
                energy += mean[c, y, x] ** 2
                own_energy += now[c, x] ** 2
            still[x] = still[x] + step if drift < floor else 0.0
            for c in range(channels):
                candidate[c, y, x] += (0.2 if drift < floor else 1.0) * (now[c, x] - candidate[c, y, x])
            # A shadow is the background's own colour, darker.
            brightness = along / energy
            same_colour = own_energy - along * brightness < _SHADOW_TINT**2 * own_energy
            shadow = channels == 3 and darkest_shadow < brightness < 1 and same_colour
            if still[x] > absorb_after[held[y, x]]:
                for c in range(channels):
                    mean[c, y, x] = candidate[c, y, x]
                support[x], still[x] = 1.0, 0.0
            elif not shadow:
                mask[y, x] = 1


@kernel
def _absorb_ghosts(
    image: Array, mean: Array, candidate: Array, state: Array, places: Array, labels: Array, count: int, mask: Array
) -> None:
    """A still region whose outline is in the background, not in the image, is where something used to be."""
    height, width, channels = image.shape
    in_image, in_background = np.full(count, 20.0), np.full(count, 20.0)
    for i in range(len(places)):
        x, y = np.int64(places[i, 0]), np.int64(places[i, 1])
        for down, across in ((y, x + 2), (y, x - 2), (y + 2, x), (y - 2, x)):
            if not (0 <= down < height and 0 <= across < width) or state[_STILL, down, across] or mask[down, across]:
                continue
            # A neighbour that was itself absorbed lately may be the rest of the same person.
            if state[_SUPPORT, down, across] > min(state[_SUPPORT, y, x], 2.0) + min(state[_STILL, y, x], 1.0) / 2:
                for c in range(channels):
                    in_image[labels[y, x]] += abs(float(image[y, x, c]) - float(image[down, across, c]))
                    in_background[labels[y, x]] += abs(mean[c, y, x] - mean[c, down, across])
    for i in range(len(places)):
        x, y = places[i, 0], places[i, 1]
        solidity = in_image[labels[y, x]] / in_background[labels[y, x]]
        # Where the outline does not tell, whichever has lasted longer is the background.
        outlasted = state[_STILL, y, x] > state[_SUPPORT, y, x] and solidity < _SOLID_OUTLINE
        if outlasted or (solidity < 1 and state[_STILL, y, x] > _GHOST_SECONDS):
            for c in range(channels):
                mean[c, y, x] = candidate[c, y, x]
            state[_SUPPORT, y, x], state[_STILL, y, x], mask[y, x] = state[_STILL, y, x], 0.0, 0
