"""The default model of a target in one camera: a correlation filter and a colour map, as in Staple."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array, Size
from mot_ros.trackers.cooperative import correlation, features
from mot_ros.trackers.cooperative.background import Background
from mot_ros.trackers.cooperative.evidence import Evidence
from mot_ros.vision import histograms
from mot_ros.vision.imaging import crop

_TARGET_CELLS, _COARSE_CELLS = 10.0, 6.5  # the root of the number of cells on the target; more gain nothing
_REACH = 1.1  # sizes around the target that the window adds: room for a frame's motion, and clutter to learn from
_PEAK_WIDTH = 0.1  # of the size: about a cell
_RIDGE = 0.1  # of the window's energy
_FIRST_STEPS, _STEPS = 10, 2  # of training: from nothing, and from the last filter
_FIRST_USUAL = 0.6  # of its own score: no later view matches as well as the one that was learned
_COLOUR_SHARE = 0.35  # colours survive a change of pose, but place a target only roughly
_FIRST_VIEWS, _FIRST_SHARE = 6, 0.2  # the mean of the first views is surely the target, and is never forgotten
_RIVAL_WEIGHT = 0.6  # a second peak as high as the target's lowers a camera's weight, and does not end it
_CELL_GAIN = 1.5  # a cell on the target's edge is only partly foreground, and counts whole
_BACKGROUND_WEIGHT = 0.1  # what has not changed still counts a little, as background subtraction can err
_PLAIN_LEVELS, _NOISE_LEVELS = 50.0, 2.0  # a target that differs from the background by this much is plain; or unseen


class _Window(NamedTuple):
    """The surroundings of a target, in cells."""

    cells: Array
    bins: Array
    foreground: Array
    contrast: float
    """From 0 to 1: how far the middle differs from the background."""


class TemplateModel:
    sharpness = 22.0  # leaves a few dozen of the particles with weight

    def __init__(self, image: Array, state: Array, background: Background | None) -> None:
        """With no `background` it has fewer cells: it is for targets whose place and size detections keep."""
        self._background, across = background, _TARGET_CELLS if background else _COARSE_CELLS
        aspect = np.sqrt(np.clip(state[2] / state[3], 1 / 6, 6))
        self._extent = across * np.array([aspect, 1 / aspect])
        """The target's width and height in cells."""
        # The coarse filter is rounded outwards, or its few cells would miss the outline.
        half_width, half_height = (int(side / 2 + (0 if background else 0.5)) for side in self._extent)
        self._reach = reach = round(_REACH * across)
        self._grid = 2 * (half_width + reach) + 1, 2 * (half_height + reach) + 1
        self._on_target = np.s_[reach:-reach, reach:-reach]
        self._centres = np.s_[half_height:-half_height, half_width:-half_width]
        """The cells that the filter's middle can be on."""
        bell = np.exp(-0.5 * (np.arange(-reach, reach + 1, dtype=np.float32) / (_PEAK_WIDTH * across)) ** 2)
        self._peak = np.outer(bell, bell)
        window = self._window(image, state)
        self._first_cells, self._cells, self._colours = window.cells, window.cells.copy(), self._histograms(window)
        self._views = 1
        self._filter = np.zeros((len(window.cells), 2 * half_height + 1, 2 * half_width + 1), np.float32)
        self._train(_FIRST_STEPS)
        self.usual = _FIRST_USUAL * float(self._response(window)[reach, reach])

    def judge(self, image: Array, centre: Array, states: Array) -> Evidence:
        window = self._window(image, centre)
        response = self._response(window)
        places = _places(states, centre, self._extent, self._reach)
        scores = cv2.remap(response, places, None, cv2.INTER_CUBIC)[0].astype(float)  # type: ignore[call-overload]
        best = scores.argmax()
        column, row = (max(int(each), 0) for each in places[0, best].tolist())
        across, down = (max(int(0.4 * side), 2) for side in self._extent.tolist())
        response[max(row - down, 0) : row + down + 2, max(column - across, 0) : column + across + 2] = 0
        distinctness = max(float(scores[best]) - _RIVAL_WEIGHT * cv2.minMaxLoc(response)[1], 0.02)
        # A camera that barely shows the target has learned the scene behind it, and matches that very well.
        return Evidence(scores, distinctness * window.contrast**2)

    def odds_map(self, image: Array, region: Array, size: Size) -> Array:
        pixels = crop(image, region, size)
        odds = self._odds[histograms.quantise(pixels)[0][..., 0]]
        if self._background is None:
            return odds
        return odds * _weights(self._background.subtract(pixels, region, size)[0])

    def learn(self, image: Array, state: Array, rate: float) -> None:
        window = self._window(image, state)
        self._cells += rate * (window.cells - self._cells)
        self._colours += rate * (self._histograms(window) - self._colours)
        if self._views < _FIRST_VIEWS:
            self._first_cells, self._views = self._cells.copy(), self._views + 1
        self._train(_STEPS)

    def _window(self, image: Array, state: Array) -> _Window:
        sides = 2 * state[2:] / self._extent * self._grid
        region = np.concatenate([state[:2] - sides / 2, sides])
        cells, pixels = features.describe(image, region, self._grid)
        bins = histograms.quantise(pixels[1 :: features.CELL, 1 :: features.CELL])[0][..., 0]
        if self._background is None:
            return _Window(cells, bins, np.ones(bins.shape, np.float32), 1.0)
        foreground, levels = self._background.subtract(pixels, region, self._grid)
        cells *= _weights(_CELL_GAIN * cv2.blur(foreground, (3, 3)))
        contrast = min((cv2.mean(levels[self._on_target])[0] + _NOISE_LEVELS) / _PLAIN_LEVELS, 1.0)
        return _Window(cells, bins, foreground, contrast)

    def _histograms(self, window: _Window) -> Array:
        """Of the colours on the target, and around it."""
        on_target, count = window.bins[self._on_target].ravel(), histograms.COLOUR_BINS
        own = np.bincount(on_target, _weights(window.foreground[self._on_target]).ravel(), count)
        around = np.bincount(window.bins.ravel(), None, count) - np.bincount(on_target, None, count)
        return np.array([own / own.sum(), around / around.sum()])

    def _train(self, steps: int) -> None:
        cells = (1 - _FIRST_SHARE) * self._cells + _FIRST_SHARE * self._first_cells
        correlation.train(self._filter, cells, self._peak, _RIDGE * float(np.vdot(cells, cells)) + 1e-6, steps)
        self._gain = 1 / max(float((self._filter * cells[(..., *self._on_target)]).sum()), 1e-3)
        """It makes the response to the learned view 1."""
        self._odds = (self._colours[0] / (self._colours[0] + 2 * self._colours[1] + 1e-3)).astype(np.float32)
        """For each colour, how likely a pixel of it is to be the target's."""

    def _response(self, window: _Window) -> Array:
        """How like the target each placement in the window is."""
        layout = correlation.correlate(window.cells, self._filter)
        odds = self._odds.take(window.bins)
        box = [int(0.45 * side) * 2 + 1 for side in self._extent.tolist()]
        colour = cv2.blur(odds, box)[self._centres] - cv2.mean(odds)[0]
        return (1 - _COLOUR_SHARE) * self._gain * layout + 2 * _COLOUR_SHARE * colour


@kernel
def _places(states: Array, centre: Array, extent: Array, reach: int) -> Array:
    """Where the `states` lie in the response around `centre`."""
    places = np.empty((1, len(states), 2), np.float32)
    for i, axis in np.ndindex(len(states), 2):
        places[0, i, axis] = (states[i, axis] - centre[axis]) * extent[axis] / (2 * centre[axis + 2]) + reach
    return places


def _weights(foreground: Array) -> Array:
    return _BACKGROUND_WEIGHT + (1 - _BACKGROUND_WEIGHT) * np.minimum(foreground, 1)
