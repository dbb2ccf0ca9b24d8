"""A motion prior, p(velocity | position) on a grid of cells, and its file."""

from __future__ import annotations

import dataclasses
import zipfile
from pathlib import Path

import numpy as np

from mot_ros.core import limits
from mot_ros.core.atomic import whole_file
from mot_ros.core.errors import InputError
from mot_ros.core.jit import kernel
from mot_ros.core.notices import Notice
from mot_ros.core.types import Array, Size

FORMAT_VERSION = 1
DIRECTIONS = 16
ANGLES = np.arange(DIRECTIONS) * 2 * np.pi / DIRECTIONS
UNITS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
_TRUNK = np.array([(x, y) for x in (0.1, 0.3, 0.5, 0.7, 0.9) for y in (0.2, 0.4, 0.6)])
_FIELDS = ("directions", "speed_mean", "speed_deviation")

PRIOR_MISFIT = Notice(
    "a new prior is being learned; {error}",
    "The given prior is for another image shape",
    "Learn a prior for this camera",
)


@dataclasses.dataclass(frozen=True, eq=False)
class MotionPrior:
    size: Size
    known: Array
    """Rows x columns: the cells in which motion was seen or filled in."""
    directions: Array
    """Rows x columns x DIRECTIONS, summing to one. Direction 0 is to the right, and they turn clockwise on screen."""
    speed_mean: Array
    speed_deviation: Array
    """For each cell and direction, in pixels a second."""
    obstacles: Array | None = None
    """Rows x columns: where paths lead in and out, and yet nothing was seen to move."""

    def resized(self, size: Size) -> MotionPrior:
        zoom = size[0] / self.size[0]
        if abs(size[1] / self.size[1] / zoom - 1) > 0.02:
            raise InputError(
                f"the prior is for {self.size[0]}x{self.size[1]} images, and {size[0]}x{size[1]} is another shape: "
                "learn a prior for this camera"
            )
        speeds = self.speed_mean * zoom, self.speed_deviation * zoom
        return MotionPrior(size, self.known, self.directions, *speeds, self.obstacles)

    def turned(self, turns: int) -> MotionPrior:
        """For the picture after clockwise quarter turns."""
        if not turns % 4:
            return self
        directions, mean, deviation = (
            np.roll(np.rot90(getattr(self, name), -turns), turns * DIRECTIONS // 4, 2).copy() for name in _FIELDS
        )
        known = np.rot90(self.known, -turns).copy()
        obstacles = None if self.obstacles is None else np.rot90(self.obstacles, -turns).copy()
        return MotionPrior(self.size[::-1] if turns % 2 else self.size, known, directions, mean, deviation, obstacles)

    def screened(self, box: Array) -> float:
        """The share of a person's head and trunk that lies in obstacles."""
        if self.obstacles is None:
            return 0.0
        columns, rows = cells_of(box[:2] + _TRUNK * box[2:], self.size, self.known.shape)
        return float(self.obstacles[rows, columns].mean())

    def draw(self, places: Array, velocities: Array, heading_memory: float, rng: np.random.Generator) -> Array:
        """Velocities from equation 1. Where the prior knows nothing, the given ones stay."""
        cells = places * (self.known.shape[1] / self.size[0], self.known.shape[0] / self.size[1])
        chances = rng.random((len(places), 2)), rng.standard_normal(len(places))
        fields = self.known, self.directions, self.speed_mean, self.speed_deviation
        return _draw(*fields, cells, velocities.copy(), float(heading_memory), *chances)

    def arrows(self, step: int = 2) -> Array:
        """Rows of x, y, velocity x, velocity y: the two likeliest modes of every `step`-th known cell."""
        field = self.directions
        modes = np.where((field > np.roll(field, 1, axis=2)) & (field >= np.roll(field, -1, axis=2)), field, 0)
        second = np.sort(modes, axis=2)[..., -2:-1]
        shown = (modes >= np.maximum(second, 0.5 * modes.max(axis=2, keepdims=True))) & (modes > 0)
        rows, columns, bins = np.nonzero(shown & self.known[..., None])
        kept = (rows % step == 0) & (columns % step == 0)
        places = (np.column_stack([columns, rows]) + 0.5) * self.size / self.known.shape[::-1]
        return np.hstack([places, UNITS[bins] * self.speed_mean[rows, columns, bins, None]])[kept]

    def save(self, path: str | Path) -> None:
        arrays = {name: getattr(self, name).astype(np.float32) for name in _FIELDS}
        arrays |= {} if self.obstacles is None else {"obstacles": self.obstacles}
        with whole_file(path) as draft, open(draft, "wb") as file:
            np.savez_compressed(file, version=FORMAT_VERSION, size=self.size, known=self.known, **arrays)

    @classmethod
    def load(cls, path: str | Path) -> MotionPrior:
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > limits.MAX_PRIOR_BYTES:
                    raise InputError(f"{path} is over the limit of {limits.MAX_PRIOR_BYTES // 2**20} MiB for a prior")
            with np.load(path, allow_pickle=False) as stored:
                if (version := int(stored["version"])) != FORMAT_VERSION:
                    raise InputError(f"{path} is a prior of version {version}, not {FORMAT_VERSION}: upgrade mot_ros")
                width, height = stored["size"].astype(int).tolist()
                known, fields = stored["known"].astype(bool), [stored[name].astype(float) for name in _FIELDS]
                obstacles = stored["obstacles"].astype(bool) if "obstacles" in stored else np.zeros_like(known)
            sound = all(
                each.shape == (*known.shape, DIRECTIONS) and np.isfinite(each).all() and each.min() >= 0
                for each in fields
            )
            if not sound or known.ndim != 2 or obstacles.shape != known.shape or min(width, height) < 1:
                raise ValueError
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot read {path} ({error.strerror}): check the path") from None
        except Exception:  # zipfile, zlib and NumPy each fail in their own way on a damaged archive.
            raise InputError(f"{path} is not a whole motion prior: make one with mot-ros learn-prior") from None
        return cls((width, height), known, **dict(zip(_FIELDS, fields)), obstacles=obstacles)


@kernel
def _draw(
    known: Array,
    directions: Array,
    mean: Array,
    deviation: Array,
    cells: Array,
    given: Array,
    memory: float,
    uniform: Array,
    normal: Array,
) -> Array:
    drawn, totals = given.copy(), np.empty(DIRECTIONS)
    for i in range(len(cells)):
        row = min(max(int(cells[i, 1]), 0), known.shape[0] - 1)
        column = min(max(int(cells[i, 0]), 0), known.shape[1] - 1)
        if not known[row, column]:
            continue
        pull, total = memory / (np.hypot(given[i, 0], given[i, 1]) + 1e-9), 0.0
        for each in range(DIRECTIONS):
            along = given[i, 0] * UNITS[each, 0] + given[i, 1] * UNITS[each, 1]
            total += directions[row, column, each] * np.exp(pull * along)
            totals[each] = total
        chosen = 0
        while totals[chosen] < uniform[i, 0] * total and chosen < DIRECTIONS - 1:
            chosen += 1
        angle = (chosen + uniform[i, 1] - 0.5) * ANGLES[1]
        speed = max(mean[row, column, chosen] + normal[i] * deviation[row, column, chosen], 0.0)
        drawn[i, 0], drawn[i, 1] = speed * np.cos(angle), speed * np.sin(angle)
    return drawn


def cells_of(places: Array, size: Size, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The column and the row of each place."""
    counts = np.array(shape[1::-1])
    cells = (places * counts / size).astype(int).clip(0, counts - 1)
    return cells[:, 0], cells[:, 1]
