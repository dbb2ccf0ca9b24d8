"""A calibrated camera: pixels to rays, and, when its pose is known, to the ground."""

from __future__ import annotations

import dataclasses
import functools
import math
import re
from typing import Any

import cv2
import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array, Size

_FARTHEST = 500.0
"""In metres. Beyond it a person is under a few pixels, and a ray is as good as on the horizon."""
_LONGEST_LENS = 1000.0
"""A focal length in image widths. A telescope has a tenth of it."""
_RECTIFIED_NAME = re.compile(r"(^|[/_])rect(ified)?($|[/_])")


@dataclasses.dataclass(frozen=True, eq=False)
class CameraModel:
    size: Size
    matrix: Array
    distortion: Array
    lens: str = "plumb_bob"
    """OpenCV's polynomial model, "equidistant", or "tsai", whose one coefficient undistorts."""
    rotation: Array | None = None
    """From the ground frame (z up, metres) to the optical frame."""
    position: Array | None = None
    """Of the camera, in the ground frame."""

    def __post_init__(self) -> None:
        if self.position is not None and not np.abs(self.position).max() < 1e9:
            raise InputError("the camera's position is absurdly far from the origin: give it in metres")

    @property
    def knows_ground(self) -> bool:
        return self.rotation is not None

    @property
    def _is_ideal(self) -> bool:
        """A fisheye with no coefficients is still a fisheye."""
        return self.lens != "equidistant" and not self.distortion.any()

    def mounted(self, height: float, tilt_degrees: float) -> CameraModel:
        """The camera `height` above the ground frame's origin, facing along x and tilted down."""
        sine, cosine = math.sin(math.radians(tilt_degrees)), math.cos(math.radians(tilt_degrees))
        rotation = np.array([[0.0, -1.0, 0.0], [-sine, 0.0, -cosine], [cosine, 0.0, -sine]])
        return dataclasses.replace(self, rotation=rotation, position=np.array([0.0, 0.0, height]))

    def resized(self, size: Size) -> CameraModel:
        across, down = size[0] / self.size[0], size[1] / self.size[1]
        if abs(across / down - 1) > 0.02:
            raise InputError(
                f"the calibration is for {self.size[0]}x{self.size[1]} images, and these are {size[0]}x{size[1]}: "
                "give the calibration of this camera mode"
            )
        return dataclasses.replace(self, size=size, matrix=np.diag([across, down, 1.0]) @ self.matrix)

    def to_rays(self, pixels: Array) -> Array:
        """Directions in the optical frame, with z = 1."""
        if self.lens == "tsai" or self._is_ideal or not len(pixels):
            flat = (pixels - self.matrix[:2, 2]) / self.matrix.diagonal()[:2]
            flat *= 1 + self.distortion[0] * (flat**2).sum(axis=1, keepdims=True)
        else:
            undistort: Any = cv2.fisheye.undistortPoints if self.lens == "equidistant" else cv2.undistortPoints
            flat = undistort(np.ascontiguousarray(pixels, float)[:, None], self.matrix, self.distortion)[:, 0]
        return np.column_stack([flat, np.ones(len(flat))])

    def to_ground(self, pixels: Array, height: float = 0.0) -> Array:
        """Where each pixel's ray meets z = `height`. NaN at and above the horizon."""
        assert self.rotation is not None and self.position is not None
        rays = self.to_rays(pixels) @ self.rotation
        with np.errstate(divide="ignore", invalid="ignore"):
            depth = (height - self.position[2]) / rays[:, 2:]
        return self.position + rays * np.where((depth > 0) & (depth < _FARTHEST), depth, np.nan)

    def to_pixels(self, points: Array) -> Array:
        """Project points of the ground frame."""
        assert self.rotation is not None and self.position is not None
        optical = (points - self.position) @ self.rotation.T
        return self._project(optical)

    def from_plane(self, flat: Array) -> Array:
        """The pixels of points on the plane z = 1. Outside the image a lens model folds back, and is not used."""
        if self._is_ideal:
            return flat * self.matrix.diagonal()[:2] + self.matrix[:2, 2]
        inside = np.clip(flat, *self._plane_bounds)
        return (
            self._project(np.column_stack([inside, np.ones(len(flat))])) + (flat - inside) * self.matrix.diagonal()[:2]
        )

    @functools.cached_property
    def _plane_bounds(self) -> tuple[Array, Array]:
        rim = self.to_rays(np.array([[0, 0.5], [0.5, 0], [1, 0.5], [0.5, 1]]) * self.size)[:, :2]
        return rim.min(axis=0), rim.max(axis=0)

    def _project(self, optical: Array) -> Array:
        if not len(optical):
            return np.zeros((0, 2))
        if self.lens == "tsai":
            flat = distorted = optical[:, :2] / optical[:, 2:]
            for _ in range(20):
                distorted = flat / (1 + self.distortion[0] * (distorted**2).sum(axis=1, keepdims=True))
            return distorted * self.matrix.diagonal()[:2] + self.matrix[:2, 2]
        project: Any = cv2.fisheye.projectPoints if self.lens == "equidistant" else cv2.projectPoints
        return project(optical[:, None], np.zeros(3), np.zeros(3), self.matrix, self.distortion)[0][:, 0]


def pinhole(size: Size, matrix: Any, distortion: Any = (), lens: str = "") -> CameraModel:
    """A camera from the fields that CameraInfo and a ROS calibration file share."""
    matrix, distortion = np.array(matrix, float).reshape(3, 3), np.array(distortion, float).ravel()
    finite = np.isfinite(matrix).all() and np.isfinite(distortion).all()
    if not (finite and matrix[0, 0] > 0 and matrix[1, 1] > 0 and min(size) > 0):
        raise InputError("the camera is not calibrated (no focal length or no image size): calibrate it")
    lengths = np.abs(matrix[:2]) / max(size)
    if lengths.max() > _LONGEST_LENS or lengths.diagonal().min() < 1 / _LONGEST_LENS or np.abs(distortion).sum() > 1e9:
        raise InputError("the camera's focal length, centre or distortion is absurd: calibrate it, in pixels")
    # Some drivers fill in only the focal lengths and the centre.
    matrix[1, 0], matrix[2] = 0, (0, 0, 1)
    lens = lens.strip().lower()
    if lens in ("equidistant", "fisheye"):
        return CameraModel(size, matrix, np.append(distortion, np.zeros(4))[:4], "equidistant")
    if lens not in ("", "none", "pinhole", "plumb_bob", "rational_polynomial", "radtan", "brown_conrady"):
        raise InputError(f"unknown distortion model {lens[:40]!r}: use plumb_bob, rational_polynomial or equidistant")
    return CameraModel(size, matrix, np.append(distortion, np.zeros(14))[:14])


def is_rectified(topic: str, told: str = "auto") -> bool:
    """`told` is the setting `geometry.image`."""
    return bool(_RECTIFIED_NAME.search(topic)) if told == "auto" else told == "rectified"


def from_camera_info(info: Any, rectified: bool = False) -> CameraModel:
    """From sensor_msgs/CameraInfo, as ROS 2 or ROS 1 spells it, with its binning and region of interest."""
    matrix, distortion, projection = (info.k, info.d, info.p) if hasattr(info, "k") else (info.K, info.D, info.P)
    matrix, lens = np.array(matrix, float).reshape(3, 3), info.distortion_model
    if rectified:
        # Some drivers leave P empty, and then rectify to K.
        matrix = np.array(projection, float).reshape(3, 4)[:, :3] if projection[0] > 0 else matrix
        distortion, lens = (), ""
    matrix[:2, 2] -= info.roi.x_offset, info.roi.y_offset
    across, down = max(info.binning_x, 1), max(info.binning_y, 1)
    size = (info.roi.width or info.width) // across, (info.roi.height or info.height) // down
    return pinhole(size, np.diag([1 / across, 1 / down, 1]) @ matrix, distortion, lens)
