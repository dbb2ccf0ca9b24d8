"""The ways in which detection networks lay out their answers. A layout is one class, and one entry of `LAYOUTS`."""

from __future__ import annotations

import abc
import functools
from dataclasses import dataclass

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Size

_STRIDE_SETS = ((8, 16, 32), (8, 16, 32, 64), (4, 8, 16, 32), (16, 32))
"""The usual pyramid, the P6 and P2 variants, and the tiny one."""
_POSE_VALUES = 17 * 3


@dataclass
class Probe:
    """What a model said of itself, and gave for a blank image of `size`."""

    size: Size
    shapes: list[tuple[int, ...]]
    classes: int | None

    @property
    def table(self) -> tuple[int, ...]:
        """The first output's rows and columns, if it is a batch of one table."""
        return self.shapes[0][1:] if len(self.shapes[0]) == 3 and self.shapes[0][0] == 1 else (0, 0)

    @property
    def mask_values(self) -> int:
        """A segmentation model follows each box's scores with a coefficient for each of its prototype masks."""
        return next((shape[1] for shape in self.shapes[1:] if len(shape) == 4), 0)

    def has_cells(self, count: int, each: int = 1) -> bool:
        return any(count == each * len(_grid(self.size, strides)) for strides in _STRIDE_SETS)


class Layout(abc.ABC):
    name: str
    raw_pixels = False
    """Whether it takes BGR from 0 to 255, rather than RGB from 0 to 1."""

    def __init__(self, classes: int | None) -> None:
        self.classes = classes

    @classmethod
    @abc.abstractmethod
    def fit(cls, probe: Probe) -> Layout | None: ...

    @abc.abstractmethod
    def decode(self, outputs: list[Array], size: Size, wanted: Array | None, least: float) -> Array:
        """Rows of box, score and class, in the input's pixels. `wanted` is None for all classes."""


class YoloX(Layout):
    """A row for each cell: box, objectness, class scores."""

    name, raw_pixels = "YOLOX", True

    @classmethod
    def fit(cls, probe: Probe) -> Layout | None:
        rows, columns = probe.table
        return cls(columns - 5) if probe.has_cells(rows) and columns > 5 and probe.classes != columns - 4 else None

    def decode(self, outputs: list[Array], size: Size, wanted: Array | None, least: float) -> Array:
        table = outputs[0][0]
        kept = np.flatnonzero(table[:, 4] >= least)
        shapes = table[kept, :4]
        # Exports differ in whether they decode the grid. Undecoded offsets are a few cells at most.
        if table[:, :2].max() < max(size) / 4:
            grid = next(each for strides in _STRIDE_SETS if len(each := _grid(size, strides)) == len(table))[kept]
            shapes = np.hstack([shapes[:, :2] + grid[:, :2], np.exp(shapes[:, 2:].clip(max=10))]) * grid[:, 2:]
        return _best_class(shapes, table[kept, 4:5] * table[kept, 5:], wanted, least)


class YoloV5(Layout):
    """Three decoded rows for each cell: box, objectness, class scores."""

    name = "YOLOv5"

    @classmethod
    def fit(cls, probe: Probe) -> Layout | None:
        rows, columns = probe.table
        classes = probe.classes or columns - 5 - probe.mask_values
        return cls(classes) if probe.has_cells(rows, 3) and 0 < classes <= columns - 5 else None

    def decode(self, outputs: list[Array], size: Size, wanted: Array | None, least: float) -> Array:
        table = outputs[0][0][outputs[0][0, :, 4] >= least]
        return _best_class(table[:, :4], table[:, 4:5] * table[:, 5:][:, : self.classes], wanted, least)


class YoloV8(Layout):
    """A column, or a row, for each cell: box, class scores, then any key points or mask coefficients."""

    name = "YOLOv8 or YOLO11"
    _by_rows = False

    @classmethod
    def fit(cls, probe: Probe) -> Layout | None:
        values, cells = probe.table
        by_rows = probe.has_cells(values) and probe.classes == cells - 4
        if not (by_rows or probe.has_cells(cells)):
            return None
        values = cells if by_rows else values
        classes = probe.classes or (1 if values == 5 + _POSE_VALUES else values - 4 - probe.mask_values)
        layout = cls(classes)
        layout._by_rows = by_rows
        return layout if 0 < classes <= values - 4 else None

    def decode(self, outputs: list[Array], size: Size, wanted: Array | None, least: float) -> Array:
        table = outputs[0][0] if self._by_rows else outputs[0][0].T
        return _best_class(table[:, :4], table[:, 4:][:, : self.classes], wanted, least)


class EndToEnd(Layout):
    """A row for each object: two corners, score, class, then any key points or mask coefficients."""

    name = "YOLOv10, YOLO26 or built-in NMS"

    @classmethod
    def fit(cls, probe: Probe) -> Layout | None:
        columns = probe.table[1]
        return cls(probe.classes) if columns in (6 + probe.mask_values, 6 + _POSE_VALUES) else None

    def decode(self, outputs: list[Array], size: Size, wanted: Array | None, least: float) -> Array:
        return _listed(outputs[0][0, :, :6], wanted, least)


class BatchRows(Layout):
    """A row for each object: image, two corners, class, score."""

    name = "YOLOv7 with NMS"

    @classmethod
    def fit(cls, probe: Probe) -> Layout | None:
        return cls(probe.classes) if [shape[1:] for shape in probe.shapes] == [(7,)] else None

    def decode(self, outputs: list[Array], size: Size, wanted: Array | None, least: float) -> Array:
        return _listed(outputs[0][:, [1, 2, 3, 4, 6, 5]], wanted, least)


class CountedLists(Layout):
    """Four outputs: how many objects there are, and their corners, scores and classes."""

    name = "NMS with four outputs"

    @classmethod
    def fit(cls, probe: Probe) -> Layout | None:
        fits = len(probe.shapes) == 4 and probe.shapes[1:] == [(*probe.shapes[2], 4), *[probe.shapes[2]] * 2]
        return cls(probe.classes) if fits and np.prod(probe.shapes[0]) == 1 else None

    def decode(self, outputs: list[Array], size: Size, wanted: Array | None, least: float) -> Array:
        return _listed(np.column_stack([each[0] for each in outputs[1:]])[: int(outputs[0].item())], wanted, least)


LAYOUTS: tuple[type[Layout], ...] = (YoloX, YoloV5, YoloV8, EndToEnd, BatchRows, CountedLists)


@functools.lru_cache(32)
def _grid(size: Size, strides: tuple[int, ...]) -> Array:
    """Each cell's column, row and stride."""
    levels = [(np.indices((-(-size[1] // each), -(-size[0] // each)))[::-1].reshape(2, -1).T, each) for each in strides]
    return np.concatenate([np.column_stack([cells, np.full(len(cells), stride)]) for cells, stride in levels])


def _best_class(centred: Array, scores: Array, wanted: Array | None, least: float) -> Array:
    classes = np.arange(scores.shape[1]) if wanted is None else wanted
    scores = scores[:, classes]
    kept = scores.max(axis=1) >= least
    return np.column_stack(
        [boxes.cornered(centred[kept]), scores[kept].max(axis=1), classes[scores[kept].argmax(axis=1)]]
    )


def _listed(rows: Array, wanted: Array | None, least: float) -> Array:
    """From rows of two corners, score and class."""
    rows = rows[(rows[:, 4] >= least) & (wanted is None or np.isin(rows[:, 5], wanted))].astype(float)
    rows[:, 2:4] -= rows[:, :2]
    return rows
