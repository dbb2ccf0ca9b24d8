"""Pairing under the faults of real cameras, on a simulated clock."""

import itertools

from mot_ros import Camera, Detections
from mot_ros.io.recording import Shot
from mot_ros.pipeline.sync.pairing import Pairer, PairingSettings
from support import Heard

V, T, MS = Camera.VISIBLE, Camera.THERMAL, 10**6
EPOCH = 1_000_000


def camera(which, arrivals, stamp=lambda arrival: EPOCH + arrival):
    return [Shot(which, stamp(arrival) * MS, arrival * MS, None) for arrival in arrivals]


def play(shots, detections=None, **settings):
    notices, pairs, queue = Heard(), [], sorted(shots, key=lambda shot: shot.arrival_ns)
    pairer = Pairer(PairingSettings(**settings), notices, Camera(sum({shot.camera for shot in shots})))
    pairer.awaits_detections = detections is not None
    for now in range(0, queue[-1].arrival_ns + 1500 * MS, MS):
        while queue and queue[0].arrival_ns <= now:
            pairer.push(queue.pop(0))
        if now // MS in (detections or {}):
            stamp = detections[now // MS]
            pairer.push_detections((EPOCH + stamp) * MS, Detections([[stamp, 0, 1, 1]]))
        pairs += iter(lambda now=now: pairer.pop(now), None)
    return pairs, notices, pairer


def test_equal_rates_pair_exactly_though_thermal_comes_later():
    pairs, notices, _ = play(
        camera(V, range(0, 990, 33)) + camera(T, range(8, 990, 33), lambda arrival: EPOCH + arrival - 8)
    )
    assert [pair.thermal.stamp_ns for pair in pairs] == [pair.visible.stamp_ns for pair in pairs]
    assert len(pairs) == 30 and not notices.lines


def test_a_slow_uneven_thermal_camera_is_used_once_a_frame():
    thermal = [0, 100, 340, 450, 660, 770, 1010, 1120]
    pairs, notices, _ = play(camera(V, range(0, 1320, 33)) + camera(T, thermal))
    assert len(pairs) == 40 and not notices.lines
    assert [pair.thermal.arrival_ns // MS for pair in pairs if pair.thermal] == thermal


def test_a_visible_frame_does_not_wait_for_a_thermal_one_that_is_not_due():
    pairer = Pairer(PairingSettings(), Heard(), V | T)
    for shot in camera(T, (0, 110, 220)):
        pairer.push(shot)
    at_once = []
    for shot in camera(V, (221, 254, 287, 320)):
        pairer.push(shot)
        at_once.append(pairer.pop(shot.arrival_ns) is not None)
    assert at_once == [True, True, True, False]


def test_skewed_stamps_are_measured_and_the_advice_mends_them():
    for gap in (400, -400, 10_000, -10_000):
        shots = camera(V, range(0, 1980, 33)) + camera(
            T, range(1, 1980, 33), lambda arrival, gap=gap: EPOCH + arrival + gap
        )
        pairs, notices, _ = play(shots)
        assert len(pairs) == 60
        assert notices.about(f"pairing.time_offset to {-gap / 1000:.2f}")
        assert all(pair.thermal for pair in play(shots, time_offset=-gap / 1000)[0])


def test_constant_stamps_fall_back_to_arrival_time():
    for value in (0, 777):
        pairs, notices, _ = play(camera(V, range(50, 1040, 33), lambda _, value=value: value))
        assert {later.time_ns - earlier.time_ns for earlier, later in itertools.pairwise(pairs)} == {33 * MS}
        assert len(pairs) == 30 and len(notices.lines) == 1


def test_each_camera_carries_on_without_the_other():
    visible, thermal = [*range(0, 990, 33), *range(2970, 5940, 33)], [*range(0, 3960, 33), *range(4950, 5940, 33)]
    pairs, _, _ = play(camera(V, visible) + camera(T, thermal))
    assert sum(pair.visible is None for pair in pairs) >= 45
    assert sum(pair.visible is not None for pair in pairs) == len(visible)
    assert pairs[-1].thermal and not any(pair.restart for pair in pairs)


def test_each_loop_of_a_bag_pairs_alike():
    def looped(arrival):
        return EPOCH + arrival % 1980

    thermal = [start + at for start in (0, 1980, 3960) for at in range(0, 1900, 110)]
    pairs, _, _ = play(camera(V, range(0, 5940, 33), looped) + camera(T, thermal, looped))
    summary = [(pair.number, pair.thermal and pair.thermal.stamp_ns) for pair in pairs]
    assert summary[:60] == summary[60:120] == summary[120:]
    assert [index for index, pair in enumerate(pairs) if pair.restart] == [60, 120]


def test_a_late_frame_is_dropped_and_nothing_resets():
    pairs, _, pairer = play(camera(V, range(0, 330, 33)) + camera(V, [170], lambda _: EPOCH + 135))
    assert len(pairs) == 10 and pairer.counts["late"] == 1
    assert not any(pair.restart for pair in pairs)


def test_the_newest_frames_win_unless_lossless():
    for lossless, kept in ((False, 2), (True, 50)):
        pairer = Pairer(PairingSettings(lossless=lossless), Heard())
        for shot in camera(V, range(0, 500, 10)):
            pairer.push(shot)
        numbers = [pair.number for pair in iter(lambda pairer=pairer: pairer.pop(500 * MS), None)]
        assert numbers == list(range(51 - kept, 51))
        assert pairer.counts["dropped"] == 50 - kept


def test_late_sparse_detections_meet_their_own_image():
    pairs, _, _ = play(camera(V, range(0, 990, 33)), {stamp + 200: stamp for stamp in range(0, 990, 99)})
    assert len(pairs) == 30
    assert [(pair.lead.arrival_ns // MS, pair.detections.boxes[0, 0]) for pair in pairs if pair.detections] == [
        (at, at) for at in range(0, 990, 99)
    ]
