"""People on the ground around a robot: how they move, and what boxes and depth say of them."""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.types import Array
from mot_ros.geometry.people_filter import PeopleFilter
from mot_ros.geometry.view import OUTWARD, View

X, Y, VX, VY, STATURE, WIDTH, LIFT = range(7)
"""A person's state. LIFT is how far their own spot lies above the ground that all share, as on a kerb."""
SLOPE_X, SLOPE_Y, RISE, GROWTH = range(4)
"""The shared state: the ground against the robot's base, and by how much this detector's people are taller."""
_BODY_BY_OWN = np.eye(7)[None, [X, Y, LIFT, STATURE, WIDTH]]

_SLOPE = 0.015
"""Roads are cambered by 1 to 2%, and a mount is seldom known to better than a degree."""
_RISE = 0.05
"""In camera heights: tyres, load, and a base_link that is not quite on the floor."""
_GROWTH = 0.03
"""In statures: some detectors draw tight boxes and some loose ones."""
_GROUND_METRES, _GROUND_SECONDS = 30.0, 30.0
"""After this much driving, or this long, it is other ground."""
_STATURE, _ODD_STATURE = 0.07, 0.25
"""In statures: the spread of adults in boxes, and of whoever fits no adult: a child, or someone seated."""
_STOOP = 0.015
"""In statures for each root second: posture changes, and so does the way that a box is drawn."""
_WIDTH, _WIDTH_SPREAD, _ARM_SWING = 0.38, 0.12, 0.06
"""In statures: a box's usual width, how it differs between people, and how from frame to frame."""
_LIFT, _LIFT_SECONDS = 0.005, 5.0
"""For each metre of range, as far ground is less like the robot's; and the time in which one walks off a spot."""
_SPEED = 1.0
"""Along each axis, in m/s, of someone just seen: people walk at 1.4 in any direction."""
_ACCELERATION = 0.3
"""In m/s for each root second: people keep their pace, and take a second or two to turn."""
_PACE_SECONDS = 20.0
"""For how long someone unseen is expected to walk on."""
_EDGE, _EDGE_PIXELS = 0.025, 0.7
"""The error of a box's edge: in box sizes, and in pixels however small the box."""
_OUTLIER = 2.0
"""In deviations. An edge further off, as where legs are hidden, counts the less the further it is."""
_STILL_SPEED = 0.05
"""How fast a standing person sways, in m/s."""
_BODY = 0.08
"""In metres: what is called a person's place is vague by this much, which no number of frames averages out."""
_BOX_BIAS = 0.025
"""The share of the range by which boxes err for seconds on end, as with a bag or a long stride."""
CHEST = 0.1
"""Depth sees the surface, which is this many metres before the body's axis."""
_RANGES = np.geomspace(0.3, 150, 160)
"""Tried for someone new, in steps of 4%: near enough for the first correction to be linear."""


class People:
    """Rows are the caller's to name."""

    def __init__(self, person_height: float, view: View) -> None:
        self._height, self.view = person_height, view
        above = abs(float((view.pose.position - view.placement.ground.position) @ view.up))
        self._shared_deviations = np.array([_SLOPE, _SLOPE, _RISE * max(above, 0.5), _GROWTH * person_height])
        self.filter = PeopleFilter(7, self._shared_deviations)

    def advance(self, view: View, elapsed: float) -> None:
        driven = float(np.linalg.norm(view.placement.ground.position - self.view.placement.ground.position))
        self.view, means = view, self.filter.means
        ground_kept = math.exp(-driven / _GROUND_METRES - elapsed / _GROUND_SECONDS)
        shared_kept = np.array([ground_kept] * 3 + [1.0])
        lift_kept = math.exp(-elapsed / _LIFT_SECONDS)
        transition, noise = np.eye(7), np.zeros((len(means), 7, 7))
        transition[LIFT, LIFT] = lift_kept
        for place, speed in ((X, VX), (Y, VY)):
            transition[place, speed], transition[speed, speed] = elapsed, math.exp(-elapsed / _PACE_SECONDS)
            noise[:, place, place], noise[:, speed, speed] = elapsed**3 / 3, elapsed
            noise[:, place, speed] = noise[:, speed, place] = elapsed**2 / 2
        noise *= _ACCELERATION**2
        noise[:, STATURE, STATURE] = noise[:, WIDTH, WIDTH] = (_STOOP * self._height) ** 2 * elapsed
        noise[:, LIFT, LIFT] = (1 - lift_kept**2) * (_LIFT * self._ranges(means)) ** 2
        self.filter.predict(transition, noise, shared_kept, (1 - shared_kept**2) * self._shared_deviations**2)

    def _ranges(self, means: Array) -> Array:
        return np.linalg.norm(means[:, :2] - self.view.pose.position[:2], axis=1)

    def bodies(self, means: Array) -> tuple[Array, Array, Array]:
        """The bodies of states, with their Jacobians by the person's own state and by the shared one."""
        ground, up, shared = self.view.placement.ground, self.view.up, self.filter.shared
        offsets = means[:, :2] - ground.position[:2]
        by_own, by_shared = _BODY_BY_OWN.repeat(len(means), 0), np.zeros((len(means), 5, 4))
        incline = ground.rotation[:2, :2] @ shared[:2] - up[:2] / max(up[2], 0.1)
        by_own[:, 2, :2], by_shared[:, 2, :2] = incline, offsets @ ground.rotation[:2, :2]
        by_shared[:, 2, RISE] = by_shared[:, 3, GROWTH] = 1.0
        bodies = means @ _BODY_BY_OWN[0].T
        bodies[:, 2] += ground.position[2] + offsets @ incline + shared[RISE]
        bodies[:, 3] += shared[GROWTH]
        return bodies, by_own, by_shared

    def add(self, edges: Array, cut: Array, velocity: Array) -> None:
        """Someone new, at the range along their bearing that explains their box best."""
        view, height = self.view, self._height
        ray = view.pose.rotation @ np.append((edges[:2] + edges[2:]) / 2, 1.0)
        means = np.zeros((len(_RANGES), 7))
        means[:, :2] = view.pose.position[:2] + np.outer(_RANGES * height / 1.7, ray[:2] / np.linalg.norm(ray))
        means[:, VX : VY + 1], means[:, STATURE], means[:, WIDTH] = velocity, height, _WIDTH * height
        ranges = np.linalg.norm(self.bodies(means)[0][:, :3] - view.pose.position, axis=1)
        residuals, by_own, by_shared, noise = self._against(means, edges[None], cut[None])
        deviations = np.tile([0, 0, 0, 0, 0, _WIDTH_SPREAD * height, 0.0], (len(means), 1))
        deviations[:, :2], deviations[:, LIFT] = 0.02 * ranges[:, None], _LIFT * ranges
        noise += by_shared @ self.filter.shared_covariance @ by_shared.swapaxes(1, 2)
        choices = []
        for spread, penalty in ((_STATURE, 0.0), (_ODD_STATURE, 9.0)):
            deviations[:, STATURE] = spread * height
            total = noise + (by_own * deviations[:, None] ** 2) @ by_own.swapaxes(1, 2)
            misfits = (residuals * np.linalg.solve(total, residuals[..., None])[..., 0]).sum(axis=1)
            # A box cut on both ends fits any range that is near enough, and the farthest of those is the likeliest.
            best = int((misfits - 0.1 * np.log(_RANGES)).argmin())
            choices.append((misfits[best] + penalty, best, spread))
        _, best, spread = min(choices)
        deviations[best, :5] = 0.4 * ranges[best], 0.4 * ranges[best], _SPEED, _SPEED, spread * height
        self.filter.add(means[best], deviations[best])

    def _against(self, means: Array, edges: Array, cut: Array) -> tuple[Array, Array, Array, Array]:
        """The residuals of boxes' edges, their two Jacobians, and their noise."""
        bodies, by_own, by_shared = self.bodies(means)
        expected, jacobians = self.view.linearised(bodies)
        residuals = edges - expected
        # A cut edge says only that the person reaches at least that far.
        used = ~cut | (residuals * OUTWARD > 0)
        jacobians = jacobians * used[..., None]
        swing = _ARM_SWING * self._height * jacobians[..., 4:]
        return (
            residuals * used,
            jacobians @ by_own,
            jacobians @ by_shared,
            self._edge_noise(edges) + swing * swing.swapaxes(1, 2),
        )

    def _edge_noise(self, edges: Array) -> Array:
        sizes = (edges[:, 2:] - edges[:, :2]).max(axis=1)
        return ((_EDGE * sizes) ** 2 + (_EDGE_PIXELS / self.view.focal.mean()) ** 2)[:, None, None] * np.eye(4)

    def see(self, rows: Array, edges: Array, cut: Array) -> Array:
        """Correct `rows` by their boxes. Returns by how many deviations each box was off."""
        residuals, by_own, by_shared, noise = self._against(self.filter.means[rows], edges, cut)
        precision = np.linalg.inv(self.filter.spread(rows, by_own, by_shared) + noise)
        pulls = (precision @ residuals[..., None])[..., 0]
        # Each edge against what the prediction and the other three edges make of it.
        variances = 1 / precision.diagonal(axis1=1, axis2=2)
        excess = np.maximum(pulls**2 * variances / _OUTLIER**2 - 1, 0)
        self.correct(rows, residuals, by_own, by_shared, noise + (excess * variances)[..., None] * np.eye(4))
        return np.sqrt(np.maximum((pulls * residuals).sum(axis=1), 0))

    def misfits(self, rows: Array, edges: Array, cut: Array) -> Array:
        """Rows x boxes: the squared Mahalanobis distance of each box from each person."""
        bodies, by_own, by_shared = self.bodies(self.filter.means[rows])
        expected, jacobians = self.view.linearised(bodies)
        swing = _ARM_SWING * self._height * jacobians[..., 4:]
        spread = self.filter.spread(rows, jacobians @ by_own, jacobians @ by_shared) + swing * swing.swapaxes(1, 2)
        residuals = edges - expected[:, None]
        residuals *= ~cut | (residuals * OUTWARD > 0)
        return (residuals @ np.linalg.inv(spread + self._edge_noise(expected)) * residuals).sum(axis=-1)

    def correct(self, rows: Array, residuals: Array, by_own: Array, by_shared: Array, noise: Array) -> None:
        """One camera cannot tell a small world from a large one. A plain extended filter comes to believe that it can,
        and shrinks everyone, unless its doubt about scale is turned along with each correction."""
        before = self.filter.means.copy()
        statures = before[:, STATURE] + self.filter.shared[GROWTH]
        self.filter.correct(rows, residuals, by_own, by_shared, noise)
        steps = ((self.filter.means - before) / statures[:, None])[..., None]
        self.filter.shear(steps * np.eye(7)[STATURE], steps * np.eye(4)[GROWTH])

    def depths(self, rows: Array, view: View, lead: float) -> tuple[Array, Array, Array, Array]:
        """What a depth image from `view`, `lead` seconds from now, would hold: the bodies, z, and its Jacobians."""
        means = self.filter.means[rows]
        means[:, :2] += lead * means[:, VX : VY + 1]
        bodies, by_own, by_shared = self.bodies(means)
        axis = view.pose.rotation[:, 2]
        by_body = np.array([[*axis, axis @ view.up / 2, 0]])
        return bodies, view.middles(bodies)[:, 2] - CHEST, by_body @ by_own, by_body @ by_shared

    def estimates(self, rows: Array, ranged: Array) -> tuple[Array, Array, Array]:
        """The feet, the velocities, and the feet's covariances. `ranged` are those whom depth has measured lately."""
        means = self.filter.means[rows]
        bodies, by_own, by_shared = self.bodies(means)
        covariances = self.filter.spread(rows, by_own[:, :3], by_shared[:, :3]) + _BODY**2 * np.eye(3)
        biases = _BOX_BIAS * (bodies[:, :3] - self.view.pose.position) * ~ranged[:, None]
        covariances += biases[:, :, None] * biases[:, None]
        # People either stand or walk, so a velocity that its own error explains is more likely none at all.
        velocities, doubts = means[:, VX : VY + 1], self.filter.spread(rows, np.eye(2, 7, VX), np.zeros((2, 4)))
        still, walking = (_log_density(velocities, doubts + speed**2 * np.eye(2)) for speed in (_STILL_SPEED, _SPEED))
        velocities = velocities / (1 + np.exp(still - walking))[:, None]
        return bodies[:, :3], (by_own[:, :3, :2] @ velocities[..., None])[..., 0], covariances

    def stature(self, row: int) -> tuple[float, float]:
        bodies, by_own, by_shared = self.bodies(self.filter.means[[row]])
        variance = self.filter.spread(np.array([row]), by_own[:, 3:4], by_shared[:, 3:4])
        return float(bodies[0, 3]), math.sqrt(variance[0, 0, 0])


def _log_density(values: Array, covariances: Array) -> Array:
    distances = (values * np.linalg.solve(covariances, values[..., None])[..., 0]).sum(axis=1)
    return -(distances + np.log(np.linalg.det(covariances))) / 2
