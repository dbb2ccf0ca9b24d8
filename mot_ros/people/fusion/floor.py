"""Everyone on one floor: a Kalman filter and a probability of existing for each, fed by all cameras together."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Sequence

import cv2
import numpy as np
from scipy.special import expit

from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Camera, Location, PersonEvent, Track, TrackState
from mot_ros.people.fusion import agreement, body
from mot_ros.people.fusion.alignment import Alignment
from mot_ros.people.fusion.association import Association, associate
from mot_ros.people.fusion.body import STATE, STATURE, WIDTH
from mot_ros.people.fusion.handover import hand_over
from mot_ros.people.fusion.likelihood import NONE
from mot_ros.people.fusion.person import SitePerson
from mot_ros.people.fusion.source import Estimates, Run, Source
from mot_ros.people.identities import Identities
from mot_ros.people.observations import Observations

_AGILITY, _STEADY_SECONDS = 0.22, 4.0
"""The spectral density of a walker's acceleration, in m²/s³, and the time over which they forget their velocity."""
_STATURE_DRIFT, _WIDTH_DRIFT = 0.01, 0.03
"""In metres over one second."""
_GONE, _SURE, _SUREST = -5.5, 2.0, 8.0
"""Log odds of existing: at which someone is given up, at which they get an id, and the most that they can have."""
_VANISHING = 0.02
"""How often a second someone goes through a door that the site knows nothing of."""
_ALONE = 0.5
"""What is taken off the gain of a newcomer's box that no other camera has."""
_COAST_SECONDS, _VAGUE_METRES = 2.5, 0.6
"""Someone undetected is predicted for so long, and is shown while their deviation is below this."""
_HOLD_SECONDS = 1.2
"""A camera holds someone from a detection until its next miss, and for at most this long."""
_OUT_OF_VIEW_SECONDS = 0.4
"""After this long outside every picture, only the handover can bring someone back, as it also asks their appearance."""
_COME_METRES, _LEFT_METRES = 1.5, 2.5
"""Someone gets an id when they are this near the area, and has left the site when they are this far beyond it."""
_CROSSING_SECONDS = 20.0
"""Ids wait at least this long, as the walk from one camera to the next takes longer than passing a pillar."""
_TURNED_DEGREES, _LATE_SECONDS = 2.0, 0.15
_NO_BOX, _NO_MOTION, _NO_COVARIANCE = np.zeros(4), np.zeros(2), np.zeros((4, 4))

DISAGREES = Notice(
    "camera '{about}' puts people elsewhere than the others do, and is left out until it agrees again",
    "It was knocked, its pose is wrong, or its clock is off",
    "Calibrate it again, or synchronise its clock",
)
TURNED = Notice(
    "camera '{about}' points about {degrees:.0f} degrees from where its pose says; this is allowed for",
    "It was knocked a little, or calibrated roughly",
    "Calibrate it again",
)
OUT_OF_STEP = Notice(
    "camera '{about}' shows people {seconds:+.1f} s from when the others do; this is allowed for",
    "Its clock is off, or its recording began at another time",
    "Synchronise the clocks, with chrony or PTP",
)


class Floor:
    def __init__(
        self,
        stature: float = 1.7,
        remember: float = 3.0,
        area: Array | None = None,
        notices: Notices | None = None,
    ) -> None:
        self._stature, self._notices = stature, notices or Notices()
        self._identities: Identities[SitePerson] = Identities(remember and max(remember, _CROSSING_SECONDS))
        self._area = None if area is None else area.astype(float)
        self._birth_prior = np.zeros((STATE + 2, STATE))
        self._birth_prior[:STATE] = np.diag(np.square([2.0, 2.0, 0.8, 0.8, 0.07 * stature, 0.08]))
        self._birth_prior[STATE, [STATURE, WIDTH]] = stature, body.USUAL_WIDTH
        self._sources: dict[str, Source] = {}
        self._people: list[SitePerson] = []
        self._beliefs, self._odds = np.zeros((0, STATE + 2, STATE)), np.zeros(0)
        self.stamp = -math.inf

    def step(
        self, stamp: float, frames: Sequence[tuple[str, Observations]], followed: Collection[int] = ()
    ) -> tuple[list[Track], list[PersonEvent]]:
        """Take the cameras' frames since the last step, by name, and give everyone at `stamp`.

        The ids that are `followed` never end.
        """
        self._identities.followed = followed
        batch: dict[str, Observations] = {}
        for name, frame in sorted(frames, key=lambda each: each[1].stamp):
            if name in batch:
                self._advance(min(max(each.stamp for each in batch.values()), stamp), batch)
                batch = {}
            batch[name] = frame
        self._advance(stamp, batch)
        return self._tracks(), self._identities.take_events()

    def in_camera(self, name: str) -> list[Track]:
        """That camera's latest boxes, under the site's ids."""
        return self._sources[name].tracks() if name in self._sources else []

    def reset(self) -> None:
        """Everyone ends. Their ids are not used again."""
        for person in list(self._identities.everyone):
            self._identities.end(person)
        self._sources, self._people = {}, []
        self._beliefs, self._odds = np.zeros((0, STATE + 2, STATE)), np.zeros(0)

    def restart(self, name: str) -> None:
        """That camera's tracklet ids have started again."""
        if name in self._sources:
            self._sources[name].owners = {}

    def _advance(self, stamp: float, frames: dict[str, Observations]) -> None:
        self._predict(max(stamp, self.stamp))
        sources = [self._sources.get(name) or self._sources.setdefault(name, Source(name)) for name in sorted(frames)]
        runs = [run for each in sources if (run := each.measure(frames[each.name], self.stamp, self._stature))]
        if trusted := [run for run in runs if run.source.agreement.trusted]:
            self._correct(trusted)
        for run in runs:
            if not run.source.agreement.trusted:
                self._compare_left_out(run)
        self._check_cameras(runs)
        for source in sources:
            source.describe_people()
        self._manage_tracks()

    def _predict(self, stamp: float) -> None:
        elapsed, self.stamp = min(stamp - self.stamp, 1e3), stamp
        self._identities.stamp = stamp
        if not self._people or not elapsed:
            return
        kept, transition, noise = math.exp(-elapsed / _STEADY_SECONDS), np.eye(STATE), np.zeros((STATE, STATE))
        wander = _AGILITY * np.array([[elapsed**3 / 3, elapsed**2 / 2], [elapsed**2 / 2, elapsed]])
        for place, speed in ((body.X, body.VX), (body.Y, body.VY)):
            transition[place, speed], transition[speed, speed] = _STEADY_SECONDS * (1 - kept), kept
            noise[place : speed + 1 : 2, place : speed + 1 : 2] = wander
        noise[STATURE, STATURE], noise[WIDTH, WIDTH] = _STATURE_DRIFT**2 * elapsed, _WIDTH_DRIFT**2 * elapsed
        self._beliefs[:, :STATE] = transition @ self._beliefs[:, :STATE] @ transition.T + noise
        self._beliefs[:, STATE] = self._beliefs[:, STATE] @ transition.T
        existence = expit(self._odds) * math.exp(-_VANISHING * elapsed)
        self._odds = np.log(existence / (1 - existence))
        for person in self._people:
            if person.cameras and stamp - min(person.cameras.values()) > _HOLD_SECONDS:
                person.cameras = {name: at for name, at in person.cameras.items() if stamp - at <= _HOLD_SECONDS}

    def _associate(self, runs: list[Run]) -> tuple[Association, Array]:
        """With where each run's boxes start."""
        boxes, starts = np.concatenate([run.boxes for run in runs]), np.cumsum([0] + [len(run.boxes) for run in runs])
        views = [run.source.visibility for run in runs]
        return associate(self._beliefs, self._odds, boxes, starts, views, self._birth_prior), starts

    def _correct(self, runs: list[Run]) -> None:
        (found, starts), weight = self._associate(runs), sum(run.weight for run in runs) / len(runs)
        beliefs, now = found.beliefs.copy(), self.stamp
        self._people += [_newcomer(now, each) for each in beliefs[len(self._people) :]]
        named = np.array([each.id != 0 for each in self._people], bool)
        evidence, boxes = found.evidence, np.concatenate([run.boxes for run in runs])
        for row in np.flatnonzero(~named & ((found.groups != NONE).sum(axis=1) == 1)).tolist():
            # A false box that stays fits itself as well as a person's does, so only its score can speak for it.
            missed = np.log(1 - found.sight[row, found.groups[row] == NONE, 0]).sum()
            evidence[row] = min(evidence[row], boxes[found.groups[row].max(), body.PRIOR, body.GAIN] - _ALONE + missed)
        self._beliefs = found.beliefs
        self._odds = np.minimum(found.odds + weight * evidence, _SUREST)
        body.allow_for_posture(self._beliefs, found.groups, boxes, weight)
        groups = np.where(found.groups == NONE, NONE, found.groups - starts[:-1])
        for row in np.flatnonzero(found.sight[:, :, 1].max(axis=1) > 0.1).tolist():
            self._people[row].in_view = now
        for row in np.flatnonzero((groups != NONE).any(axis=1)).tolist():
            self._people[row].detected(now, beliefs[row].copy())
        for column, run in enumerate(runs):
            run.source.note(run, self._people, groups[:, column], now)
        everyone = self._estimates()
        for column, run in enumerate(runs):
            chosen = groups[:, column]
            run.source.compare(run, everyone, chosen, chosen != NONE, found.sight[:, column])

    def _compare_left_out(self, run: Run) -> None:
        """See whether a camera that is left out would agree again."""
        chosen, everyone = self._associate([run])[0].groups[: len(self._people), 0], self._estimates()
        held = np.array([run.source.name in each.cameras for each in self._people], bool)
        run.source.compare(run, everyone, chosen, held, run.source.visibility.of(everyone.states, expit(self._odds)))

    def _estimates(self) -> Estimates:
        facts = [(each.id, len(each.cameras), each.corroborated) for each in self._people]
        ids, holders, corroborated = np.array(facts, int).reshape(-1, 3).T
        states, weights = np.ascontiguousarray(self._beliefs[:, STATE]), np.maximum(0.5 * (ids != 0), corroborated)
        return Estimates(states, self._odds > _SURE, holders, weights, self._birth_prior)

    def _check_cameras(self, runs: list[Run]) -> None:
        """Only the worst camera is left out at a time, as it also makes the others look wrong."""
        trusted = [each.agreement for each in self._sources.values() if each.agreement.trusted]
        latest = max(trusted, key=lambda each: each.just_now, default=None)
        if latest and len(trusted) > 1 and latest.just_now > agreement.KNOCKED:
            latest.just_knocked = True
        sound = [each for each in self._sources.values() if not each.agreement.disagrees]
        worst = max(sound, key=lambda each: each.agreement.misplaced, default=None)
        if worst and len(sound) > 1 and worst.agreement.misplaced > agreement.DISTRUSTED:
            worst.agreement.disagrees, worst.alignment, worst.owners = True, Alignment(), {}
            for other in sound:
                other.agreement = other.agreement if other is worst else agreement.Agreement()
            for row, person in enumerate(self._people):
                if person.cameras.pop(worst.name, None) is not None and not person.cameras:
                    self._odds[row] = min(self._odds[row], -1.0)
        for source in (run.source for run in runs):
            name, delay = source.name, source.alignment.delay
            self._notices.set(DISAGREES, source.agreement.disagrees, name)
            self._notices.set(
                TURNED, source.alignment.degrees > _TURNED_DEGREES, name, degrees=source.alignment.degrees
            )
            self._notices.set(OUT_OF_STEP, abs(delay) > _LATE_SECONDS, name, seconds=delay)

    def _manage_tracks(self) -> None:
        """Give and take ids, and give up those who are gone."""
        identities, now, beyond = self._identities, self.stamp, self._beyond_the_area()
        for person, metres in zip(self._people, beyond):
            if metres > _LEFT_METRES and person.id not in identities.followed:
                # They have walked off the site, and would come back as a new visitor.
                if person.id:
                    identities.end(person)
                person.start_anew(now)
        doubtful = {name for name, each in self._sources.items() if each.agreement.doubtful}
        detected = [
            each
            for each, odds, metres in zip(self._people, self._odds.tolist(), beyond)
            if each.last_seen == now and odds > _SURE and metres < _COME_METRES and each.cameras.keys() - doubtful
        ]
        replaced = hand_over(identities, detected)
        kept = [
            odds > _GONE
            and now - each.last_seen <= _COAST_SECONDS
            and (bool(each.cameras) or now - each.in_view <= _OUT_OF_VIEW_SECONDS)
            and each not in replaced
            for each, odds in zip(self._people, self._odds.tolist())
        ]
        if not all(kept):
            for person in (each for each, is_kept in zip(self._people, kept) if not is_kept):
                person.cameras = {}
                person.profile.trust()
            self._people = list(itertools.compress(self._people, kept))
            self._beliefs, self._odds = self._beliefs[kept], self._odds[kept]
        tracked = set(self._people)
        for person in identities.overdue(each for each in identities.everyone if each not in tracked):
            identities.end(person)

    def _beyond_the_area(self) -> list[float]:
        """For each person, in metres."""
        if self._area is None:
            return [0.0] * len(self._people)
        # OpenCV's polygons are single precision, which is too coarse for a map's coordinates.
        outline, places = (self._area - self._area[0]).astype(np.float32), self._beliefs[:, STATE, :2] - self._area[0]
        return [-cv2.pointPolygonTest(outline, place, True) for place in places.tolist()]

    def _tracks(self) -> list[Track]:
        count, states = len(self._people), self._beliefs[:, STATE]
        motion, covariances = np.zeros((count, 2, 3)), np.zeros((count, 3, 3))
        motion[:, :, :2], covariances[:, :2, :2] = states[:, :4].reshape(-1, 2, 2), self._beliefs[:, :2, :2]
        extents, vague = states[:, [WIDTH, STATURE]], covariances[:, 0, 0] + covariances[:, 1, 1] > 2 * _VAGUE_METRES**2
        tracks = []
        for row, (person, existence) in enumerate(zip(self._people, expit(self._odds).tolist())):
            if person.id and existence > 0.5 and (person.cameras or not vague[row]):
                state = TrackState.CONFIRMED if person.cameras else TrackState.OCCLUDED
                location = Location(motion[row, 0], motion[row, 1], covariances[row], True, extents[row])
                shown = _NO_BOX, _NO_MOTION, _NO_COVARIANCE, existence, self.stamp - person.born, person.label
                tracks.append(Track(person.id, state, *shown, Camera(bool(person.cameras)), location))
        return tracks


def _newcomer(stamp: float, belief: Array) -> SitePerson:
    return SitePerson(born=stamp, arrived=stamp, last_seen=stamp, first=(stamp, belief), last=belief)
