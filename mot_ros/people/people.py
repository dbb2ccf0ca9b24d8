"""The people before one camera: whom each tracklet is on, and where they are."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Iterator

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import (
    Appearance,
    Array,
    Guidance,
    ObservedTracklet,
    PersonEvent,
    Size,
    Track,
    TrackState,
    WorldModel,
)
from mot_ros.estimation import assignment
from mot_ros.identity.likeness import is_unlike
from mot_ros.people.identities import TARGET_CAUTION, Identities
from mot_ros.people.metres.world import World
from mot_ros.people.observations import CameraState, Ground, Observations
from mot_ros.people.person import Person

_SCAN_HOLD_SECONDS = 1.5
"""For so long after they leave the image, a lidar alone keeps someone among the tracks. It keeps a target for ever."""
_REACH, _SPEED = 1.0, 1.3
"""In heights, and heights a second: a hurried walk."""
_REACH_BONUS, _NEAR_BONUS, _PLACE_SECONDS = 0.7, 0.6, 4.0
"""For turning up within reach of where someone went missing, and just there, and how soon both fade."""
_DEPTH_HEIGHTS = 4.0
"""How many of their own heights away people usually are."""
_METRES_PER_HEIGHT = 1.7


@dataclasses.dataclass(eq=False, kw_only=True)
class CameraPerson(Person):
    box: Array
    """Where they are, or were last expected, in the image."""
    tracklet: int | None
    present: bool = False
    """Whether the detector's last run found them."""
    place: Array | None = None
    """On the ground, in metres, when last seen."""
    stature: tuple[float, float] | None = None


class People:
    """For each frame: `predict`, let the camera track with that guidance, then `update` with its observations."""

    def __init__(self, ids: Iterator[int] | None = None) -> None:
        self.identities: Identities[CameraPerson] = Identities(0.0, ids)
        self.world = World(0.0)
        self.requested: dict[int, tuple[Array, str]] = {}
        self._guidance, self._camera_moved = Guidance(), -math.inf

    def reset(self) -> None:
        """Everyone ends. Their ids are not used again."""
        for person in list(self.identities.everyone):
            self._end(person)
        self.requested, self._guidance, self._camera_moved = {}, Guidance(), -math.inf
        self.world.reset()

    def request(self, box: Array, label: str) -> int:
        """An id for whoever is at `box` in the next frame."""
        self.requested[identity := self.identities.reserve()] = box, label
        return identity

    def drop(self, identity: int) -> bool:
        """End someone now. Returns whether there was anyone of that id."""
        found = [person for person in self.identities.everyone if person.id == identity]
        for person in found:
            self._end(person)
        return self.requested.pop(identity, None) is not None or bool(found)

    def note_faces(self, owners: dict[int, int], merges: dict[int, int]) -> None:
        """`owners` has the face cluster of a person's id, and `merges` what became of earlier clusters."""
        for person in self.identities.everyone:
            person.profile.face = owners.get(person.id, merges.get(person.profile.face, person.profile.face))

    def predict(
        self, stamp: float, state: CameraState, followed: Collection[int]
    ) -> tuple[Guidance, WorldModel | None]:
        """What the camera may use in tracking this frame. The `followed` ids never end."""
        self.identities.stamp, self.identities.followed = stamp, followed
        self._camera_moved = stamp if state.moves else self._camera_moved
        tracked = {person.tracklet: person for person in self.identities.everyone if person.tracklet is not None}
        self.requested = {key: each for key, each in self.requested.items() if key in followed}
        for person in self.identities.everyone:
            if person.id in followed and not person.profile.kept:
                person.profile.trust()

        def resembles(tracklet: int, appearance: Appearance) -> bool:
            return tracklet not in tracked or not is_unlike([appearance], tracked[tracklet].profile.kept)

        guidance, self._guidance = self._guidance, Guidance()
        guidance.selected = {key for key, person in tracked.items() if person.id in followed}
        guidance.boxes, guidance.resembles = {key: box for key, (box, _) in self.requested.items()}, resembles
        self.world.predict(stamp, state, tracked)
        return guidance, self.world if state.view and state.ground is Ground.TF else None

    def update(self, observations: Observations) -> tuple[list[Track], list[PersonEvent]]:
        """The tracks of this frame, and the births, ends and merges since the last."""
        identities, observed = self.identities, self._take(observations)
        self.world.update(observed, observations.state)
        if identities.remember or identities.followed:
            self._identify(observed)
        absent = [each for each in identities.everyone if each.tracklet is None]
        undescribed = [each for each in absent if not each.profile.kept and each.id not in identities.followed]
        for person in dict.fromkeys(identities.overdue(absent) + undescribed):
            self._end(person)
        tracks: dict[Person, Track] = {
            key: self._track(key, each.track) for key, each in observed.items() if each.reported
        }
        tracks |= self._held_by_scan(observations.size)
        for located, location in self.world.locations(tracks).items():
            tracks[located].location = location
        return sorted(tracks.values(), key=lambda track: track.id), identities.take_events()

    def _take(self, observations: Observations) -> dict[CameraPerson, ObservedTracklet]:
        """Find or make the person of each tracklet."""
        identities, stamp = self.identities, self.identities.stamp
        known, observed = {person.tracklet: person for person in identities.everyone}, {}
        for each in observations.tracklets:
            track = each.track
            identity, label = (each.placed_box, self.requested.pop(each.placed_box)[1]) if each.placed_box else (0, "")
            if (person := known.get(track.id)) is None:
                person = CameraPerson(
                    id=identity, born=stamp, arrived=stamp, last_seen=stamp, box=track.box, tracklet=track.id
                )
                identities.add(person)
            elif identity:
                identities.claim(person, identity)
            person.box, person.present, person.last_seen = track.box, not each.missed, stamp - each.unseen_for
            keeps_label = person.id in identities.followed or not track.label
            person.label = label or (person.label if keeps_label and person.label else track.label)
            if track.state is not TrackState.TENTATIVE:
                identities.confirm(person)
            observed[person] = each
        for person in identities.everyone:
            if person.tracklet is not None and person not in observed:
                person.tracklet, person.present = None, False
                person.profile.trust()
        return observed

    def _identify(self, observed: dict[CameraPerson, ObservedTracklet]) -> None:
        """Notice a target's tracklet that has passed to someone else, and a newcomer who is someone known."""
        identities, described = self.identities, []
        for person, each in observed.items():
            if each.missed or each.unclear:
                person.profile.doubted = identities.stamp
            if each.appearance:
                person.profile.add(each.appearance)
                person.new_since = min(person.new_since, identities.stamp)
                described.append(person)
        for person in described:
            # On anyone but a target, a change of light is likelier than a switch.
            if person.id in identities.followed and identities.has_switched(person):
                former = identities.split(person)
                former.tracklet, former.present, person.stature = None, False, None
                self._guidance.switched.add(observed[person].track.id)
            person.stature = self.world.stature(person) or person.stature
        for person in observed:
            if person.present and (place := self.world.place(person)) is not None:
                person.place = place
        newcomers = [each for each in described if identities.is_new(each)]
        absent = [each for each in identities.everyone if each.confirmed and not each.present and each.profile.kept]
        absent = [each for each in absent if identities.remember or each.id in identities.followed]
        if newcomers and absent:
            by_place = np.array([[self._by_place(new, old) for old in absent] for new in newcomers])
            for row, column in assignment.hungarian(-identities.margins(newcomers, absent, by_place), 0.0):
                observed.pop(absent[column], None)
                self._forget(absent[column])
                identities.merge(absent[column], newcomers[row])
                self._guidance.recognised.add(observed[newcomers[row]].track.id)

    def _by_place(self, new: CameraPerson, old: CameraPerson) -> float:
        """What their classes, sizes and places add to the evidence. Minus infinity: it cannot be them."""
        if old.label not in ("", new.label):
            return -math.inf
        prior, away = 0.0, self.identities.stamp - old.last_seen
        if old.stature and new.stature:
            misfit = abs(old.stature[0] - new.stature[0]) / math.hypot(old.stature[1], new.stature[1], 0.04)
            prior -= max(misfit - 2, 0) / 2
        if old.place is not None and new.place is not None:
            apart = math.dist(old.place, new.place) / _METRES_PER_HEIGHT - 0.5
        elif old.last_seen > self._camera_moved or away < 2:
            apart = math.dist(boxes.centred(old.box)[:2], boxes.centred(new.box)[:2]) / max(old.box[3], new.box[3])
            # A change of size is a walk towards the camera, or away from it.
            apart = math.hypot(apart, _DEPTH_HEIGHTS * math.log(old.box[3] / new.box[3]))
        else:
            return prior
        if apart > _REACH + _SPEED * away:
            return -math.inf
        bonus = _NEAR_BONUS + 1.5 * TARGET_CAUTION * (old.id in self.identities.followed)
        return prior + (_REACH_BONUS + bonus * math.exp(-apart / 2)) * math.exp(-away / _PLACE_SECONDS)

    def _end(self, person: CameraPerson) -> None:
        self.identities.end(person)
        self._forget(person)

    def _forget(self, person: CameraPerson) -> None:
        self.world.forget([person])
        if person.tracklet is not None:
            self._guidance.ended.add(person.tracklet)

    def _track(self, person: Person, own: Track) -> Track:
        state = TrackState.CONFIRMED if person.confirmed and own.state is TrackState.TENTATIVE else own.state
        age = self.identities.stamp - person.born
        return dataclasses.replace(own, id=person.id, state=state, age=age, label=person.label)

    def _held_by_scan(self, size: Size) -> dict[Person, Track]:
        """Those outside the image whom a lidar still measures. Their boxes are predictions."""
        identities = self.identities
        return {
            person: self._track(person, track)
            for person, track in self.world.beside_the_image(size).items()
            if person.id in identities.followed or identities.stamp - person.last_seen < _SCAN_HOLD_SECONDS
        }
