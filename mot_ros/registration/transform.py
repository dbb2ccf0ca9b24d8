"""A registration, its file, and warping with it."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import cv2
import numpy as np
import yaml

from mot_ros.core.atomic import whole_file
from mot_ros.core.errors import InputError
from mot_ros.core.limits import check_image_size
from mot_ros.core.types import Array, Size, size_of
from mot_ros.io.text import numbers, read_yaml

FORMAT_VERSION = 1


class RegistrationRefused(InputError):
    """No transform can be trusted. A wrong one would be worse than none."""


def apply(matrix: Array, points: Array) -> Array:
    projected = points @ matrix[:, :2].T + matrix[:, 2]
    return projected[:, :2] / projected[:, 2:]


def resizing(source: Size, target: Size) -> Array:
    """Pixel to pixel when an image is resized. Its outer edges stay put, not its corner pixels."""
    across, down = target[0] / source[0], target[1] / source[1]
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def peak_offset(before: float, at: float, after: float) -> float:
    """Where the parabola through three neighbouring samples peaks, counted from the middle one."""
    return float((after - before) / (2 * (2 * at - before - after) + 1e-9))


def disagreement(first: Array, second: Array, thermal_size: Size) -> float:
    """The mean distance in visible pixels between two transforms, over the middle 80% of the thermal image."""
    columns, rows = np.meshgrid(*(np.linspace(0.1 * side, 0.9 * side, 9) for side in thermal_size))
    grid = np.column_stack([columns.ravel(), rows.ravel()])
    return float(np.linalg.norm(apply(first, grid) - apply(second, grid), axis=1).mean())


@dataclasses.dataclass(frozen=True, eq=False)
class Registration:
    thermal_to_visible: Array
    visible_size: Size
    thermal_size: Size
    time_offset: float = 0.0
    """Seconds added to thermal stamps."""
    quality: float = 1.0

    def __post_init__(self) -> None:
        matrix = np.array(self.thermal_to_visible, float).reshape(3, 3)
        if not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix) < 3 or not abs(self.time_offset) < 4e9:
            raise InputError("thermal_to_visible cannot be inverted, or time_offset is no time: register again")
        check_image_size(*self.visible_size)
        check_image_size(*self.thermal_size)
        object.__setattr__(self, "thermal_to_visible", matrix)

    @classmethod
    def identity(cls, visible_size: Size, thermal_size: Size) -> Registration:
        """Two cameras that show the same view, at any two resolutions."""
        return cls(resizing(thermal_size, visible_size), visible_size, thermal_size)

    def resized(self, visible_size: Size, thermal_size: Size) -> Registration:
        """For the same views at other resolutions."""
        for name, old, new in (
            ("visible", self.visible_size, visible_size),
            ("thermal", self.thermal_size, thermal_size),
        ):
            if abs(old[0] * new[1] / (old[1] * new[0]) - 1) > 0.02:
                raise InputError(
                    f"the registration is for a {old[0]}x{old[1]} {name} image, not {new[0]}x{new[1]}: register again"
                )
        to_visible, from_thermal = resizing(self.visible_size, visible_size), resizing(thermal_size, self.thermal_size)
        matrix = to_visible @ self.thermal_to_visible @ from_thermal
        return dataclasses.replace(
            self, thermal_to_visible=matrix, visible_size=visible_size, thermal_size=thermal_size
        )

    def save(self, path: str | Path) -> None:
        document = {
            "version": FORMAT_VERSION,
            "thermal_to_visible": self.thermal_to_visible.tolist(),
            "time_offset": float(self.time_offset),
            "visible_size": list(self.visible_size),
            "thermal_size": list(self.thermal_size),
            "quality": round(float(self.quality), 3),
        }
        with whole_file(path) as draft:
            draft.write_text(yaml.safe_dump(document, sort_keys=False, default_flow_style=None))

    @classmethod
    def load(cls, path: str | Path) -> Registration:
        document = {"time_offset": 0.0, "quality": 1.0} | read_yaml(path)
        if numbers(document, "version", 1, path)[0] != FORMAT_VERSION:
            raise InputError(
                f"{path} has version {document.get('version')}, and this release reads registration files of "
                f"version {FORMAT_VERSION}: check the file, or upgrade mot_ros"
            )
        matrix = numbers(document, "thermal_to_visible", 9, path)
        visible, thermal = (numbers(document, key, 2, path) for key in ("visible_size", "thermal_size"))
        offset, quality = (float(numbers(document, key, 1, path)[0]) for key in ("time_offset", "quality"))
        try:
            return cls(matrix, (int(visible[0]), int(visible[1])), (int(thermal[0]), int(thermal[1])), offset, quality)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


class Warp:
    """Takes thermal images into the visible camera's pixels."""

    def __init__(self, registration: Registration) -> None:
        self.registration = registration
        matrix, self._size = registration.thermal_to_visible, registration.visible_size
        self._is_identity = self._size == registration.thermal_size and np.allclose(matrix, np.eye(3))
        # With fixed maps, a homography costs no more than an affine warp.
        self._maps = cv2.initUndistortRectifyMap(np.eye(3), np.zeros(4), matrix, np.eye(3), self._size, cv2.CV_16SC2)
        whole = np.full(registration.thermal_size[::-1], 255, np.uint8)
        seen = cv2.warpPerspective(whole, matrix, self._size, flags=cv2.INTER_NEAREST)
        self.coverage: Array | None = None if seen.all() else seen

    def __call__(self, thermal: Array) -> Array:
        """Beyond `coverage` the edge is repeated, so that no false contour appears there."""
        if self._is_identity and size_of(thermal) == self._size:
            return thermal
        return cv2.remap(thermal, *self._maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
