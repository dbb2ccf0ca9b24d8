"""The default model of a target in one camera."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np
from scipy import fft

from mot_ros.core import boxes
from mot_ros.core.types import Array
from mot_ros.trackers.cooperative import features
from mot_ros.trackers.cooperative.evidence import SCALE_STEP, Evidence
from mot_ros.trackers.cooperative.past import Past
from mot_ros.vision import histograms
from mot_ros.vision.imaging import crop, grey

_TARGET_CELLS = 10.0
"""The root of the number of cells on the target."""
_PEAK_WIDTH = 0.1
_RIDGE = 0.02
_ADMM_PENALTY = 0.07
_COLOUR_SHARE = 0.35
_TEMPLATE_SHARPNESS = 22.0
_FIRST_VIEW_SHARE = 0.2
_RIVAL_WEIGHT = 0.6
_OUTLINE_MARGIN = 1.3
_CHANGED_CONTRAST = 0.8
"""A cell has wholly changed when it differs by this many deviations of the window."""
_CHANGED_SHARE = 0.65
_STOOD_RADIUS = 0.6
_OUTLINE_CELLS = 80


class TemplateModel:
    """A correlation filter that knows the target's layout and its background, and a map of its colours.

    The filter is trained on the whole window but may be non-zero only on the target, so it does not learn to
    follow the background. Two rounds of ADMM, warm-started, solve that in the Fourier domain.
    """

    def __init__(self, image: Array, state: Array, coarse: bool) -> None:
        """A `coarse` model has fewer cells: it is for targets whose place and size detections keep."""
        self.sharpness = _TEMPLATE_SHARPNESS
        across = _TARGET_CELLS * (0.65 if coarse else 1.0)
        aspect = np.sqrt(np.clip(state[2] / state[3], 1 / 6, 6))
        self._extent = across * np.array([aspect, 1 / aspect])
        width, height = (fft.next_fast_len(int(side + 2.3 * across), real=True) for side in self._extent)
        self._grid = width, height
        self._middle = np.array([width // 2, height // 2])
        cell = np.diag(2 / self._extent)
        self._to_window = np.block([[np.eye(2), -(self._middle + 0.5) * cell], [np.zeros((2, 2)), self._grid * cell]])
        columns, rows = np.arange(width) - width // 2, np.arange(height)[:, None] - height // 2
        self._taper = np.outer(np.hanning(height + 2)[1:-1], np.hanning(width + 2)[1:-1]).astype(np.float32) ** 0.5
        self._peak = fft.rfft2(np.exp(-(columns**2 + rows**2) / (2 * (_PEAK_WIDTH * across) ** 2)).astype(np.float32))
        half = self._extent / 2 + 0.5
        self._on_target = (abs(columns) <= half[0]) & (abs(rows) <= half[1])
        self._support = fft.ifftshift(self._on_target).astype(np.float32)
        self._outline_cells = tuple(max(round(side), 3) for side in np.sqrt(_OUTLINE_CELLS) * self._extent / across)
        self._spectrum, self._colours = self._observe(image, state)
        self._first_spectrum = self._spectrum.copy()
        self._outline = np.zeros(0) if coarse else self._outline_at(image, state, 1.0)
        self._first_outline = self._outline.copy()
        self._filter = np.zeros_like(self._spectrum)
        self._train(rounds=6)
        self.usual = 0.8 * float(self.judge(image, state, state[None]).scores[0])

    def _window(self, state: Array) -> tuple[Array, Array]:
        """The region whose middle cell is centred on `state`, and the size of a cell in pixels."""
        window = self._to_window @ state
        return window, window[2:] / self._grid

    def _look(self, image: Array, state: Array) -> tuple[Array, Array, int]:
        cells, patch = features.describe(image, self._window(state)[0], self._grid)
        bins, count = histograms.quantise(np.ascontiguousarray(patch[1 :: features.CELL, 1 :: features.CELL]))
        return fft.rfft2(cells * self._taper), bins[..., 0], count

    def _observe(self, image: Array, state: Array) -> tuple[Array, Array]:
        spectrum, bins, count = self._look(image, state)
        parts = (bins[self._on_target], bins[~self._on_target])
        return spectrum, np.array([np.bincount(part, minlength=count) / len(part) for part in parts])

    def _train(self, rounds: int = 2) -> None:
        sample = (1 - _FIRST_VIEW_SHARE) * self._spectrum + _FIRST_VIEW_SHARE * self._first_spectrum
        conjugate = sample.conj()
        energy = (sample * conjugate).real.sum(axis=0)
        wanted, multiplier = sample * self._peak.conj(), np.zeros_like(sample)
        penalty = _ADMM_PENALTY * float(energy.mean()) + 1e-6
        for _ in range(rounds):
            # Sherman-Morrison solves each frequency's system, which is the identity plus rank one.
            free = wanted / penalty + self._filter - multiplier
            free -= sample * ((conjugate * free).sum(axis=0) / (penalty + energy))
            confined = fft.irfft2(free + multiplier, self._support.shape) * (self._support / (1 + _RIDGE))
            self._filter = fft.rfft2(confined)
            multiplier += free - self._filter
        own = float(fft.irfft2((self._filter.conj() * sample).sum(axis=0), self._support.shape).max())
        self._matcher = self._filter.conj() / np.float32(max(own, 1e-3))
        self._odds = (self._colours[0] / (self._colours[0] + 2 * self._colours[1] + 1e-3)).astype(np.float32)

    def response(self, image: Array, centre: Array, past: Sequence[Past]) -> Array:
        """How like the target each cell of the window around `centre` is."""
        spectrum, bins, _ = self._look(image, centre)
        layout = fft.irfft2((self._matcher * spectrum).sum(axis=0), self._support.shape)
        colour = cv2.blur(self._odds[bins], tuple(int(side * 0.45) * 2 + 1 for side in self._extent))
        response = np.float32(1 - _COLOUR_SHARE) * layout + np.float32(2 * _COLOUR_SHARE) * (colour - colour.mean())
        if not past:
            return response
        # One old image alone would take the place that the target has left for a change.
        now = grey(crop(image, self._window(centre)[0], self._grid))
        return response * np.minimum.reduce([self._novelty(now, centre, each) for each in past])

    def _novelty(self, now: Array, centre: Array, past: Past) -> Array:
        """Low where nothing has changed since the target was elsewhere: a tree trunk may look like it."""
        window, cell = self._window(centre)
        then = crop(past.image, window - (*past.shift, 0, 0), self._grid)
        contrast = np.float32(_CHANGED_CONTRAST * cv2.meanStdDev(now)[1][0, 0] + 3)
        change = np.minimum(cv2.absdiff(now, then) / contrast, np.float32(1))
        change = cv2.blur(change, tuple(int(side * 0.35) * 2 + 1 for side in self._extent))
        # Where the target itself stood, no change is expected.
        stood = (past.place - centre[:2]) / cell + self._middle
        across, down = (
            ((np.arange(self._grid[i]) - stood[i]) / (_STOOD_RADIUS * self._extent[i])) ** 2 for i in (0, 1)
        )
        elsewhere = np.minimum(across + down[:, None], 1).astype(np.float32)
        return 1 - elsewhere * np.maximum(1 - change / np.float32(_CHANGED_SHARE), 0)

    def judge(self, image: Array, centre: Array, states: Array, past: Sequence[Past] = ()) -> Evidence:
        response, cell = self.response(image, centre, past), self._window(centre)[1]
        places = ((states[:, :2] - centre[:2]) / cell + self._middle).astype(np.float32)
        scores = cv2.remap(response, places[None, :, 0].copy(), places[None, :, 1].copy(), cv2.INTER_CUBIC)[0]
        column, row = places[scores.argmax()].astype(int).clip(0)
        reach = np.maximum(self._extent * 0.4, 2).astype(int)
        response[max(row - reach[1], 0) : row + reach[1] + 2, max(column - reach[0], 0) : column + reach[0] + 2] = 0
        return Evidence(scores.astype(float), max(float(scores.max() - _RIVAL_WEIGHT * response.max()), 0.0))

    def best_place(self, image: Array, centre: Array, past: Sequence[Past]) -> Array:
        response = self.response(image, centre, past)
        row, column = np.unravel_index(response.argmax(), response.shape)
        return centre[:2] + (np.array([column, row]) - self._middle) * self._window(centre)[1]

    def learn(self, image: Array, state: Array, rate: float) -> None:
        spectrum, colours = self._observe(image, state)
        self._spectrum += np.float32(rate) * (spectrum - self._spectrum)
        self._colours += rate * (colours - self._colours)
        if len(self._outline):
            self._outline += np.float32(rate / 2) * (self._outline_at(image, state, 1.0) - self._outline)
        self._train()

    def _outline_at(self, image: Array, state: Array, zoom: float) -> Array:
        region = boxes.cornered(state * (1, 1, 2 * _OUTLINE_MARGIN * zoom, 2 * _OUTLINE_MARGIN * zoom))
        cells = features.describe(image, region, (self._outline_cells[0], self._outline_cells[1]))[0].ravel()
        return cells / (np.linalg.norm(cells) + np.float32(1e-6))

    def size_evidence(self, image: Array, state: Array) -> Array:
        """By the target's outline."""
        known = self._outline + _FIRST_VIEW_SHARE * self._first_outline
        return np.array([known @ self._outline_at(image, state, SCALE_STEP**power) for power in (-1, 0, 1)])
