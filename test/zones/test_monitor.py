"""One crossing is one event, and a stay is one stay. People are 100 px tall and walk 80 px a second."""

import dataclasses
import datetime

import numpy as np
import pytest

from mot_ros.behaviours.zones.instant import Instant
from mot_ros.behaviours.zones.monitor import Monitor
from mot_ros.behaviours.zones.rules import Rule
from mot_ros.core.types import Change, Location, PersonEvent, Track, TrackState

SIZE = 800, 600
GATE = Rule("line", "gate", np.array([[400.0, 500], [400, 100]]))
TILL = Rule("zone", "till", np.array([[300.0, 200], [500, 200], [500, 600], [300, 600]]), dwell=6)


def walker(*stops, identity=1, y=300, label="person", hidden=(0, 0), jitter=0.0, seed=0):
    """`stops` are (time, x). Gives the track at a time, or None. It is tentative for its first 0.25 s."""
    rng, (times, places) = np.random.default_rng(seed), zip(*stops)

    def at(time):
        if not times[0] <= time <= times[-1] or hidden[0] < time < hidden[1]:
            return None
        x = np.interp(time, times, places) + rng.normal(0, jitter)
        box = np.array([x - 20, (y(time) if callable(y) else y) - 100, 40, 100])
        state = TrackState.TENTATIVE if time < times[0] + 0.25 else TrackState.CONFIRMED
        return Track(identity(time) if callable(identity) else identity, state, box, box[:2], np.eye(4), 1, 0, label)

    return at


def watch(rule, *walkers, seconds=20, rate=10, changes=None, start=0.0, **view):
    """The events, each with the time at which it was `told`, and the final count."""
    monitor, events = Monitor([rule]), []
    for number in range(round(seconds * rate)):
        time = number / rate
        tracks = [track for each in walkers if (track := each(time))]
        instant = Instant(number + 1, time, tracks, (changes or {}).get(time, ()), int((start + time) * 1e9), SIZE)
        for event in monitor.update(dataclasses.replace(instant, **view)):
            event.told = time
            events.append(event)
    return events + monitor.finish(), monitor.counts[rule.name]


def story(*arguments, **options):
    return [(each.direction or each.kind, round(each.when.time)) for each in watch(*arguments, **options)[0]]


@pytest.mark.parametrize("rate", [2, 7, 30])
def test_a_crossing_is_dated_at_the_line_and_told_within_a_second(rate):
    (there, back), count = watch(GATE, walker((0, 235), (4, 555), (8, 235)), rate=rate)
    assert (there.direction, back.direction, count) == ("in", "out", (1, 1))
    assert there.when.time == pytest.approx(2.06, abs=0.6 / rate) and there.told < 3
    assert there.when.frame == round(there.when.time * rate) + 1


@pytest.mark.parametrize("rate", [7, 25])
@pytest.mark.parametrize("seed", range(5))
def test_standing_on_the_line_with_a_jittering_box(rate, seed):
    for end, expected in ((560, ["in"]), (240, [])):
        person = walker((0, 240), (2, 400), (17, 400), (19, end), jitter=4, seed=seed)
        assert [each.direction for each in watch(GATE, person, rate=rate)[0]] == expected


def test_a_box_that_jumps_over_for_a_frame_has_not_crossed():
    assert story(GATE, walker((0, 370), (2, 370), (2.1, 440), (2.2, 370), (4, 370))) == []


def test_going_round_the_end_of_a_line_is_no_crossing_and_the_way_back_through_it_is():
    assert story(GATE, walker((0, 240), (4, 560), (8, 240), y=lambda time: 550 if time < 4 else 450)) == [("out", 6)]


def test_feet_below_the_picture_count_at_rules_that_reach_its_edge():
    person = walker((0, 220), (4, 540), y=640)
    assert story(Rule("line", "gate", np.array([[400.0, 598], [400, 100]])), person) == [("in", 2)]
    assert story(TILL, person) == [("entered", 1), ("left", 3)]


def test_crossing_while_hidden_or_under_a_new_id_or_still_tentative():
    assert story(GATE, walker((0, 160), (6, 640), hidden=(1.5, 4.5))) == [("in", 3)]
    assert story(GATE, walker((0, 160), (2.5, 360)), walker((3.5, 440), (6, 640), identity=2)) == [("in", 3)]
    assert story(GATE, walker((0, 160), (6, 640), identity=lambda time: 1 + (time > 3.1))) == [("in", 3)]
    assert story(GATE, walker((3, 390), (5, 550))) == [("in", 3)]


def test_a_track_that_is_never_confirmed_or_only_predicted_over_the_line_counts_for_nothing():
    assert story(GATE, walker((0, 360), (0.2, 440))) == []
    person = walker((0, 240), (3, 480))

    def coasting(time):
        track = person(time)
        return dataclasses.replace(track, state=TrackState.OCCLUDED) if track and time > 1.7 else track

    assert story(GATE, coasting) == []


def test_a_stranger_who_appears_beyond_the_line_does_not_finish_anothers_crossing():
    assert story(GATE, walker((0, 200), (2, 360)), walker((2.5, 600), (4, 720), identity=2)) == []


def test_someone_who_vanishes_just_past_the_line_is_told_at_once():
    (event,), _ = watch(GATE, walker((0, 240), (2.2, 416)))
    assert event.told < 3


def test_a_merge_finishes_a_crossing_and_joins_two_stays():
    merge = {8.0: [PersonEvent(Change.MERGED, 2, 8.0, into=1)]}
    walkers = walker((0, 340), (3, 340)), walker((7, 460), (12, 460), identity=lambda time: 2 if time < 8 else 1)
    assert story(GATE, *walkers, changes=merge) == [("in", 5)]
    events, count = watch(TILL, *walkers, changes=merge)
    assert [each.when.time for each in events if each.kind == "loitering"] == [6] and count.occupancy == 0


def test_a_stay_survives_an_occlusion_a_step_outside_and_a_new_id():
    stops = (0, 220), (2, 380), (8, 320), (8.5, 270), (9, 320), (12, 320), (14, 160)
    events, count = watch(TILL, walker(*stops, hidden=(3, 6), identity=lambda time: 1 + (time > 6.5)))
    assert [(each.kind, round(each.when.time)) for each in events] == [("entered", 1), ("loitering", 7), ("left", 12)]
    assert events[-1].stayed == pytest.approx(11.2, abs=0.2) and count == (1, 1)


def test_two_short_visits_are_not_loitering():
    person = walker((0, 400), (4, 400), (5, 200), (8, 200), (9, 400), (13, 400), (14, 200))
    assert [kind for kind, _ in story(TILL, person)] == ["entered", "left"] * 2


def test_whoever_vanishes_leaves_when_last_seen_and_whoever_remains_is_inside():
    events, count = watch(TILL, walker((0, 400), (4, 400)), walker((18, 450), (30, 450), identity=2))
    assert [(each.kind, each.when.time) for each in events] == [("entered", 0), ("left", 4), ("entered", 18)]
    assert count.occupancy == 1


def test_one_who_comes_in_where_another_went_out_has_a_stay_of_their_own():
    room = Rule("zone", "room", np.array([[0.0, 0], [800, 0], [800, 600], [0, 600]]), dwell=6)
    walkers = walker((0, 470), (4, 790)), walker((4.5, 790), (8.5, 470), identity=2)
    assert sorted(story(room, *walkers)) == [("entered", 0), ("entered", 4), ("left", 4), ("left", 8)]


def test_time_going_back_ends_every_stay():
    monitor, person = Monitor([TILL]), walker((0, 400), (9, 400))
    told = [each.kind for at in (1, 2, 3, 0) for each in monitor.update(Instant(1, at, [person(at)], size=SIZE))]
    assert told == ["entered", "left"]


@pytest.mark.parametrize(
    ("classes", "counted"),
    [((), ["person", "Pedestrian", "", "0"]), (("car", "person"), ["person", "Pedestrian", "", "car"])],
)
def test_classes(classes, counted):
    for rule in (GATE, TILL):
        rule = dataclasses.replace(rule, classes=frozenset(classes))
        labels = "person", "Pedestrian", "", "0", "car", "dog"
        assert [each for each in labels if story(rule, walker((0, 240), (4, 560), label=each))] == counted


def test_beside_a_network_an_unnamed_thing_counts_only_if_it_has_a_persons_shape():
    person = walker((0, 240), (4, 560), label="")

    def car(time):
        return (track := person(time)) and dataclasses.replace(track, box=track.box + np.array([-80, 0, 160, 0]))

    assert story(GATE, car) == story(GATE, person, names_classes=True) == [("in", 2)]
    assert story(GATE, car, names_classes=True) == story(TILL, car, names_classes=True) == []
    assert story(dataclasses.replace(GATE, classes=frozenset(["car"])), person, names_classes=True) == []


def test_hours_run_over_midnight_and_a_stay_begins_with_them():
    night, start = ((22 * 3600, 6 * 3600),), datetime.datetime(2030, 1, 1, 21, 59, 55).timestamp()
    assert story(dataclasses.replace(GATE, hours=night), walker((0, 240), (4, 560), (12, 240)), start=start) == [
        ("out", 8)
    ]
    till, person = dataclasses.replace(TILL, hours=night), walker((0, 400), (20, 400))
    assert story(till, person, start=start) == [("entered", 5), ("loitering", 11)]
    assert story(till, person, start=start + 8 * 3600) == [("entered", 0), ("left", 5)]


def test_metres_follow_the_ground_and_not_the_box():
    person = walker((0, 100), (8, 100))

    def placed(time):
        where = Location(np.array([time, 1.0, 0.0]), np.zeros(3), np.eye(3), on_ground=True)
        return person(time) and dataclasses.replace(person(time), location=where)

    assert story(Rule("line", "gate", np.array([[3.0, 0], [3, 2]]), in_metres=True), placed, size=None) == [("out", 3)]


def test_a_zone_in_metres_owes_nothing_to_the_size_of_the_picture():
    person = walker((0, 400), (12, 400), hidden=(4, 7))

    def placed(time):
        where = Location(np.array([time / 2 - 3, -2.0, 0.0]), np.zeros(3), np.eye(3), on_ground=True)
        return (track := person(time)) and dataclasses.replace(track, location=where)

    bay = Rule("zone", "bay", np.array([[-2.0, -3], [1, -3], [1, -1], [-2, -1]]), in_metres=True, dwell=5)
    assert story(bay, placed) == [("entered", 2), ("loitering", 7), ("left", 8)]
