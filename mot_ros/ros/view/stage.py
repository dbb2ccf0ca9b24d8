"""The floor that the scene is drawn on: what stands on it, and from where it is best seen."""

from __future__ import annotations

import enum
import functools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from mot_ros.core.types import Array, Size
from mot_ros.geometry.camera import CameraModel
from mot_ros.geometry.settings import GeometrySettings
from mot_ros.geometry.transforms import Pose
from mot_ros.render.image_map import MAP_WIDTH, on_map

PITCH, ROBOT_PITCH = 0.55, 0.42
"""How far the first view looks down, in radians. A robot's reaches to the horizon."""
_SMALLEST_PERSON = 0.125
"""Of the picture's height. A field of view is drawn out to where people are this small."""
_NEAR_REACH = 12.0
"""In metres: the same for a camera at about head height, where what matters is near."""
_ROBOT_DISTANCE, _NEAREST = 12.0, 8.0
_DEFAULT_DISTANCE, _DEFAULT_AHEAD = 22.0, 10.0
"""For when nothing is known of the camera."""
_ASIDE = 0.3
"""In radians. From straight behind, a fixed camera would hide what it sees."""
_HALF_VIEW = np.array([0.44, 0.37])
"""The tangents of RViz's half angles across and up, less a margin for labels."""
_FOCUS_GRID = np.stack(np.meshgrid(*2 * [np.linspace(0, 1, 17)], [0]), -1).reshape(-1, 3)


class Viewpoint(NamedTuple):
    focus: Array
    yaw: float
    """The direction to look in."""
    distance: float
    pitch: float = PITCH

    @property
    def ahead(self) -> Array:
        return np.array([math.cos(self.yaw), math.sin(self.yaw), 0])

    @property
    def axes(self) -> Array:
        """The screen's right and up, and the line of sight."""
        (x, y, _), sine, cosine = self.ahead, math.sin(self.pitch), math.cos(self.pitch)
        return np.array([[y, -x, 0], [sine * x, sine * y, cosine], [cosine * x, cosine * y, -sine]])

    def seen(self, points: Array) -> Array:
        """Along those axes, from the viewer."""
        return (points - self.focus) @ self.axes.T + (0, 0, self.distance)


def _fit_view(points: Array, yaw: float) -> Viewpoint:
    """The nearest viewpoint that shows all `points`, found by trying a grid of foci on the floor among them."""
    axes = Viewpoint(points[0], yaw, 0).axes
    foci = (points.min(axis=0) + _FOCUS_GRID * np.ptp(points, axis=0)) * (1, 1, 0)
    seen = (points @ axes.T) - (foci @ axes.T)[:, None]
    distances = ((abs(seen[..., :2]) / _HALF_VIEW).max(axis=2) - seen[..., 2]).max(axis=1)
    # Off-centre foci are penalised, or the user would orbit about a point near the viewer.
    best = (distances + np.linalg.norm(foci - points.mean(axis=0), axis=1)).argmin()
    return Viewpoint(foci[best], yaw, max(float(distances[best]), _NEAREST))


class Floor(enum.Enum):
    GROUND = enum.auto()
    """The real one."""
    LEVEL = enum.auto()
    """Positions are in the optical frame, and the camera is drawn level and at head height."""
    MAP = enum.auto()
    """There are no metres, and the picture is laid flat."""


def rim_of(size: Size, steps: int) -> Array:
    """Pixels round a picture, from its top left corner."""
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * size
    return np.linspace(corners, np.roll(corners, -1, 0), steps, endpoint=False, axis=1).reshape(-1, 2)


def reach_of(camera: CameraModel) -> float:
    assert camera.position is not None
    return max(1.7 * camera.matrix[1, 1] / (_SMALLEST_PERSON * camera.size[1]), 3 * float(camera.position[2]))


def floor_points(camera: CameraModel, pixels: Array, reach: float, height: float = 0.0) -> Array:
    """Where the pixels' rays meet the floor at `height`, or `reach` metres out if they go further."""
    assert camera.rotation is not None and camera.position is not None
    rays = camera.to_rays(pixels) @ camera.rotation
    level = np.maximum(np.hypot(rays[:, 0], rays[:, 1]), 1e-9)
    out = np.minimum(max(camera.position[2] - height, 0.01) * level / np.maximum(-rays[:, 2], 1e-9), reach)
    return np.column_stack([camera.position[:2] + rays[:, :2] * (out / level)[:, None], np.full(len(rays), height)])


def _wedge(camera: CameraModel, height: float) -> Array:
    """The field of view from the camera's own foot, as a low camera also sees people whose feet it cuts off."""
    assert camera.position is not None
    points = np.vstack([floor_points(camera, rim_of(camera.size, 6), _NEAR_REACH, height), camera.position])
    corners = cv2.convexHull((points - points[-1])[:, :2].astype(np.float32), returnPoints=False)[:, 0]
    return np.column_stack([points[corners, :2], np.full(len(corners), height)])


@dataclass
class Stage:
    floor: Floor = Floor.GROUND
    size: Size = (0, 0)
    """Of the picture."""
    cameras: dict[str, CameraModel] = field(default_factory=dict)
    """With their poses over the floor. Only a site's have names."""
    robot: Pose | None = None
    """Its base."""
    on_tf: bool = False
    """Whether TF places the one camera, so that the view must go with it."""
    area: Array | None = None

    @classmethod
    def of_camera(
        cls, lens: CameraModel | None, geometry: GeometrySettings, floor: Floor | None = None, size: Size = (0, 0)
    ) -> Stage:
        """For one camera with no TF. `floor` is what the tracks have shown it to be, if they have."""
        if lens and geometry.camera_height and not lens.knows_ground:
            lens = lens.mounted(geometry.camera_height, geometry.camera_tilt)
        known = Floor.MAP if lens is None else Floor.GROUND if lens.knows_ground else Floor.LEVEL
        if lens and known is Floor.LEVEL:
            lens = lens.mounted(geometry.person_height, 0)
        # Where the tracker knows the camera better or worse than this node, none is drawn.
        cameras = {"": lens} if lens and floor in (None, known) else {}
        return cls(floor or known, size, cameras)

    @property
    def camera(self) -> CameraModel | None:
        """The one whose picture the tracks' boxes are in."""
        return self.cameras.get("")

    @property
    def observer(self) -> Array | None:
        """The point on the floor from which ranges are measured."""
        if self.robot:
            return self.robot.position
        return None if self.camera is None or self.camera.position is None else self.camera.position * (1, 1, 0)

    @property
    def height(self) -> float:
        """Of the floor. A robot may drive up a hill."""
        return float(self.robot.position[2]) if self.robot else 0.0

    @functools.cached_property
    def footprints(self) -> list[Array]:
        """The outline of the floor that each camera sees, or of the map."""
        if self.floor is Floor.MAP:
            return [on_map(rim_of(self.size, 1), self.size)] if min(self.size) else []
        if not (self.on_tf or self.floor is Floor.LEVEL):
            return [floor_points(each, rim_of(each.size, 6), reach_of(each)) for each in self.cameras.values()]
        return [_wedge(each, self.height) for each in self.cameras.values()]

    @functools.cached_property
    def view(self) -> Viewpoint:
        first = next(iter(self.cameras.values()), None)
        # A camera that looks straight down has the top of its picture ahead.
        ahead = (1, 0) if first is None or first.rotation is None else first.rotation[2] - 0.3 * first.rotation[1]
        yaw = math.atan2(ahead[1], ahead[0])
        if self.on_tf:
            return Viewpoint(np.zeros(3) if self.observer is None else self.observer, yaw, _ROBOT_DISTANCE, ROBOT_PITCH)
        if self.floor is not Floor.GROUND:
            # One distance suits both, as a launch cannot know whether camera_info will come.
            return Viewpoint(np.array([_NEAR_REACH / 2 * (self.floor is Floor.LEVEL), 0, 0]), 0.0, 1.5 * MAP_WIDTH)
        shown = self.footprints if self.area is None else [np.pad(self.area, ((0, 0), (0, 1)))]
        if not shown:
            return Viewpoint(np.array([_DEFAULT_AHEAD, 0, 0]), 0.0, _DEFAULT_DISTANCE)
        lenses = [each.position for each in self.cameras.values() if each.position is not None]
        return _fit_view(np.vstack(shown + lenses), yaw + _ASIDE)

    @property
    def pen(self) -> float:
        """The width of a line that is about two pixels wide from there. Text is sized by it too."""
        return self.view.distance / 400

    def pens(self, points: Array) -> Array:
        """The same at each of `points`, so that far labels can be read too."""
        return self.pen * np.clip(self.view.seen(points)[:, 2] / self.view.distance, 0.8, 4) ** 0.8
