"""The parts of fusion, against independent answers."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from site_feed import PEOPLE, RATE, ROOM, ids_of, observed

from mot_ros.core.types import Appearance, Camera, Change, Detections, ObservedTracklet, Track, TrackState
from mot_ros.identity.signature import signature
from mot_ros.people.fusion import body, likelihood
from mot_ros.people.fusion.floor import Floor
from mot_ros.people.observations import Observations
from mot_ros.scene.drive import Drive
from mot_ros.scene.routes import Mount, Walker
from support import Heard

RED, BLUE, GREEN = (40, 40, 200), (200, 70, 40), (50, 170, 50)


def places_of(tracks):
    return {each.id: each.location.position for each in tracks}


def test_the_assignment_is_as_good_as_scipys():
    rng = np.random.default_rng(0)
    for _ in range(200):
        scores = rng.normal(size=rng.integers(1, 9, 2))
        ours = sum(scores[row, column] for row, column in enumerate(likelihood.best_pairs(scores)) if column >= 0)
        assert ours == pytest.approx(scores.clip(0)[linear_sum_assignment(scores.clip(0), maximize=True)].sum())


@pytest.mark.parametrize("mount", [Mount(3.0, 20.0), Mount(6.0, 45.0), Mount(3.0, 20.0, roll=90.0)])
def test_a_box_alone_places_its_person_on_any_mount(mount):
    drive = Drive(walkers=[Walker([(0, 6.0, 1.0)], stature=1.7)], pillars=(), route=[(0, 0, 0, 0)], mount=mount)
    anyone = np.vstack([np.eye(body.STATE) * 0.01, [0, 0, 0, 0, 1.7, 0.5]])
    rows = body.measure(drive.camera_at(0), drive.truth(0)[1][None], 1.7)
    assert body.places(rows, anyone)[0] == pytest.approx((6, 1), abs=0.35)


def test_one_camera_with_a_doubtful_detector_finds_people():
    floor = Floor()
    for index in range(25):
        frame = observed("cam1", index)
        frame.detections = Detections(frame.detections.boxes, np.full(len(frame.detections), 0.6))
        tracks, _ = floor.step(frame.stamp, [("cam1", frame)])
    assert len(tracks) >= len(frame.detections) > 2


def test_a_box_that_only_one_of_three_cameras_has_is_nobody():
    floor = Floor()
    for index in range(30):
        frames = {name: observed(name, index) for name in ROOM.cameras}
        found = frames["cam1"].detections
        frames["cam1"].detections = Detections(np.vstack([found.boxes, [150, 90, 26, 80]]), [*found.scores, 0.6])
        tracks, _ = floor.step(index / RATE, list(frames.items()))
    assert len(set(ids_of(places_of(tracks), index / RATE)) - {0}) == len(tracks) == PEOPLE


def test_everyone_who_is_born_ends_unless_they_are_followed():
    floor, changes = Floor(), []
    for index in range(10):
        changes += floor.step(index / RATE, [(name, observed(name, index)) for name in ROOM.cameras])[1]
    changes += floor.step(100.0, [], followed={2})[1]
    born, ended = ({each.id for each in changes if each.change is kind} for kind in (Change.BORN, Change.ENDED))
    assert len(born) == PEOPLE and ended == born - {2}


def ids_across_a_gap(walkers, tint):
    """Two cameras that look along x, 9 m apart. For each walker, the ids that they had, in turn."""
    drives = {
        name: Drive(0, (240, 240), walkers, (), [(0, 0, y, 0)], Mount(2.0, 10.0)) for name, y in zip("ab", (0, 9))
    }
    floor, ids = Floor(notices=Heard()), [[] for _ in walkers]
    for time in np.arange(0, 13, 0.25):
        frames = []
        for name, drive in drives.items():
            truth, tracklets = drive.truth(time), []
            image = (drive.visible(time) * (tint if name == "b" else 1)).astype(np.uint8) if truth else None
            for identity, box in truth.items():
                track = Track(identity, TrackState.CONFIRMED, box, np.zeros(2), np.eye(4), 1.0, 0.0)
                view = Appearance(time, {Camera.VISIBLE: signature(image, box)})
                tracklets.append(ObservedTracklet(track, detection=box, appearance=view))
            found = Detections(np.array(list(truth.values())))
            frames.append((name, Observations(time, drive.size, tracklets, found, drive.camera_at(0))))
        for identity, place in places_of(floor.step(time, frames)[0]).items():
            ids[int(np.argmin([np.linalg.norm(each.position(time) - place) for each in walkers]))].append(identity)
    return [[identity for identity, _ in itertools.groupby(own)] for own in ids]


def test_two_who_change_places_unseen_keep_their_ids_in_a_camera_of_another_colour():
    one = Walker([(0, 4, -1), (3, 4, 2.5), (8, 4, 7.8), (13, 4, 9)], RED)
    other = Walker([(0, 4, 0), (2, 4, 2.5), (10, 4, 7), (13, 4, 8)], GREEN)
    assert sorted(ids_across_a_gap([one, other], (1.0, 0.85, 0.75))) == [[1], [2]]


def test_a_stranger_who_comes_just_where_someone_was_due_gets_a_new_id():
    leaves = Walker([(0, 4, -1), (4, 4, 3.5), (13, 4, 4)], RED, (30, 30, 30))
    comes = Walker([(0, 4, 4.5), (5, 4, 4.6), (9, 4, 9)], BLUE, (200, 200, 200))
    assert ids_across_a_gap([leaves, comes], 1.0) == [[1], [2]]
