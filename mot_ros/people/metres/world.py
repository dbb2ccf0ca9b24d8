"""Where each person is. Positions come from here, and so does what metres tell a tracker about its next frame."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Camera, Location, ObservedTracklet, Size, Track, TrackState
from mot_ros.people.metres.bodies import VX, VY, Bodies
from mot_ros.people.metres.ranges import DepthSensor, RangeSensor, ScanSensor, Scenery
from mot_ros.people.metres.sizes import SizePrior, priors_for
from mot_ros.people.observations import CameraState, Ground
from mot_ros.people.person import P, Person

_MEMORY = 15.0
"""Seconds after which an unseen body's place is forgotten: longer than a tracker keeps a tracklet."""
_USUAL_MISFIT, _TAIL, _MOST_BOX_COST = 5.0, 4.0, 16.0
"""Seven in ten true links have a smaller chi-square over four edges. Beyond it the cost grows as a Student's t with
four degrees of freedom does, until it forbids the link."""
_MOST_DEPTH_COST = 4.0
"""Of a link, so that one bad depth image cannot forbid it."""
_UNSEEN = 0.3
"""Seconds after which metres know better than the tracker where someone is."""
_RANGE_GATE, _BOX_GATE = 3.5, 5.0
"""In deviations."""
_UNSEEN_RANGE_GATE = 10.0
"""With no box to agree with it, a candidate's misfit and its own cost must together be smaller."""
_PATIENCE = 0.7
"""Seconds of disagreement after which it is the estimate that is wrong, as when a tracklet has switched."""


@dataclass
class _Body:
    row: int
    label: str
    prior: SizePrior
    fitted: float
    """When a fresh fit was last tried."""
    seen: float
    box_agreed: float
    track: Track
    cut: Array
    anchor: tuple[Array, float] = (np.zeros(2), 1.0)
    """The last three are from when it was last seen. This is `View.anchors`."""
    misfit: float = 0.0
    """The recent mean of its boxes' chi-square."""
    ranged: float = -np.inf
    """When a range sensor last measured it."""


class World:
    def __init__(self, person_height: float) -> None:
        self._person_height = person_height
        self.reset()

    def reset(self) -> None:
        self._bodies: Bodies | None = None
        self._known: dict[Person, _Body] = {}
        self._tracked: Mapping[int, Person] = {}
        self._state, self._ground, self._stamp = CameraState(), Ground.UNKNOWN, 0.0
        self._scenery = Scenery()

    def forget(self, people: Collection[Person]) -> None:
        if self._bodies and any(person in self._known for person in people):
            self._known = {person: body for person, body in self._known.items() if person not in people}
            self._bodies.keep([body.row for body in self._known.values()])
            for row, body in enumerate(self._known.values()):
                body.row = row

    def predict(self, stamp: float, state: CameraState, tracked: Mapping[int, Person]) -> None:
        """Move on to a new frame. `tracked` has the person of each tracklet."""
        # Through frames with no pose, the tracker has followed the camera unaided.
        self._continuous, sways = self._state.view is not None, self._state.moves and state.ground is not Ground.TF
        if state.view and (self._bodies is None or state.ground is not self._ground):
            self.reset()
            self._bodies, self._ground = Bodies(self._person_height, state.view, state.ground), state.ground
        self._state, self._tracked = state, tracked
        if not (state.view and (bodies := self._bodies)):
            return
        self.forget([person for person, body in self._known.items() if stamp - max(body.seen, body.ranged) > _MEMORY])
        before, last_view = bodies.at(slice(None)), bodies.view
        self._last_stamp, self._stamp = self._stamp, stamp
        bodies.advance(state.view, stamp - self._last_stamp, sways or not self._continuous)
        if state.ground is Ground.TF:
            self._before, self._after = last_view.anchors(before), state.view.anchors(before)
            self._expected = state.view.anchors(bodies.at(slice(None)))

    def _body_of(self, tracklet: int) -> _Body | None:
        return self._known.get(self._tracked[tracklet]) if tracklet in self._tracked else None

    def shift(self, identity: int, box: Array) -> Array | None:
        if (body := self._body_of(identity)) is None or not self._continuous:
            return None
        if self._last_stamp - body.seen > _UNSEEN:
            return _moved(
                body.track.box, body.anchor, (self._expected[0][body.row], self._expected[1][body.row]), body.cut
            )
        before, after = ((pixels[body.row], scales[body.row]) for pixels, scales in (self._before, self._after))
        return _moved(box, before, after, body.cut)

    def link_costs(self, identities: list[int], detected: Array) -> Array:
        costs, found = np.zeros((len(identities), len(detected))), list(map(self._body_of, identities))
        known, rows = [i for i, body in enumerate(found) if body], np.array([body.row for body in found if body])
        if not (known and len(detected) and (bodies := self._bodies)):
            return costs
        misfits = bodies.box_misfits(rows, *bodies.view.measure(detected))
        costs[known] = np.minimum(_TAIL * np.log(np.maximum(misfits / _USUAL_MISFIT, 1)), _MOST_BOX_COST)
        if self._state.depth:
            sensor = DepthSensor(self._state.depth, bodies.view)
            each = sensor.candidates(detected)
            pooled = each._replace(values=each.values.reshape(1, -1, 1), deviations=each.deviations.reshape(1, -1))
            misfits = bodies.range_misfits(rows, sensor, pooled).reshape(len(rows), len(detected), -1)
            # Within two deviations there is nothing to object to.
            costs[known] += np.clip(np.nan_to_num(np.fmin.reduce(misfits, axis=-1)) / 2 - 2, 0, _MOST_DEPTH_COST)
        return costs

    def update(self, observed: Mapping[P, ObservedTracklet], state: CameraState) -> None:
        self._state = state
        if not (state.view and (bodies := self._bodies)):
            return
        sensors: list[RangeSensor] = [DepthSensor(state.depth, state.view)] if state.depth else []
        sensors += [ScanSensor(state.scan, state.view, self._scenery, self._stamp)] if state.scan else []
        seen = {
            key: each for key, each in observed.items() if each.reported and each.track.state != TrackState.OCCLUDED
        }
        # A detection is fresher than its tracklet's box, which a filter has smoothed already.
        found = boxes.stack(each.track.box if each.detection is None else each.detection for each in seen.values())
        edges, cut = state.view.measure(found)
        for index, (person, each) in enumerate(seen.items()):
            track = replace(each.track, box=found[index])
            body = self._fitted(bodies, person, track, edges[index], cut[index], sensors)
            body.seen, body.track, body.cut = self._stamp, track, cut[index]
        shown = [self._known[person] for person in seen]
        rows = np.array([body.row for body in shown], int)
        for body, misfit in zip(shown, bodies.see(rows, edges, cut).tolist() if shown else ()):
            body.box_agreed = self._stamp if misfit < _BOX_GATE else body.box_agreed
            body.misfit += (min(misfit, 2 * _BOX_GATE) ** 2 - body.misfit) / 5
        for sensor in sensors:
            self._measure(bodies, sensor, shown, found)
        for body, pixel, scale in zip(shown, *state.view.anchors(bodies.at(rows))) if state.ground is Ground.TF else ():
            body.anchor = pixel, scale

    def _fitted(
        self, bodies: Bodies, person: Person, track: Track, edges: Array, cut: Array, sensors: list[RangeSensor]
    ) -> _Body:
        """The person's body, started afresh if there is none, or if the box or a range shows it to be wrong."""
        stamp, body = self._stamp, self._known.get(person)
        wrong = body is None or body.label != person.label or body.seen - body.box_agreed > _PATIENCE
        is_odd = bool(body and body.prior.length and body.prior.cost)
        if body and not wrong:
            unranged = bool(sensors) and stamp - body.ranged > _PATIENCE
            if stamp - body.fitted < _PATIENCE or not (unranged or is_odd):
                return body
            body.fitted = stamp
        priors = priors_for(person.label, self._person_height)
        usable = [each for each in sensors if each.sees_surfaces or not priors[0].length]
        measured = [(each, found) for each in usable if (found := each.candidates(track.box[None])).values.size]
        if body and not (wrong or measured or is_odd):
            return body
        fit = bodies.fit(edges, cut, priors, measured)
        if body and not (wrong or fit.is_measured or (body.prior.length and fit.prior.cost < body.prior.cost)):
            return body
        if body:
            fit.mean[VX : VY + 1] = bodies.filter.means[body.row, VX : VY + 1]
            self.forget([person])
        bodies.add(fit)
        # One fitted without a sensor is tried again as soon as there is one.
        fitted = stamp if sensors or fit.prior.length else -np.inf
        self._known[person] = _Body(len(self._known), person.label, fit.prior, fitted, stamp, stamp, track, cut)
        return self._known[person]

    def _measure(self, bodies: Bodies, sensor: RangeSensor, shown: list[_Body], found: Array) -> None:
        """A lidar needs no box, so it goes on measuring whoever it measured a moment ago."""
        stamp, wanted = self._stamp, shown
        if not sensor.sees_surfaces:
            recent = [each for each in self._known.values() if each.seen == stamp or stamp - each.ranged < _PATIENCE]
            wanted = [each for each in recent if not each.prior.length]
        rows = np.array([body.row for body in wanted], int)
        candidates = sensor.candidates(found, (bodies.at(rows), bodies.at(rows, sensor.lead)))
        misfits = bodies.range_misfits(rows, sensor, candidates)
        costs, unseen = misfits + candidates.costs, np.array([body.seen < stamp for body in wanted], bool)[:, None]
        allowed = (misfits < _RANGE_GATE**2) & ~(unseen & (costs > _UNSEEN_RANGE_GATE))
        chosen = sensor.choose(np.where(allowed, costs, np.inf))
        if len(hit := np.flatnonzero(chosen >= 0)):
            picked = hit % len(candidates.values), chosen[hit]
            bodies.measure(rows[hit], sensor, candidates.values[picked], candidates.deviations[picked])
        for index in hit.tolist():
            wanted[index].ranged = stamp

    def locations(self, people: Collection[Person]) -> dict[Person, Location]:
        """In the frame that the user asked for."""
        known = {person: self._known[person] for person in people if person in self._known}
        if not (known and self._state.view and self._bodies):
            return {}
        rows = np.array([body.row for body in known.values()])
        ranged = np.array([self._stamp - body.ranged < _PATIENCE for body in known.values()])
        bodies, velocities, covariances, depths = self._bodies.estimates(rows, ranged)
        # Boxes that keep missing the model mean that it is further off than it believes.
        misfits = np.array([body.misfit for body in known.values()]) * ~ranged
        covariances *= np.maximum(misfits / _USUAL_MISFIT, 1)[:, None, None]
        view, on_ground = self._state.view, self._ground is not Ground.UNKNOWN
        to_fixed, away = view.placement.to_fixed, (bodies[:, :3] - view.pose.position) * (1, 1, 0)
        turn, behind = to_fixed.rotation, away * (depths / (np.linalg.norm(away, axis=1) + 1e-9))[:, None]
        parts = to_fixed.apply(bodies[:, :3]), velocities @ turn.T, turn @ covariances @ turn.T
        return {
            person: Location(feet, velocity, covariance, on_ground, body[[4, 3]], turn @ far if far.any() else None)
            for person, feet, velocity, covariance, body, far in zip(known, *parts, bodies, behind)
        }

    def place(self, person: Person) -> Array | None:
        """On the ground, in a frame that never jumps. None where the camera may have moved unnoticed."""
        known = person in self._known and self._state.view and self._ground is not Ground.UNKNOWN
        return self._bodies.filter.means[self._known[person].row, :2].copy() if self._bodies and known else None

    def stature(self, person: Person) -> tuple[float, float] | None:
        """A measured height and its deviation, in metres."""
        known = person in self._known and self._ground is not Ground.UNKNOWN
        return self._bodies.stature(self._known[person].row) if self._bodies and known else None

    def beside_the_image(self, size: Size) -> dict[Person, Track]:
        """The last tracks, at their expected boxes, of those whom only a lidar measures."""
        held = {}
        for person, body in self._known.items() if self._state.view and self._ground is Ground.TF else ():
            if self._bodies and person.confirmed and body.seen < body.ranged > self._stamp - _UNSEEN:
                pixels, scales = self._bodies.view.anchors(self._bodies.at(np.array([body.row])))
                box = _moved(body.track.box, body.anchor, (pixels[0], scales[0]), body.cut)
                if boxes.share_in_image(box, size)[0] < 0.9:
                    held[person] = replace(body.track, box=box, cameras=Camera.NONE)
        return held


def _moved(box: Array, before: tuple[Array, float], after: tuple[Array, float], cut: Array) -> Array:
    """`box` as it goes from one anchor to another."""
    corners = np.array([box[:2], box[:2] + box[2:]])
    moved = after[0] + (corners - before[0]) * after[1] / before[1]
    # Where the border cuts someone's feet or head off, it goes on doing so.
    axis = int(box[3] >= box[2])
    held = np.where(cut.reshape(2, 2)[:, axis], corners[:, axis], moved[:, axis])
    if held[1] - held[0] > box[2 + axis] / 2:
        moved[:, axis] = held
    return np.concatenate([moved[0], moved[1] - moved[0]])
