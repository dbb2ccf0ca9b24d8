"""Tracks as people in the robot's world, and what that tells the tracker about its next frame."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, Location, Track, TrackState
from mot_ros.estimation import assignment
from mot_ros.geometry.depth_image import DepthImage, deviation_at
from mot_ros.geometry.people import VX, VY, People
from mot_ros.geometry.view import View

_MEMORY, _TENTATIVE_MEMORY = 15.0, 1.0
"""Seconds for which someone unreported is kept: longer than a tracker keeps them."""
_USUAL_MISFIT, _TAIL, _MOST_BOX_COST = 5.0, 4.0, 16.0
"""Seven in ten true links have a smaller chi-square over four edges. Beyond it the cost grows as a Student's t with
four degrees of freedom does, until it forbids the link."""
_UNSEEN = 0.3
"""Seconds after which the world knows better than the tracker where someone is."""
_SAME_BOX = 0.5
"""The overlap at which a detection is taken to be the one that a track has just been corrected by."""
_DEPTH_GATE, _BOX_GATE = 3.5, 5.0
"""In deviations."""
_DEPTH_SLACK = 0.1
"""In metres: a walker's torso sways and turns by this much between two depth images."""
_BOXES_ALONE = 0.3
"""The share of the range by which boxes alone can be wrong."""
_PATIENCE = 0.7
"""Seconds of dispute after which it is the estimate that is wrong, as when a track has moved to someone else."""
_MOST_DEPTH_COST = 4.0
"""Of a link, so that one bad depth image cannot forbid it."""


class Depth(NamedTuple):
    image: DepthImage
    view: View
    lead: float
    """How long after the frame it was taken."""


@dataclass
class _Person:
    row: int
    seen: float
    box: Array
    """When last seen."""
    cut: Array
    anchor: tuple[Array, float] = (np.zeros(2), 1.0)
    """`View.anchors` at that time."""
    confirmed: bool = False
    ranged: float = -np.inf
    """When depth last measured them."""
    box_agreed: float = 0.0
    depth_agreed: float = np.inf
    """When depth began to dispute the estimate."""


class World:
    """`begin` a frame, lend it to the tracker as its `Surroundings`, then `locate` the tracks."""

    def __init__(self, person_height: float, view: View, stamp: float) -> None:
        self._people = People(person_height, view)
        self._persons: dict[int, _Person] = {}
        self._stamp = stamp
        self.begin(view, stamp, None)

    def begin(self, view: View, stamp: float, depth: Depth | None, follows: bool = True) -> None:
        """`follows` is false after frames with no pose, through which the tracker has followed the camera unaided."""
        people, self._depth, self._follows = self._people, depth, follows
        self._forget(
            [
                key
                for key, each in self._persons.items()
                if stamp - each.seen > (_MEMORY if each.confirmed else _TENTATIVE_MEMORY)
            ]
        )
        bodies = people.bodies(people.filter.means)[0]
        self._before, self._after = people.view.anchors(bodies), view.anchors(bodies)
        self._last_stamp, self._stamp = self._stamp, stamp
        people.advance(view, stamp - self._last_stamp)
        self._expected = view.anchors(people.bodies(people.filter.means)[0])
        self.detected = np.zeros((0, 4))
        """This frame's detections. They are fresher than the tracks' boxes, which a filter has smoothed already."""

    def _forget(self, identities: list[int]) -> None:
        if identities:
            self._persons = {key: each for key, each in self._persons.items() if key not in identities}
            self._people.filter.keep([each.row for each in self._persons.values()])
            for row, each in enumerate(self._persons.values()):
                each.row = row

    def shift(self, identity: int, box: Array) -> Array | None:
        person = self._persons.get(identity)
        if person is None or not self._follows:
            return None
        row = person.row
        if self._last_stamp - person.seen > _UNSEEN:
            # Pixels mean little once someone has been out of sight, or behind the camera.
            return self._moved(person.box, person.anchor, (self._expected[0][row], self._expected[1][row]), person.cut)
        before, after = ((pixels[row], scales[row]) for pixels, scales in (self._before, self._after))
        return self._moved(box, before, after, person.cut)

    def _moved(self, box: Array, before: tuple[Array, float], after: tuple[Array, float], cut: Array) -> Array:
        corners = np.array([box[:2], box[:2] + box[2:]])
        moved = after[0] + (corners - before[0]) * after[1] / before[1]
        # Where the border cuts someone's feet or head off, it goes on doing so.
        axis = int(box[3] >= box[2])
        held = np.where(cut.reshape(2, 2)[:, axis], corners[:, axis], moved[:, axis])
        if held[1] - held[0] > box[2 + axis] / 2:
            moved[:, axis] = held
        return np.concatenate([moved[0], moved[1] - moved[0]])

    def link_costs(self, identities: list[int], detected: Array) -> Array:
        self.detected = detected
        costs = np.zeros((len(identities), len(detected)))
        known = [index for index, identity in enumerate(identities) if identity in self._persons]
        if not known or not len(detected):
            return costs
        rows = np.array([self._persons[identities[index]].row for index in known])
        misfits = self._people.misfits(rows, *self._people.view.measure(detected))
        costs[known] = np.minimum(_TAIL * np.log(np.maximum(misfits / _USUAL_MISFIT, 1)), _MOST_BOX_COST)
        if self._depth is None:
            return costs
        image, view, lead = self._depth
        _, expected, by_own, by_shared = self._people.depths(rows, view, lead)
        variances = self._depth_variances(rows, expected, by_own, by_shared)
        surfaces = image.surfaces(self._as_depth_saw(detected)).depths
        misfits = np.fmin.reduce((surfaces - expected[:, None, None]) ** 2, axis=-1) / variances[:, None]
        # Within two deviations there is nothing to object to.
        costs[known] += np.clip(np.nan_to_num(misfits) / 2 - 2, 0, _MOST_DEPTH_COST)
        return costs

    def _as_depth_saw(self, seen: Array) -> Array:
        """Boxes turned with the camera to the depth image's instant."""
        assert self._depth is not None
        now, then = self._people.view, self._depth.view
        middles = seen[:, :2] + seen[:, 2:] / 2
        rays = now.camera.to_rays(middles) @ now.pose.rotation.T @ then.pose.rotation
        turned = now.camera.from_plane(rays[:, :2] / np.maximum(rays[:, 2:], 0.1))
        return np.hstack([turned - seen[:, 2:] / 2, seen[:, 2:]])

    def _depth_variances(self, rows: Array, expected: Array, by_own: Array, by_shared: Array) -> Array:
        spread = self._people.filter.spread(rows, by_own, by_shared)[:, 0, 0]
        return spread + deviation_at(expected) ** 2 + _DEPTH_SLACK**2

    def rename(self, identity: int, new: int) -> None:
        self._forget([new] if new in self._persons else [])
        self._persons = {new if key == identity else key: each for key, each in self._persons.items()}

    def stature(self, identity: int) -> tuple[float, float] | None:
        return self._people.stature(self._persons[identity].row) if identity in self._persons else None

    def locate(self, tracks: list[Track]) -> None:
        if seen := [track for track in tracks if track.state is not TrackState.OCCLUDED]:
            self._see(seen)
        known = [track for track in tracks if track.id in self._persons]
        if known:
            to_fixed = self._people.view.placement.to_fixed
            persons = [self._persons[track.id] for track in known]
            ranged = np.array([self._stamp - each.ranged < _PATIENCE for each in persons])
            estimates = self._people.estimates(np.array([each.row for each in persons]), ranged)
            for track, feet, velocity, covariance in zip(known, *estimates):
                turn = to_fixed.rotation
                track.location = Location(to_fixed.apply(feet), turn @ velocity, turn @ covariance @ turn.T, True)

    def _see(self, tracks: list[Track]) -> None:
        people, stamp, seen = self._people, self._stamp, boxes.stack(track.box for track in tracks)
        overlaps = boxes.iou(seen, self.detected)
        for row, column in assignment.hungarian(np.where(overlaps > _SAME_BOX, -overlaps, np.inf), 0.0):
            seen[row] = self.detected[column]
        edges, cut = people.view.measure(seen)
        for track, box, own_edges, own_cut in zip(tracks, seen, edges, cut):
            person = self._persons.get(track.id)
            if person is None or person.seen - min(person.box_agreed, person.depth_agreed) > _PATIENCE:
                velocity = people.filter.means[person.row, VX : VY + 1] if person else np.zeros(2)
                self._forget([track.id] if person else [])
                people.add(own_edges, own_cut, velocity)
                person = self._persons[track.id] = _Person(len(self._persons), stamp, box, own_cut, box_agreed=stamp)
            person.seen, person.box, person.cut = stamp, box, own_cut
            person.confirmed |= track.state is TrackState.CONFIRMED
        persons = [self._persons[track.id] for track in tracks]
        rows = np.array([person.row for person in persons])
        misfits = people.see(rows, edges, cut)
        found, disputed = self._see_depth(rows, seen) if self._depth else (None, None)
        anchors = people.view.anchors(people.bodies(people.filter.means[rows])[0])
        for index, (person, pixel, scale) in enumerate(zip(persons, *anchors)):
            person.anchor = pixel, scale
            person.box_agreed = stamp if misfits[index] < _BOX_GATE else person.box_agreed
        if found is not None and disputed is not None:
            for person, is_found, is_disputed in zip(persons, found, disputed):
                person.ranged = stamp if is_found else person.ranged
                person.depth_agreed = min(person.depth_agreed, stamp) if is_disputed else np.inf

    def _see_depth(self, rows: Array, seen: Array) -> tuple[Array, Array]:
        """Returns who was found, and whose box holds what could be a person, but not where they are believed to be."""
        assert self._depth is not None
        people, (image, view, lead) = self._people, self._depth
        bodies, expected, by_own, by_shared = people.depths(rows, view, lead)
        moved = view.anchors(bodies)[0] - people.view.anchors(people.bodies(people.filter.means[rows])[0])[0]
        surfaces = image.surfaces(np.hstack([seen[:, :2] + moved, seen[:, 2:]]), expected)
        deviations = np.sqrt(self._depth_variances(rows, expected, by_own, by_shared))
        measured = surfaces.likeliest(expected, deviations, _DEPTH_GATE)
        if (found := np.isfinite(measured)).any():
            residuals, noise = (measured - expected)[found, None], deviation_at(measured[found])[:, None, None] ** 2
            people.correct(rows[found], residuals, by_own[found], by_shared[found], noise)
        return found, ~found & np.isfinite(surfaces.likeliest(expected, _BOXES_ALONE * np.abs(expected), 1.0))
