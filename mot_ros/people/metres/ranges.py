"""Sensors that measure range: a depth image and a 2D lidar. Each offers candidates, and the filter picks among them."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from mot_ros.core.types import Array
from mot_ros.geometry.depth_image import deviation_at
from mot_ros.geometry.view import View
from mot_ros.people.observations import Depth, Returns

_CHEST = 0.1
"""Depth sees the surface, which is this many metres before a person's axis."""
_LEG_RADIUS = 0.05
_LEG_GAP, _WIDEST_LEGS, _LONGEST_STRIDE = 0.13, 0.7, 0.75
"""In metres: returns further apart are of two things, a wider thing is no person, and nor are legs further apart."""
_PAIR_DEVIATION, _LEG_DEVIATION = 0.07, 0.16
"""Of a person's place from both legs, and from one, which may be a stride ahead or behind."""
_LEG_COST, _SCENERY_COST = 3.0, 6.0
"""A single leg may be a post. So, more likely still, is one that has long stood there with nobody on it."""
_SCENERY_REACH, _SCENERY_SECONDS = 0.12, 1.0
_MOST_LEGS, _FARTHEST = 300, 40.0


class Candidates(NamedTuple):
    """Bodies x candidates, or one row that holds for all bodies."""

    values: Array
    """The candidate's coordinates along the sensor's axes, in a last dimension. NaN: there is none."""
    deviations: Array
    costs: Array
    """Twice the negative log of how likely each is to be the body at all."""


class RangeSensor(Protocol):
    axes: Array
    """The directions in which it measures."""
    height: float
    """The share of a body's stature at which it does."""
    lead: float
    sees_surfaces: bool
    """True for a sensor that needs a box to look in, and measures the near side of anything."""

    def candidates(self, boxes: Array, bodies: tuple[Array, Array] | None = None) -> Candidates:
        """`bodies` are those believed to be in the boxes: at the frame's instant, and at the sensor's."""

    def choose(self, costs: Array) -> Array:
        """For each body its candidate, or -1."""


class DepthSensor:
    sees_surfaces = True

    def __init__(self, depth: Depth, now: View) -> None:
        self._image, self._then, self.lead = depth
        self._now, self.axes = now, self._then.pose.rotation.T[2:]
        # From the side it sees the torso, and from above the shoulders.
        self.height = 0.5 + 0.3 * float(self.axes[0] @ now.up) ** 4

    def candidates(self, boxes: Array, bodies: tuple[Array, Array] | None = None) -> Candidates:
        now, then, order = self._now, self._then, None
        if bodies is None:
            middles = boxes[:, :2] + boxes[:, 2:] / 2
            rays = now.camera.to_rays(middles) @ now.pose.rotation.T @ then.pose.rotation
            moved = now.camera.from_plane(rays[:, :2] / np.maximum(rays[:, 2:], 0.1)) - middles
        else:
            moved, order = (
                then.anchors(bodies[1])[0] - now.anchors(bodies[0])[0],
                then.middles(bodies[1])[:, 2] - _CHEST,
            )
        depths, shares = self._image.surfaces(np.hstack([boxes[:, :2] + moved, boxes[:, 2:]]), order)
        values = depths + _CHEST + self.axes[0] @ then.pose.position
        return Candidates(values[..., None], deviation_at(np.nan_to_num(depths)), -4 * np.log(np.maximum(shares, 1e-3)))

    def choose(self, costs: Array) -> Array:
        return np.where(np.isfinite(costs).any(axis=1), costs.argmin(axis=1), -1)


class Scenery:
    """The places where a lidar keeps finding something thin that belongs to nobody."""

    def __init__(self) -> None:
        self._places, self._since, self._last = np.zeros(0, complex), np.zeros(0), np.zeros(0)

    def _match(self, legs: Array) -> Array:
        return np.abs(legs[:, None] - self._places) < _SCENERY_REACH

    def holds(self, legs: Array) -> Array:
        return (self._match(legs) & (self._last - self._since >= _SCENERY_SECONDS)).any(axis=1)

    def learn(self, legs: Array, stamp: float) -> None:
        near = self._match(legs)
        self._last[near.any(axis=0)] = stamp
        # What has stood for long is remembered for longer, as people walk before it.
        kept = stamp - self._last < np.minimum(0.3 + self._last - self._since, 5.0)
        new = legs[~near.any(axis=1)]
        self._places = np.append(self._places[kept], new)[: 2 * _MOST_LEGS]
        self._since, self._last = (
            np.append(each[kept], np.full(len(new), stamp))[: 2 * _MOST_LEGS] for each in (self._since, self._last)
        )


class ScanSensor:
    """The candidates are single legs and pairs of legs. Places on the floor are complex numbers here."""

    axes, height, sees_surfaces = np.eye(2, 3), 0.0, False

    def __init__(self, scan: Returns, now: View, scenery: Scenery, stamp: float) -> None:
        self.lead, self._now, self._scenery, self._stamp = scan.lead, now, scenery, stamp
        self._legs = legs = _legs_in(scan)
        first, second = np.nonzero(np.triu(np.abs(legs[:, None] - legs) < _LONGEST_STRIDE, 1))
        singles = np.arange(len(legs))
        self._members = members = np.column_stack([np.append(singles, first), np.append(singles, second)])
        places, is_single = legs[members].mean(axis=1), members[:, 0] == members[:, 1]
        self._candidates = Candidates(
            np.column_stack([places.real, places.imag])[None],
            np.where(is_single, _LEG_DEVIATION, _PAIR_DEVIATION)[None],
            (_LEG_COST * is_single + _SCENERY_COST * scenery.holds(legs)[members].mean(axis=1))[None],
        )

    def candidates(self, boxes: Array, bodies: tuple[Array, Array] | None = None) -> Candidates:
        if bodies is not None:
            return self._candidates
        # For someone not yet placed, only what lies along their box's bearing can count.
        pose, places = self._now.pose, self._candidates.values[0]
        ray = pose.rotation @ self._now.camera.to_rays(boxes[:, :2] + boxes[:, 2:] / 2)[0]
        turned = (places - pose.position[:2]) @ (1, 1j) * np.exp(-1j * np.arctan2(ray[1], ray[0]))
        near = (turned.real > 0) & (np.abs(turned.imag) < _LONGEST_STRIDE / 2 + 0.02 * turned.real)
        return Candidates(*(each[:, near] for each in self._candidates))

    def choose(self, costs: Array) -> Array:
        """The best matches first, and each leg to one body."""
        chosen, free = np.full(len(costs), -1), np.ones(len(self._legs), bool)
        rows, columns = np.nonzero(np.isfinite(costs))
        order = costs[rows, columns].argsort()
        for row, column, (one, other) in zip(rows[order], columns[order], self._members[columns[order]].tolist()):
            if chosen[row] < 0 and free[one] and free[other]:
                chosen[row], free[one], free[other] = column, False, False
        self._scenery.learn(self._legs[free], self._stamp)
        return chosen


def _legs_in(scan: Returns) -> Array:
    """The middle of each run of neighbouring returns that is narrow enough for a person."""
    origin = complex(*scan.origin[:2])
    rays = scan.points[:, 0] + 1j * scan.points[:, 1] - origin
    if not len(rays):
        return rays
    gaps = _LEG_GAP + 1.5 * scan.beam_angle * np.abs(rays[1:])
    starts = np.append(0, np.flatnonzero(np.abs(np.diff(rays)) > gaps) + 1)
    counts = np.diff(np.append(starts, len(rays)))
    middles, widths = np.add.reduceat(rays, starts) / counts, np.abs(rays[starts + counts - 1] - rays[starts])
    middles = middles[(widths < _WIDEST_LEGS) & (np.abs(middles) > 0) & (np.abs(middles) < _FARTHEST)]
    middles = middles[np.abs(middles).argsort()[:_MOST_LEGS]]
    return origin + middles * (1 + _LEG_RADIUS / np.abs(middles))
