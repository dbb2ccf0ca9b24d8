"""The people before one camera. Public ids are given here, and nowhere else."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Iterator

from mot_ros.core.types import (
    Appearance,
    Array,
    Change,
    Guidance,
    ObservedTracklet,
    PersonEvent,
    Size,
    Track,
    TrackState,
    WorldModel,
)
from mot_ros.people.metres.world import World
from mot_ros.people.observations import CameraState, Ground, Observations
from mot_ros.people.person import Person
from mot_ros.people.reid import Reidentifier

_MOST_ABSENT = 100
_SCAN_HOLD_SECONDS = 1.5
"""For so long after they leave the image, a lidar alone keeps someone among the tracks. It keeps a target for ever."""


class People:
    """For each frame: `predict`, let the camera track with that guidance, then `update` with its observations."""

    def __init__(self, ids: Iterator[int], reid: Reidentifier, world: World) -> None:
        self._ids, self.reid, self.world = ids, reid, world
        self._people: list[Person] = []
        self.requested: dict[int, tuple[Array, str]] = {}
        self._followed: Collection[int] = ()
        self._events: list[PersonEvent] = []
        self._guidance, self._stamp = Guidance(), 0.0

    def reset(self) -> None:
        """Everyone ends. Their ids are not used again."""
        for person in list(self._people):
            self._end(person)
        self.requested, self._guidance = {}, Guidance()
        self.reid.reset()
        self.world.reset()

    def request(self, box: Array, label: str) -> int:
        """An id for whoever is at `box` in the next frame."""
        self.requested[identity := next(self._ids)] = box, label
        return identity

    def drop(self, identity: int) -> bool:
        """End someone now. Returns whether there was anyone of that id."""
        found = [person for person in self._people if person.id == identity]
        for person in found:
            self._end(person)
        return self.requested.pop(identity, None) is not None or bool(found)

    def note_faces(self, owners: dict[int, int], merges: dict[int, int]) -> None:
        """`owners` has the face cluster of a person's id, and `merges` what became of earlier clusters."""
        for person in self._people:
            person.profile.face = owners.get(person.id, merges.get(person.profile.face, person.profile.face))

    def predict(
        self, stamp: float, state: CameraState, followed: Collection[int]
    ) -> tuple[Guidance, WorldModel | None]:
        """What the camera may use in tracking this frame. The `followed` ids never end."""
        self._stamp, self._followed = stamp, followed
        tracked = {person.tracklet: person for person in self._people if person.tracklet is not None}
        self.requested = {key: each for key, each in self.requested.items() if key in followed}
        for person in self._people:
            if person.id in followed and not person.profile.kept:
                person.profile.trust()

        def resembles(tracklet: int, appearance: Appearance) -> bool:
            return tracklet not in tracked or self.reid.resembles(appearance, tracked[tracklet], self._people, followed)

        guidance, self._guidance = self._guidance, Guidance()
        guidance.selected = {key for key, person in tracked.items() if person.id in followed}
        guidance.boxes, guidance.resembles = {key: box for key, (box, _) in self.requested.items()}, resembles
        self.world.predict(stamp, state, tracked)
        return guidance, self.world if state.view and state.ground is Ground.TF else None

    def update(self, observations: Observations) -> tuple[list[Track], list[PersonEvent]]:
        """The tracks of this frame, and the births, ends and merges since the last."""
        observed = self._take(observations)
        self.world.update(observed, observations.state)
        self._identify(observed, observations.state.moves)
        self._forget_absent()
        tracks = {person: self._track(person, each.track) for person, each in observed.items() if each.reported}
        tracks |= self._held_by_scan(observations.size)
        for person, location in self.world.locations(tracks).items():
            tracks[person].location = location
        events, self._events = self._events, []
        return sorted(tracks.values(), key=lambda track: track.id), events

    def _take(self, observations: Observations) -> dict[Person, ObservedTracklet]:
        """Find or make the person of each tracklet."""
        known, observed = {person.tracklet: person for person in self._people}, {}
        for each in observations.tracklets:
            track, stamp = each.track, self._stamp
            identity, label = (each.placed_box, self.requested.pop(each.placed_box)[1]) if each.placed_box else (0, "")
            if (person := known.get(track.id)) is None:
                person = Person(identity or next(self._ids), stamp, track.box, track.id, arrived=stamp)
                self._people.append(person)
            elif identity:
                self._announce(Change.BORN, identity)
                self._rename(person, identity)
            person.box, person.present, person.last_seen = track.box, not each.missed, stamp - each.unseen_for
            keeps_label = person.id in self._followed or not track.label
            person.label = label or (person.label if keeps_label and person.label else track.label)
            if each.detection is not None:
                person.at_border = _is_at_border(each.detection, observations.size)
                if person.entered_at_border is None:
                    person.entered_at_border = person.at_border
            if track.state is not TrackState.TENTATIVE and not person.confirmed:
                person.confirmed = True
                self._announce(Change.BORN, person.id)
            observed[person] = each
        for person in self._people:
            if person.tracklet is not None and person not in observed:
                person.tracklet, person.present = None, False
                person.profile.trust()
        return observed

    def _identify(self, observed: dict[Person, ObservedTracklet], camera_moves: bool) -> None:
        """Notice a tracklet that has passed to someone else, and a newcomer who is someone known."""
        reid, stamp, followed = self.reid, self._stamp, self._followed
        described = reid.learn(stamp, observed, followed, camera_moves)
        for person in described:
            person.profile.stature = self.world.stature(person) or person.profile.stature
            if reid.id_switched(stamp, person, self._people, followed):
                self._split(person)
        for person, place in self.world.places([each for each in observed if each.present]).items():
            person.profile.place = place
        for known, newcomer in reid.recognise(stamp, described, self._people, followed):
            observed.pop(known, None)
            self._merge(known, newcomer)

    def _split(self, person: Person) -> None:
        """Whoever is on the tracklet goes on as a newcomer, and the person whom it began with is absent."""
        assert person.tracklet is not None
        since = person.profile.recent[0].stamp
        self._people.append(dataclasses.replace(person, tracklet=None, present=False, last_seen=since))
        self._people[-1].first_described = -math.inf
        person.id, person.born, person.arrived = next(self._ids), since, since
        person.profile, person.first_described = person.profile.split_off(), self._stamp
        self._guidance.switched.add(person.tracklet)
        if person.confirmed:
            self._announce(Change.BORN, person.id)

    def _merge(self, known: Person, newcomer: Person) -> None:
        assert newcomer.tracklet is not None
        self._remove(known)
        self._rename(newcomer, known.id)
        known.profile.take_over(newcomer.profile)
        newcomer.born, newcomer.profile, newcomer.label = known.born, known.profile, known.label or newcomer.label
        self._guidance.recognised.add(newcomer.tracklet)

    def _rename(self, person: Person, identity: int) -> None:
        if person.confirmed:
            self._announce(Change.MERGED, person.id, identity)
        person.id, person.confirmed, person.first_described = identity, True, -math.inf

    def _forget_absent(self) -> None:
        absent = [each for each in self._people if each.tracklet is None and each.id not in self._followed]
        absent.sort(key=lambda person: -person.last_seen)
        for rank, person in enumerate(absent):
            if rank >= _MOST_ABSENT or not self.reid.remembers(self._stamp, person):
                self._end(person)

    def _end(self, person: Person) -> None:
        self._remove(person)
        if person.confirmed:
            self._announce(Change.ENDED, person.id)

    def _remove(self, person: Person) -> None:
        self._people.remove(person)
        self.world.forget([person])
        self.reid.forget(person)
        if person.tracklet is not None:
            self._guidance.ended.add(person.tracklet)

    def _announce(self, change: Change, identity: int, into: int = 0) -> None:
        self._events.append(PersonEvent(change, identity, self._stamp, into))

    def _track(self, person: Person, own: Track) -> Track:
        state = TrackState.CONFIRMED if person.confirmed and own.state is TrackState.TENTATIVE else own.state
        return dataclasses.replace(own, id=person.id, state=state, age=self._stamp - person.born, label=person.label)

    def _held_by_scan(self, size: Size) -> dict[Person, Track]:
        """Those outside the image whom a lidar still measures. Their boxes are predictions."""
        return {
            person: self._track(person, track)
            for person, track in self.world.beside_the_image(size).items()
            if person.id in self._followed or self._stamp - person.last_seen < _SCAN_HOLD_SECONDS
        }


def _is_at_border(box: Array, size: Size) -> bool:
    left, top, width, height = box.tolist()
    return min(left, size[0] - left - width, size[1] - top - height + width / 2) < width
