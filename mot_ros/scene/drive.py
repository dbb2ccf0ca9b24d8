"""A robot that drives and turns among people, with its TF, its depth images and scans, and everyone's true place."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from mot_ros.core import boxes
from mot_ros.core.types import NANOSECONDS, Array, Camera, Detections, Size
from mot_ros.geometry.camera import CameraModel, pinhole
from mot_ros.geometry.placement import OPTICAL_IN_BODY
from mot_ros.geometry.scan import Scan, scan_of
from mot_ros.geometry.transforms import Link, Pose
from mot_ros.io.recording import Found, Links, Recording, Shot, blank_shot, counted_stamp
from mot_ros.scene.hall import CEILING, Hall
from mot_ros.scene.lidar import Lidar, legs
from mot_ros.scene.routes import PILLARS, ROUTE, WALKERS, Mount, Path, Pillar, Walker, along
from mot_ros.scene.walkers import Figure, Projection, body_of, limbs_of

FIXED_FRAME, CAMERA_FRAME, SCAN_FRAME = "odom", "camera_optical", "laser"
START_NS = 1000 * NANOSECONDS
"""The stamp of time 0. To TF a stamp of 0 means the latest."""
_TF_RATE = 100.0
_NEAREST = 0.3
"""What is nearer the camera's plane than this is beside the robot, and is not drawn."""
_CHEST = 0.11
"""Half a body's thickness."""
_DEPTH_NOISE, _HOLES, _DEPTH_RANGE = 0.003, 0.05, 12.0
"""As of a small stereo camera: metres of error at 1 m, growing with the square; the share of holes; its reach."""
_BOX_NOISE = 0.015
"""Of each edge of a detection, in heights: a good detector."""


class Drive:
    """Any instant can be drawn, in any order. People's ids count from 1, in the order of `walkers`."""

    def __init__(
        self,
        seed: int = 0,
        size: Size = (640, 480),
        walkers: Sequence[Walker] = WALKERS,
        pillars: Sequence[Pillar] = PILLARS,
        route: Path = ROUTE,
        mount: Mount | None = None,
        lidar: Lidar | None = None,
    ) -> None:
        """`route` has rows of time, x, y and the heading in degrees."""
        self.size, self.walkers, self.pillars = size, dict(enumerate(walkers, 1)), pillars
        self._seed, self._route, self._mount = seed, route, mount or Mount()
        self.lidar = lidar or Lidar()
        focal = 0.75 * max(size)
        self.camera = pinhole(size, [[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]])
        self._rendered = functools.lru_cache(4)(self._draw)

    @functools.cached_property
    def _hall(self) -> Hall:
        return Hall(self.camera, np.random.default_rng(self._seed))

    def robot(self, time: float) -> Pose:
        x, y, heading = along(self._route, time)
        return Pose(Rotation.from_euler("z", heading, degrees=True).as_matrix(), np.array([x, y, 0.0]))

    def _head(self, time: float) -> Pose:
        angles = along(self._mount.pan, time)[0], self._mount.tilt, self._mount.roll
        return Pose(
            Rotation.from_euler("ZYX", angles, degrees=True).as_matrix(), np.array([0.2, 0, self._mount.height])
        )

    def camera_at(self, time: float) -> CameraModel:
        pose = self.robot(time) @ self._head(time) @ Pose(OPTICAL_IN_BODY)
        return dataclasses.replace(self.camera, rotation=pose.rotation.T, position=pose.position)

    def links(self, time: float) -> list[Link]:
        """What goes on /tf."""
        return [
            _link(FIXED_FRAME, "base_footprint", self.robot(time), time),
            _link("base_footprint", "camera_link", self._head(time), time),
        ]

    def static_links(self) -> list[Link]:
        mounts = ("camera_link", CAMERA_FRAME, Pose(OPTICAL_IN_BODY)), ("base_footprint", SCAN_FRAME, self.lidar.pose)
        return [_link(*each, 0.0)._replace(static=True) for each in mounts]

    def figures(self, time: float) -> list[Figure]:
        """Everyone in front of the camera, in the image or not."""
        camera, figures = self.camera_at(time), []
        for identity, walker in self.walkers.items():
            position, body = walker.position(time), body_of(self._seed, identity)
            own: dict[str, Any] = {"stature": walker.stature, "shirt": walker.shirt, "trousers": walker.trousers}
            own = {name: np.array(value, float) for name, value in own.items() if value}
            body = body._replace(**own)
            swing = math.sin(5.5 * time + identity) * min(float(np.linalg.norm(walker.velocity(time))), 1.0)
            if project := _billboard(camera, position, float(body.stature)):
                figures.append(Figure(identity, position, limbs_of(body, swing, 1, project)))
        return figures

    def truth(self, time: float) -> dict[int, Array]:
        """By id, the box of everyone who is at least a third in the image, hidden or not, cut at its border."""
        result = {}
        for figure in self.figures(time):
            if boxes.share_in_image(figure.box, self.size)[0] > 1 / 3:
                low, high = np.clip([figure.box[:2], figure.box[:2] + figure.box[2:]], 0, self.size)
                result[figure.id] = np.concatenate([low, high - low])
        return result

    def detections(self, time: float) -> Detections:
        """As a detector's: a little off, and none for someone who is mostly behind a pillar or another person."""
        camera, truth = self.camera_at(time), self.truth(time)
        things = [(self.walkers[identity].position(time), box) for identity, box in truth.items()]
        things += [
            (np.array([each.x, each.y, 0]), np.array(cv2.boundingRect(outline)))
            for each, outline in self._pillars(camera)
        ]
        ranges = np.array([np.linalg.norm(place - camera.position) for place, _ in things])
        found, every = boxes.stack(truth.values()), boxes.stack(box for _, box in things)
        hidden = (boxes.covered(found, every) * (ranges < ranges[: len(found), None])).sum(axis=1)
        corners = np.hstack([found[:, :2], found[:, :2] + found[:, 2:]])
        free = (corners > 0) & (corners < np.tile(self.size, 2))
        corners += free * self._rng(time).normal(0, _BOX_NOISE, found.shape) * found[:, 2:].max(axis=1, keepdims=True)
        noisy = np.hstack([corners[:, :2], corners[:, 2:] - corners[:, :2]])
        return Detections(noisy, 0.95 - 0.5 * hidden, ["person"] * len(found)).select(hidden < 0.65)

    def visible(self, time: float) -> Array:
        image = self._rendered(time)[0]
        return cv2.add(image, self._rng(time).integers(0, 4, image.shape, np.uint8))

    def depth(self, time: float) -> Array:
        """Metres along z, aligned with the image, with noise, and 0 in its holes."""
        depth, rng = self._rendered(time)[1], self._rng(time)
        noisy = depth + _DEPTH_NOISE * depth**2 * rng.standard_normal(depth.shape, np.float32)
        return noisy * ((rng.random(depth.shape, np.float32) > _HOLES) & (depth < _DEPTH_RANGE))

    def scan(self, time: float) -> Scan:
        """Legs, pillars and walls, with noise and lost beams."""
        circles = [(each.x, each.y, each.radius) for each in self.pillars]
        for identity, walker in self.walkers.items():
            circles += legs(walker.position(time), walker.velocity(time), math.sin(5.5 * time + identity))
        ranges = self.lidar.ranges(self.robot(time), circles, self._rng(time))
        stamp_ns = START_NS + round(time * NANOSECONDS)
        return scan_of(stamp_ns, stamp_ns, SCAN_FRAME, self.lidar.angles, ranges, self.lidar.reach)

    def _rng(self, time: float) -> np.random.Generator:
        return np.random.default_rng([self._seed, abs(round(time * 1000))])

    def _pillars(self, camera: CameraModel) -> Iterator[tuple[Pillar, Array]]:
        """Those in front of the camera, with their outlines in pixels."""
        for pillar in self.pillars:
            if project := _billboard(camera, np.array([pillar.x, pillar.y, 0.0]), 1.0):
                corners = np.array([[-1, 0], [1, 0], [1, 1], [-1, 1]]) * (pillar.radius, CEILING)
                yield pillar, project(corners)[0].round().astype(np.int32)

    def _draw(self, time: float) -> tuple[Array, Array]:
        camera = self.camera_at(time)
        image, depth = self._hall.draw(camera)

        def paste(layer: Array, box: Array, place: Array, thickness: float) -> None:
            assert camera.rotation is not None
            away = (place - camera.position) * (1, 1, 0)
            distance, window = float(np.linalg.norm(away)), boxes.window(box + (-2, -2, 4, 4), self.size)
            normal = camera.rotation @ away / distance
            self._hall.paste(image, depth, layer[window], window, normal, distance - thickness)

        for pillar, outline in self._pillars(camera):
            layer = np.zeros_like(image)
            cv2.fillConvexPoly(layer, outline, (176, 184, 194))
            cv2.polylines(layer, [outline], True, (130, 138, 148), 2)
            paste(layer, np.array(cv2.boundingRect(outline), float), np.array([pillar.x, pillar.y, 0]), pillar.radius)
        for figure in self.figures(time):
            layer = np.zeros_like(image)
            figure.draw(layer, Camera.VISIBLE, cv2.LINE_8)
            paste(layer, figure.box, figure.position, _CHEST)
        return image, depth

    def recording(
        self,
        seconds: float = 12.0,
        rate: float = 15.0,
        depth_rate: float = 15.0,
        images: bool = True,
        scan_rate: float = 0.0,
    ) -> Recording:
        """Images, TF, detections, and depth and scans unless their rate is 0. With `seconds` of 0 it never ends."""

        def ticks(hertz: float, extra: int = 0) -> Iterator[tuple[float, int]]:
            indices = range(round(seconds * hertz) + extra) if seconds else itertools.count()
            return ((index / hertz, START_NS + counted_stamp(index, hertz)) for index in indices)

        def found() -> Iterator[Found]:
            return (Found(stamp, stamp, self.detections(time)) for time, stamp in ticks(rate))

        def pictures(camera: Camera, hertz: float) -> Iterator[Shot]:
            draw = self.visible if camera else self.depth
            return (Shot(camera, at, at, functools.partial(draw, time), CAMERA_FRAME) for time, at in ticks(hertz))

        def shots() -> Iterator[Shot]:
            return (
                pictures(Camera.VISIBLE, rate)
                if images
                else (blank_shot(each, CAMERA_FRAME, self.size) for each in found())
            )

        def transforms() -> Iterator[Links]:
            yield Links(START_NS, self.static_links())
            yield from (Links(stamp, self.links(time)) for time, stamp in ticks(_TF_RATE, 1))

        return Recording(
            shots,
            Camera.VISIBLE,
            round(seconds * rate) or None,
            rate,
            has_clock=True,
            transforms=transforms,
            depth=functools.partial(pictures, Camera.NONE, depth_rate) if depth_rate else None,
            detections=found if images else None,
            has_pixels=images,
            scans=(lambda: (self.scan(time) for time, _ in ticks(scan_rate))) if scan_rate else None,
        )


def _link(parent: str, child: str, pose: Pose, time: float) -> Link:
    turn = tuple(Rotation.from_matrix(pose.rotation).as_quat().tolist())
    return Link(parent, child, START_NS + round(time * NANOSECONDS), tuple(pose.position.tolist()), turn)


def _billboard(camera: CameraModel, feet: Array, unit: float) -> Projection | None:
    """The projection of an upright plane through `feet` that faces the camera, if in front. `unit` is in metres."""
    assert camera.rotation is not None
    away = feet - camera.position
    if (away + (0, 0, 1)) @ camera.rotation[2] < max(_NEAREST, 0.3 * float(np.linalg.norm(away))):
        return None
    axes = unit * np.array([np.array([away[1], -away[0], 0]) / np.linalg.norm(away[:2]), [0, 0, 1]])

    def project(points: Array) -> tuple[Array, Array]:
        assert camera.rotation is not None
        optical = (away + points @ axes) @ camera.rotation.T
        depths = np.maximum(optical[:, 2], _NEAREST / 2)
        return camera.from_plane(optical[:, :2] / depths[:, None]), unit * camera.matrix[0, 0] / depths

    return project
