"""Bodies on the ground before a camera: how they move, and what boxes and measured ranges say of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mot_ros.core.types import Array
from mot_ros.geometry.view import OUTWARD, View
from mot_ros.people.metres.ranges import Candidates, RangeSensor
from mot_ros.people.metres.shared_filter import SharedFilter
from mot_ros.people.metres.sizes import SizePrior
from mot_ros.people.observations import Ground

X, Y, VX, VY, STATURE, WIDTH, LIFT = range(7)
"""A body's state. LIFT is how far its own spot lies above the ground that all share, as on a kerb."""
SLOPE_X, SLOPE_Y, RISE, GROWTH = range(4)
"""The shared state: the ground against the robot's base, and by how much this detector's people are taller."""
_BODY_BY_OWN = np.eye(7)[None, [X, Y, LIFT, STATURE, WIDTH]]

_GROUND_DOUBTS = {
    # The slope, the rise in camera heights, and the lift for each metre of range.
    # Roads are cambered by 1 to 2%, a mount is seldom known to better than a degree, and tyres give.
    Ground.TF: (0.015, 0.05, 0.005),
    Ground.CALIBRATION: (0.003, 0.01, 0.002),
    Ground.UNKNOWN: (0.3, 2.0, 0.15),
}
_GROWTH = 0.03
"""In statures: some detectors draw tight boxes and some loose ones."""
_GROUND_METRES, _GROUND_SECONDS = 30.0, 30.0
"""After this much driving, or this long, it is other ground."""
_STOOP, _TURNING = 0.015, 0.15
"""For each root second: how posture changes a size, in statures, and turning a thing's width, in lengths."""
_ARM_SWING = 0.06
"""In statures: how a box's width differs from frame to frame."""
_LIFT_SECONDS = 5.0
"""The time in which one walks off a spot."""
_ACCELERATION = 0.3
"""In usual speeds for each root second: people keep their pace, and take a second or two to turn."""
_SWAY = 0.3
"""In radians for each root second: how a camera turns that moves with no TF to say so."""
_PACE_SECONDS = 20.0
"""For how long someone unseen is expected to walk on."""
_EDGE, _EDGE_PIXELS = 0.025, 0.7
"""The error of a box's edge: in box sizes, and in pixels however small the box."""
_OUTLIER = 2.0
"""In deviations. An edge further off, as where legs are hidden, counts the less the further it is."""
_TRUSTED_MISFIT = 5.0
"""In deviations. A box further off says nothing of the ground under the others."""
_STILL_SPEED = 0.05
"""How fast a standing person sways, in m/s."""
_BODY = 0.08
"""In metres: what is called a person's place is vague by this much, which no number of frames averages out."""
_BOX_BIAS = 0.025
"""The share of the range by which boxes err for seconds on end, as with a bag or a long stride."""
_RANGES = np.geomspace(0.3, 150, 160)
"""Tried for someone new, in steps of 4%: near enough for the first correction to be linear."""
_MEASURED_BONUS = 12.0
"""A measured range outweighs the cost of being a child, and not that of fitting no size at all as well."""
_RANGE_SLACK = 0.1
"""In metres: a walker's torso sways and turns by this much between two measurements."""


class Fit(NamedTuple):
    """The state that explains a first box best."""

    prior: SizePrior
    mean: Array
    deviations: Array
    is_measured: bool


class Bodies:
    """Rows are the caller's to name."""

    def __init__(self, person_height: float, view: View, ground: Ground) -> None:
        self.view, self._scale, self._ground = view, person_height / 1.7, ground
        slope, rise, self._lift = _GROUND_DOUBTS[ground]
        above = abs(float((view.pose.position - view.placement.ground.position) @ view.up))
        self._shared_deviations = np.array([slope, slope, rise * max(above, 0.5), _GROWTH * person_height])
        self.filter = SharedFilter(7, self._shared_deviations)
        self._priors = np.zeros((0, len(SizePrior._fields)))

    def add(self, fit: Fit) -> None:
        self.filter.add(fit.mean, fit.deviations)
        self._priors = np.vstack([self._priors, fit.prior])

    def keep(self, rows: list[int]) -> None:
        self.filter.keep(rows)
        self._priors = self._priors[rows]

    def _prior(self, rows: Array | slice) -> SizePrior:
        """With an array in each field."""
        return SizePrior(*self._priors[rows].T)

    def advance(self, view: View, elapsed: float, sways: bool) -> None:
        """`sways` says that the camera has moved in a way that its view does not tell."""
        driven = math.dist(view.placement.ground.position, self.view.placement.ground.position)
        self.view, means, prior = view, self.filter.means, self._prior(slice(None))
        ground_kept = math.exp(-driven / _GROUND_METRES - elapsed / _GROUND_SECONDS)
        shared_kept, lift_kept = np.array([ground_kept] * 3 + [1.0]), math.exp(-elapsed / _LIFT_SECONDS)
        ranges = np.linalg.norm(means[:, :2] - view.pose.position[:2], axis=1)
        transition, noise = np.eye(7), np.zeros((len(means), 7, 7))
        transition[LIFT, LIFT], push = lift_kept, (_ACCELERATION * (1 + 3 * sways) * prior.speed) ** 2
        sway = (_SWAY * sways * ranges) ** 2 * elapsed
        for place, speed in ((X, VX), (Y, VY)):
            transition[place, speed], transition[speed, speed] = elapsed, math.exp(-elapsed / _PACE_SECONDS)
            noise[:, place, place], noise[:, speed, speed] = push * elapsed**3 / 3 + sway, push * elapsed
            noise[:, place, speed] = noise[:, speed, place] = push * elapsed**2 / 2
        noise[:, STATURE, STATURE] = (_STOOP * prior.height) ** 2 * elapsed
        noise[:, WIDTH, WIDTH] = (_STOOP * prior.height + _TURNING * prior.length) ** 2 * elapsed
        noise[:, LIFT, LIFT] = (1 - lift_kept**2) * (self._lift * ranges) ** 2 + sway
        self.filter.predict(transition, noise, shared_kept, (1 - shared_kept**2) * self._shared_deviations**2)

    def at(self, rows: Array | slice, lead: float = 0.0) -> Array:
        """The bodies of those rows as `View` takes them, `lead` seconds from now."""
        return self._linearised(self.filter.means[rows], self._prior(rows), lead)[0]

    def _linearised(self, means: Array, prior: SizePrior, lead: float = 0.0) -> tuple[Array, Array, Array]:
        """The bodies of states, with their Jacobians by their own state and by the shared one."""
        ground, up, shared = self.view.placement.ground, self.view.up, self.filter.shared
        bodies = means @ _BODY_BY_OWN[0].T
        bodies[:, :2] += lead * means[:, VX : VY + 1]
        offsets = bodies[:, :2] - ground.position[:2]
        by_own, by_shared = _BODY_BY_OWN.repeat(len(means), 0), np.zeros((len(means), 5, 4))
        incline = ground.rotation[:2, :2] @ shared[:2] - up[:2] / max(up[2], 0.1)
        by_own[:, 2, :2], by_shared[:, 2, :2] = incline, offsets @ ground.rotation[:2, :2]
        by_shared[:, 2, RISE], by_shared[:, 3, GROWTH] = 1.0, prior.length == 0
        bodies[:, 2] += ground.position[2] + offsets @ incline + shared[RISE]
        bodies[:, 3] += shared[GROWTH] * by_shared[:, 3, GROWTH]
        return bodies, by_own, by_shared

    def _expected(self, means: Array, prior: SizePrior) -> tuple[Array, Array, Array, Array]:
        """The edges of their boxes, the two Jacobians of those, and how swinging arms move them."""
        bodies, by_own, by_shared = self._linearised(means, prior)
        edges, jacobians = self.view.linearised(bodies, _depths(means, prior))
        return edges, jacobians @ by_own, jacobians @ by_shared, jacobians[..., 4:] * _ARM_SWING * bodies[:, 3:4, None]

    def _against(self, means: Array, prior: SizePrior, edges: Array, cut: Array) -> tuple[Array, Array, Array, Array]:
        """The residuals of boxes' edges, their two Jacobians, and their noise."""
        expected, by_own, by_shared, swing = self._expected(means, prior)
        # A cut edge says only that the body reaches at least that far.
        used = (~cut | ((edges - expected) * OUTWARD > 0))[..., None]
        noise = self._edge_noise(edges) + (swing * used) * (swing * used).swapaxes(1, 2)
        return (edges - expected) * used[..., 0], by_own * used, by_shared * used, noise

    def _edge_noise(self, edges: Array) -> Array:
        sizes = (edges[:, 2:] - edges[:, :2]).max(axis=1)
        return ((_EDGE * sizes) ** 2 + (_EDGE_PIXELS / self.view.focal.mean()) ** 2)[:, None, None] * np.eye(4)

    def fit(
        self, edges: Array, cut: Array, priors: Sequence[SizePrior], measured: Sequence[tuple[RangeSensor, Candidates]]
    ) -> Fit:
        """Try each size at each range along the box's bearing."""
        view, fits = self.view, list[tuple[float, Fit]]()
        ray = view.pose.rotation @ np.append((edges[:2] + edges[2:]) / 2, 1.0)
        # On calibrated ground, feet that can be seen say more than any assumed height.
        if self._ground is Ground.CALIBRATION and view.by_feet and not cut[3]:
            priors = [each._replace(height_deviation=each.height) for each in priors]
        for prior in priors:
            if fits and min(cost for cost, _ in fits) < prior.cost - _MEASURED_BONUS * bool(measured):
                continue
            means = np.zeros((len(_RANGES), 7))
            means[:, :2] = view.pose.position[:2] + np.outer(_RANGES * self._scale, ray[:2] / np.linalg.norm(ray))
            means[:, STATURE], means[:, WIDTH] = prior.height, prior.width
            bodies = self._linearised(means, prior)[0]
            ranges = np.linalg.norm(bodies[:, :3] - view.pose.position, axis=1)
            residuals, by_own, by_shared, noise = self._against(means, prior, edges[None], cut[None])
            deviations = np.tile([0, 0, 0, 0, prior.height_deviation, prior.width_deviation, 0], (len(means), 1))
            deviations[:, :2], deviations[:, LIFT] = 0.02 * ranges[:, None], self._lift * ranges
            total = noise + by_shared @ self.filter.shared_covariance @ by_shared.swapaxes(1, 2)
            total += (by_own * deviations[:, None] ** 2) @ by_own.swapaxes(1, 2)
            costs = prior.cost + (residuals * np.linalg.solve(total, residuals[..., None])[..., 0]).sum(axis=1)
            # A vague prediction fits anything, and so explains less.
            costs += np.linalg.slogdet(total / self._edge_noise(edges[None])[0, 0, 0])[1]
            bonus = np.zeros(len(means))
            for sensor, (values, spreads, unlikely) in measured:
                apart = ((self._reading(sensor, means, prior)[0][:, None] - values) ** 2).sum(axis=-1)
                variances = spreads**2 + _RANGE_SLACK**2 + (0.02 * ranges[:, None]) ** 2
                bonus = np.fmin(bonus, np.fmin.reduce(apart / variances + unlikely - _MEASURED_BONUS, 1, initial=0.0))
            # A box cut at both ends fits any range that is near enough, and the farthest of those is the likeliest.
            best = int((costs + bonus - 0.1 * np.log(_RANGES)).argmin())
            deviations[best, :2] = (0.03 if bonus[best] else 0.4) * ranges[best]
            deviations[best, VX : VY + 1] = prior.speed
            fits.append((costs[best] + bonus[best], Fit(prior, means[best], deviations[best], bool(bonus[best]))))
        return min(fits, key=lambda each: each[0])[1]

    def see(self, rows: Array, edges: Array, cut: Array) -> Array:
        """Correct `rows` by their boxes. Returns by how many deviations each box was off."""
        residuals, by_own, by_shared, noise = self._against(self.filter.means[rows], self._prior(rows), edges, cut)
        precision = np.linalg.inv(self.filter.spread(rows, by_own, by_shared) + noise)
        pulls = (precision @ residuals[..., None])[..., 0]
        misfits = np.sqrt(np.maximum((pulls * residuals).sum(axis=1), 0))
        # Each edge against what the prediction and the other three edges make of it.
        variances = 1 / precision.diagonal(axis1=1, axis2=2)
        excess = np.maximum(pulls**2 * variances / _OUTLIER**2 - 1, 0)
        noise = noise + (excess * variances)[..., None] * np.eye(4)
        self._correct(rows, residuals, by_own, by_shared, noise, misfits < _TRUSTED_MISFIT)
        return misfits

    def box_misfits(self, rows: Array, edges: Array, cut: Array) -> Array:
        """Rows x boxes: the squared Mahalanobis distance of each box from each body."""
        expected, by_own, by_shared, swing = self._expected(self.filter.means[rows], self._prior(rows))
        spread = self.filter.spread(rows, by_own, by_shared) + swing * swing.swapaxes(1, 2)
        residuals = edges - expected[:, None]
        residuals *= ~cut | (residuals * OUTWARD > 0)
        return (residuals @ np.linalg.inv(spread + self._edge_noise(expected)) * residuals).sum(axis=-1)

    def _reading(self, sensor: RangeSensor, means: Array, prior: SizePrior) -> tuple[Array, Array, Array]:
        """What `sensor` would measure of those states, and its two Jacobians."""
        bodies, by_own, by_shared = self._linearised(means, prior, sensor.lead)
        by_body = np.column_stack([sensor.axes, sensor.height * sensor.axes @ self.view.up, 0 * sensor.axes[:, 0]])
        return bodies @ by_body.T, by_body @ by_own, by_body @ by_shared

    def range_misfits(self, rows: Array, sensor: RangeSensor, candidates: Candidates) -> Array:
        """Rows x candidates: squared Mahalanobis distances, and NaN where there is no candidate."""
        expected, by_own, by_shared = self._reading(sensor, self.filter.means[rows], self._prior(rows))
        variances, axes = np.linalg.eigh(self.filter.spread(rows, by_own, by_shared))
        noise = candidates.deviations[..., None] ** 2 + _RANGE_SLACK**2
        return (((candidates.values - expected[:, None]) @ axes) ** 2 / (variances[:, None] + noise)).sum(axis=-1)

    def measure(self, rows: Array, sensor: RangeSensor, values: Array, deviations: Array) -> None:
        expected, by_own, by_shared = self._reading(sensor, self.filter.means[rows], self._prior(rows))
        noise = deviations[:, None, None] ** 2 * np.eye(len(sensor.axes))
        self._correct(rows, values - expected, by_own, by_shared, noise, np.ones(len(rows), bool))

    def _correct(
        self, rows: Array, residuals: Array, by_own: Array, by_shared: Array, noise: Array, fits: Array
    ) -> None:
        before, prior = self.filter.means.copy(), self._prior(slice(None))
        is_person = prior.length == 0
        # Only adults may bend the ground that all stand on.
        is_adult = is_person & (prior.cost == 0) & (abs(before[:, STATURE] - prior.height) < 2 * prior.height_deviation)
        statures = before[:, STATURE] + self.filter.shared[GROWTH] * is_person
        self.filter.correct(rows, residuals, by_own, by_shared, noise, fits & is_adult[rows])
        sizes = self.filter.means[:, STATURE : WIDTH + 1]
        np.maximum(sizes, 0.05 * np.reshape(prior.height, (-1, 1)), out=sizes)
        # One camera cannot tell a small world from a large one. A plain extended filter comes to believe that it
        # can, and shrinks everyone, unless its doubt about scale is turned along with each correction.
        steps = ((self.filter.means - before) / statures[:, None])[..., None]
        self.filter.shear(steps * np.eye(7)[STATURE], steps * np.reshape(is_person, (-1, 1, 1)) * np.eye(4)[GROWTH])

    def estimates(self, rows: Array, ranged: Array) -> tuple[Array, Array, Array, Array]:
        """The bodies, their velocities, their feet's covariances and their depths. `ranged`: measured lately."""
        means, prior = self.filter.means[rows], self._prior(rows)
        bodies, by_own, by_shared = self._linearised(means, prior)
        vagueness = _BODY + 0.25 * _depths(means, prior)
        covariances = self.filter.spread(rows, by_own[:, :3], by_shared[:, :3]) + vagueness[
            :, None, None
        ] ** 2 * np.eye(3)
        # Where the boxes have pulled a size away from its prior, the true size is likely further off still.
        pull = np.minimum(abs(means[:, STATURE] - prior.height), 3 * prior.height_deviation) / prior.height
        shares = np.hypot(_BOX_BIAS, pull * (prior.height_deviation < 0.15 * prior.height)) * ~ranged
        biases = shares[:, None] * (bodies[:, :3] - self.view.pose.position)
        covariances += biases[:, :, None] * biases[:, None]
        # People either stand or walk, so a velocity that its own error explains is more likely none at all.
        velocities, doubts = means[:, VX : VY + 1], self.filter.spread(rows, np.eye(2, 7, VX), np.zeros((2, 4)))
        still = _log_density(velocities, doubts + _STILL_SPEED**2 * np.eye(2))
        moving = _log_density(velocities, doubts + np.reshape(prior.speed, (-1, 1, 1)) ** 2 * np.eye(2))
        velocities = velocities / (1 + np.exp(still - moving))[:, None]
        return bodies, (by_own[:, :3, :2] @ velocities[..., None])[..., 0], covariances, _depths(means, prior)

    def stature(self, row: int) -> tuple[float, float]:
        rows = np.array([row])
        bodies, by_own, by_shared = self._linearised(self.filter.means[rows], self._prior(rows))
        return float(bodies[0, 3]), math.sqrt(self.filter.spread(rows, by_own[:, 3:4], by_shared[:, 3:4])[0, 0, 0])


def _depths(means: Array, prior: SizePrior) -> Array:
    """How far a thing reaches behind its near side: a car that shows its length has its breadth there."""
    shown = np.minimum(np.maximum(means[:, WIDTH], prior.breadth), prior.length)
    return prior.length * prior.breadth / (shown + 1e-9)


def _log_density(values: Array, covariances: Array) -> Array:
    distances = (values * np.linalg.solve(covariances, values[..., None])[..., 0]).sum(axis=1)
    return -(distances + np.log(np.linalg.det(covariances))) / 2
