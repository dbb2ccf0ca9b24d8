"""One camera's background: for each pixel a mean and its noise, and a candidate that may replace it."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.detection.settings import BackgroundSettings
from mot_ros.vision.imaging import sample

_VARIANCE, _SUPPORT, _STILL = range(3)
_GHOST_INTERVAL = 0.25  # too costly for every frame
_RELIT_SHARE = 0.7  # no crowd fills so much: the light has changed
_MIDDLE_GREY = 110
_GHOST_SECONDS = 0.6
"""Longer than a body takes to pass a pixel."""
_STILL_SECONDS = 0.15  # a walker changes a pixel sooner
_DARK_THRESHOLD_SHARE = 0.3  # dark clothes on dark ground differ by little
_SOLID_OUTLINE = 1.5
"""An outline this much stronger in the image than in the background is a real object's."""
_SHADOW_TINT = 0.07  # daylight shadows are slightly blue
_RUN = 1024
"""Pixels worked on at a time: few enough to stay in the fastest cache."""


class BackgroundModel:
    def __init__(self, settings: BackgroundSettings, image: Array, stamp: float) -> None:
        squares = settings.min_difference**2, settings.deviations**2
        self._tuning = np.array(
            [*squares, settings.learning_time, settings.darkest_shadow, settings.absorb_time, settings.hold_time],
            np.float32,
        )
        self._shape = image.shape[:2]
        self._probes = sample(np.arange(image.shape[0] * image.shape[1]).reshape(self._shape), 500).ravel()
        self._seed(_planes(image), stamp)

    def _seed(self, planes: Array, stamp: float) -> None:
        self._mean = planes.astype(np.float32)
        self._candidate = self._mean.copy()
        self._state = np.zeros((3, planes.shape[1]), np.float32)
        self._stamp = self._ghost_stamp = stamp

    def update(self, image: Array, stamp: float, held: Array) -> Array:
        """The foreground of `image` as 0 and 1. Still things are absorbed later where `held` is set."""
        step, self._stamp = min(max(stamp - self._stamp, 1e-3), 0.5), stamp
        planes, mean, state = _planes(image), self._mean, self._state
        gain = self._exposure_gain(planes)
        self._now, self._gain = planes, gain
        mask = _follow_fitting(planes, gain, mean, state, step, self._tuning)
        _remove_shadows_and_still(planes, gain, mean, self._candidate, state, step, self._tuning, held.ravel(), mask)
        if np.count_nonzero(mask) > _RELIT_SHARE * mask.size or not 0.4 < sum(gain.tolist()) / len(gain) < 2.5:
            self._seed(planes, stamp)
            mask[:] = 0
        elif stamp - self._ghost_stamp >= _GHOST_INTERVAL:
            self._ghost_stamp = stamp
            still = (state[_STILL] >= _STILL_SECONDS) & mask.view(bool)
            if len(places := np.flatnonzero(still)):
                count, labels = cv2.connectedComponents(still.view(np.uint8).reshape(self._shape), ltype=cv2.CV_32S)
                _absorb_ghosts(planes, mean, self._candidate, state, places, labels, count, mask)
        return mask.reshape(self._shape)

    def views(self, window: tuple[slice, slice]) -> tuple[Array, Array]:
        """The last image and the background in `window`, at one exposure, as channels x rows x columns."""
        now, usual = (each.reshape(-1, *self._shape)[:, window[0], window[1]] for each in (self._now, self._mean))
        return now * self._gain[:, None, None], usual

    def _exposure_gain(self, planes: Array) -> Array:
        """What undoes a change of exposure or white balance. Thermal images arrive already levelled."""
        if len(planes) == 1:
            return np.ones(1, np.float32)
        ratios = (self._mean.take(self._probes, 1) + 4) / (planes.take(self._probes, 1) + np.float32(4))
        ratios.partition(len(self._probes) // 2)
        return ratios[:, len(self._probes) // 2].copy()


def _planes(image: Array) -> Array:
    """Channels x pixels, which the compiler can vectorise."""
    if image.ndim == 2:
        return image.reshape(1, -1)
    planes = np.empty((3, *image.shape[:2]), np.uint8)
    cv2.split(image, list(planes))
    return planes.reshape(3, -1)


@kernel
def _follow_fitting(planes: Array, gain: Array, mean: Array, state: Array, step: float, tuning: Array) -> Array:
    """The pixels that do not fit the background. It learns from the others.

    The compiler vectorises a loop only if it writes few arrays and has no branch, hence so many small ones.
    """
    channels, count = planes.shape
    floor, deviations, learning_time = tuning[0], tuning[1], tuning[2]
    # The same change of surface is fewer grey levels in the shade. Thermal images have no shade.
    dark = np.float32(_DARK_THRESHOLD_SHARE if channels == 3 else 1.0)
    brighter = (np.float32(1) - dark) / np.float32(_MIDDLE_GREY)
    mask, distance, rate = np.empty(count, np.uint8), np.empty(_RUN, np.float32), np.empty(_RUN, np.float32)
    for start in range(0, count, _RUN):
        end = min(start + _RUN, count)
        variance, support, still = state[_VARIANCE, start:end], state[_SUPPORT, start:end], state[_STILL, start:end]
        green, differs = mean[channels // 2, start:end], mask[start:end]
        distance[:] = 0
        for c in range(channels):
            now, usual, factor = planes[c, start:end], mean[c, start:end], gain[c]
            for i in range(len(now)):
                distance[i] += (now[i] * factor - usual[i]) ** 2 / np.float32(channels)
        for i in range(len(differs)):
            differs[i] = distance[i] >= max(floor * (dark + green[i] * brighter), deviations * variance[i])
        for i in range(len(differs)):
            seen = np.float32(step) * (np.float32(1) - np.float32(differs[i]))
            support[i] += seen
            # A young background is a plain average, so that it settles at once.
            rate[i] = seen / (min(support[i], learning_time) + np.float32(step))
        for i in range(len(differs)):
            still[i] *= np.float32(differs[i])
        for i in range(len(differs)):
            variance[i] += rate[i] * (min(distance[i], floor) - variance[i])
        for c in range(channels):
            now, usual, factor = planes[c, start:end], mean[c, start:end], gain[c]
            for i in range(len(now)):
                usual[i] += rate[i] * (now[i] * factor - usual[i])
    return mask


@kernel
def _remove_shadows_and_still(
    planes: Array, gain: Array, mean: Array, candidate: Array, state: Array, step: float, tuning: Array,
    held: Array, mask: Array,
) -> None:  # fmt: skip
    """Take shadows out of `mask`, and whatever has been still for long enough to become background."""
    channels = len(planes)
    floor, darkest_shadow, absorb_time, hold_time = tuning[0], tuning[3], tuning[4], tuning[5]
    for i in range(len(mask)):
        if not mask[i]:
            continue
        drift, along, energy, own_energy = 0.0, 0.0, 1.0, 0.0
        for c in range(channels):
            now = planes[c, i] * gain[c]
            drift += (now - candidate[c, i]) ** 2 / channels
            along += now * mean[c, i]
            energy += mean[c, i] ** 2
            own_energy += now**2
        state[_STILL, i] = state[_STILL, i] + np.float32(step) if drift < floor else 0.0
        for c in range(channels):
            candidate[c, i] += (0.2 if drift < floor else 1.0) * (planes[c, i] * gain[c] - candidate[c, i])
        # A shadow is the background's own colour, darker.
        brightness = along / energy
        same_colour = own_energy - along * brightness < _SHADOW_TINT**2 * own_energy
        if state[_STILL, i] > (hold_time if held[i] else absorb_time):
            for c in range(channels):
                mean[c, i] = candidate[c, i]
            state[_SUPPORT, i], state[_STILL, i], mask[i] = 1.0, 0.0, 0
        elif channels == 3 and darkest_shadow < brightness < 1 and same_colour:
            mask[i] = 0


@kernel
def _absorb_ghosts(
    planes: Array, mean: Array, candidate: Array, state: Array, places: Array, labels: Array, count: int, mask: Array
) -> None:
    """A still region whose outline is in the background, not in the image, is where something used to be."""
    height, width = labels.shape
    support, still = state[_SUPPORT], state[_STILL]
    in_image, in_background = np.full(count, 20.0), np.full(count, 20.0)
    for i in places:
        y, x = i // width, i % width
        for down, across in ((y, x + 2), (y, x - 2), (y + 2, x), (y - 2, x)):
            beside = down * width + across
            if not (0 <= down < height and 0 <= across < width) or still[beside] or mask[beside]:
                continue
            # A neighbour that was itself absorbed lately may be the rest of the same person.
            if support[beside] > min(support[i], 2.0) + min(still[i], 1.0) / 2:
                for c in range(len(planes)):
                    in_image[labels[y, x]] += abs(float(planes[c, i]) - float(planes[c, beside]))
                    in_background[labels[y, x]] += abs(mean[c, i] - mean[c, beside])
    for i in places:
        label = labels[i // width, i % width]
        solidity = in_image[label] / in_background[label]
        # Where the outline does not tell, whichever has lasted longer is the background.
        outlasted = still[i] > support[i] and solidity < _SOLID_OUTLINE
        if outlasted or (solidity < 1 and still[i] > _GHOST_SECONDS):
            for c in range(len(planes)):
                mean[c, i] = candidate[c, i]
            support[i], still[i], mask[i] = still[i], 0.0, 0
