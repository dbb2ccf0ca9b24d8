"""The default model of a target in one camera."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from mot_ros.core.types import Array, Size
from mot_ros.trackers.cooperative import features
from mot_ros.trackers.cooperative.backdrop import Backdrop
from mot_ros.trackers.cooperative.evidence import Evidence
from mot_ros.vision import histograms
from mot_ros.vision.imaging import crop

_TARGET_CELLS, _COARSE_CELLS = 10.0, 6.5  # the root of the number of cells on the target; more gain nothing
_SURROUNDINGS = 2.3  # sizes that the window adds to the target: room for a frame's motion, and clutter to learn from
_PEAK_WIDTH = 0.1  # of the size: about a cell
_RIDGE, _ADMM_PENALTY = 0.02, 0.07  # small, yet two rounds settle
_COLOUR_SHARE = 0.35  # colours survive a change of pose, but place a target only roughly
_TEMPLATE_SHARPNESS = 22.0  # leaves a few dozen of the particles with weight
_FIRST_VIEW_SHARE = 0.2  # the one view that is surely the target is never forgotten
_RIVAL_WEIGHT = 0.6  # a rival as good as the target lowers a camera's weight, and does not end it
_CHANGED_SHARE = 0.5  # of a box is new when a target is in it: the rest is background, or happens to window like it
_CELL_GAIN = 1.5  # a cell on the target's edge is only partly new, and counts whole
_OLD_CELL, _OLD_COLOUR, _OLD_PLACE = 0.15, 0.2, 0.1  # what is unchanged still counts a little: a backdrop can err
_PLAIN_LEVELS, _NOISE_LEVELS = 50.0, 2.0  # a target that differs from the backdrop by this much is plain to see; or not
_OWN_ODDS = (0.45, 0.75)  # from a colour that is as common around the target as on it, to one that is its own
_REUSED_CELLS = 2.0  # a window this near the target shows it as well as a new one would


@dataclass
class _Window:
    """One window of one image, in cells."""

    state: Array
    spectrum: Array
    bins: Array
    colours: int
    novelty: Array | None = None
    levels: Array | None = None


class TemplateModel:
    """A correlation filter that knows the target's layout and its background, and a map of its colours.

    The filter is trained on the whole window but may be non-zero only on the target, so it does not learn to
    follow the background. Two rounds of ADMM, warm-started, solve that in the Fourier domain.
    """

    def __init__(self, image: Array, state: Array, backdrop: Backdrop | None) -> None:
        """With no `backdrop` it has fewer cells: it is for targets whose place and size detections keep."""
        self.sharpness, self._backdrop = _TEMPLATE_SHARPNESS, backdrop
        self._last: tuple[Array, _Window] | None = None
        across = _TARGET_CELLS if backdrop else _COARSE_CELLS
        aspect = np.sqrt(np.clip(state[2] / state[3], 1 / 6, 6))
        self._extent = across * np.array([aspect, 1 / aspect])
        width, height = (cv2.getOptimalDFTSize(int(side + _SURROUNDINGS * across)) for side in self._extent)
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
        self._own = np.zeros(histograms.COLOUR_BINS, np.float32)
        self._spectrum, self._colours = self._observe(image, state)
        self._first_spectrum = self._spectrum.copy()
        self._filter = np.zeros_like(self._spectrum)
        self._train(rounds=6)
        # No later view matches as well as the one that was learned.
        self.usual = 0.8 * float(self.judge(image, state, state[None]).scores[0])

    def _region(self, state: Array) -> tuple[Array, Array]:
        """The region whose middle cell is centred on `state`, and the size of a cell in pixels."""
        region = self._to_window @ state
        return region, region[2:] / self._grid

    def _describe(self, image: Array, state: Array) -> _Window:
        region = self._region(state)[0]
        cells, patch = features.describe(image, region, self._grid)
        bins, count = histograms.quantise(np.ascontiguousarray(patch[1 :: features.CELL, 1 :: features.CELL]))
        if self._backdrop is None:
            return _Window(state.copy(), fft.rfft2(cells * self._taper), bins[..., 0], count)
        fine = 2 * self._grid[0], 2 * self._grid[1]
        compared = self._backdrop.compare(cv2.resize(patch, fine), region, cv2.resize(self._own[bins[..., 0]], fine))
        novelty, levels = (cv2.resize(each, self._grid, interpolation=cv2.INTER_AREA) for each in compared)
        weights = self._taper * _at_least(_OLD_CELL, _CELL_GAIN * cv2.blur(novelty, (3, 3)))
        return _Window(state.copy(), fft.rfft2(cells * weights), bins[..., 0], count, novelty, levels)

    def _observe(self, image: Array, state: Array) -> tuple[Array, Array]:
        """The spectrum around `state`, and the histograms on the target and around it."""
        (judged, window), self._last = self._last or (None, None), None
        cell = self._region(state)[1]
        if (
            window is None
            or judged is not image
            or (np.abs(state - window.state) / np.tile(cell, 2)).max() > _REUSED_CELLS
        ):
            window = self._describe(image, state)
        spectrum, on_target, (across, down) = window.spectrum, self._on_target, (state - window.state)[:2] / cell
        if across or down:
            turns = fft.fftfreq(self._grid[1])[:, None] * down + fft.rfftfreq(self._grid[0]) * across
            spectrum = spectrum * np.exp(2j * np.pi * turns).astype(np.complex64)
            on_target = np.roll(on_target, (round(down), round(across)), (0, 1))
        weights = None if window.novelty is None else _OLD_COLOUR + window.novelty[on_target]
        own = np.bincount(window.bins[on_target], weights, window.colours)
        around = np.bincount(window.bins[~on_target], None, window.colours)
        return spectrum, np.array([own / own.sum(), around / around.sum()])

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
        self._own = np.clip((self._odds - _OWN_ODDS[0]) / (_OWN_ODDS[1] - _OWN_ODDS[0]), 0, 1)

    def _response(self, window: _Window) -> Array:
        """How like the target each cell of the window is."""
        layout = fft.irfft2((self._matcher * window.spectrum).sum(axis=0), self._support.shape)
        odds = self._odds[window.bins] * (1 if window.novelty is None else _at_least(_OLD_COLOUR, window.novelty))
        colour = cv2.blur(odds, tuple(int(side * 0.45) * 2 + 1 for side in self._extent))
        response = np.float32(1 - _COLOUR_SHARE) * layout + np.float32(2 * _COLOUR_SHARE) * (colour - colour.mean())
        if window.novelty is None:
            return response
        changed = cv2.blur(window.novelty, tuple(int(side * 0.35) * 2 + 1 for side in self._extent))
        return response * _at_least(_OLD_PLACE, changed / _CHANGED_SHARE)

    def judge(self, image: Array, centre: Array, states: Array) -> Evidence:
        window, cell = self._describe(image, centre), self._region(centre)[1]
        response = self._response(window)
        places = ((states[:, :2] - centre[:2]) / cell + self._middle).astype(np.float32)
        scores = cv2.remap(response, places[None, :, 0].copy(), places[None, :, 1].copy(), cv2.INTER_CUBIC)[0]
        column, row = places[scores.argmax()].astype(int).clip(0)
        reach = np.maximum(self._extent * 0.4, 2).astype(int)
        response[max(row - reach[1], 0) : row + reach[1] + 2, max(column - reach[0], 0) : column + reach[0] + 2] = 0
        distinctness = max(float(scores.max() - _RIVAL_WEIGHT * response.max()), 0.0)
        self._last = image, window
        if window.levels is not None:
            # A camera that barely shows the target has learned the scene behind it, and matches that very well.
            contrast = min(float(window.levels[self._on_target].mean()) + _NOISE_LEVELS, _PLAIN_LEVELS) / _PLAIN_LEVELS
            distinctness = max(distinctness, 0.02) * contrast**2
        return Evidence(scores.astype(float), distinctness)

    def odds_map(self, image: Array, region: Array, size: Size) -> Array:
        pixels = crop(image, region, size)
        odds = self._odds[histograms.quantise(pixels)[0][..., 0]]
        return odds * _at_least(_OLD_PLACE, self._backdrop.compare(pixels, region, odds)[0]) if self._backdrop else odds

    def learn(self, image: Array, state: Array, rate: float) -> None:
        spectrum, colours = self._observe(image, state)
        self._spectrum += np.float32(rate) * (spectrum - self._spectrum)
        self._colours += rate * (colours - self._colours)
        self._train()


def _at_least(floor: float, shares: Array) -> Array:
    """`shares` of 0 to 1, or more, as weights from `floor` to 1."""
    return floor + (1 - floor) * np.minimum(shares, 1)
