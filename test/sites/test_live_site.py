"""A live site in simulated time, with each fault that a camera can have."""

import numpy as np
import pytest
from site_feed import PEOPLE, RATE, SECONDS, Sent, Simulation

TWO, THREE = ("cam1", "cam2"), ("cam1", "cam2", "cam3")
FAULTS = {
    "a little late": (lambda time: Sent(0.25), None, THREE),
    "falls far behind": (lambda time: Sent(2.0 if time > 4 else 0.02), "2.0 s behind the others, and is left out", TWO),
    "stops and restarts": (lambda time: None if 4 < time < 7 else Sent(run_id=time > 5), "has stopped", TWO),
    "joins later": (lambda time: Sent() if time > 7 else None, "has sent nothing yet", THREE),
    "an hour ahead, and heard first": (lambda time: Sent(0.01, 3600), "+3600.0 s off", TWO),
    "half a second ahead": (lambda time: Sent(clock=0.5), "+0.5 s off", THREE),
    "half a second behind": (lambda time: Sent(clock=-0.6), "s behind the others", THREE),
    "clock set back": (lambda time: Sent(clock=-5 * (time > 4)), "-5.0 s off", THREE),
    "knocked": (lambda time: Sent(turned=8 * (time > 4)), "puts people elsewhere", TWO),
    "knocked hard": (lambda time: Sent(turned=20 * (time > 4)), "puts people elsewhere", THREE),
    "wrong from the start": (lambda time: Sent(turned=10), "puts people elsewhere", THREE),
}


@pytest.mark.parametrize("case", FAULTS)
def test_a_faulty_camera_is_named_and_costs_no_id_and_makes_no_ghost(case):
    fault, words, names = FAULTS[case]
    run = Simulation(lambda name, time: fault(time) if name == "cam2" else Sent(), names)
    (ids, *others), most = run.ids()
    assert not others and len(set(ids) - {0}) == most == PEOPLE
    assert run.heard.lines == run.heard.about("'cam2'") and (run.heard.about(words) if words else not run.heard.lines)
    assert (np.diff([step.time for _, step in run.steps]) >= 0).all()


def test_a_camera_that_is_put_right_is_used_again():
    run = Simulation(lambda name, time: Sent(turned=20 * (name == "cam2" and 2 < time < 5)))
    assert run.heard.about("puts people elsewhere") and not run.heard.active


def test_cameras_that_share_a_trigger_make_one_step_with_no_wait_on_any_clock():
    run = Simulation(epoch=1000)
    assert [step.stamp_ns for _, step in run.steps[:3]] == [1000_000_000_000, 1000_100_000_000, 1000_200_000_000]
    assert run.live.counts["used"] == 3 * len(run.steps) == 3 * RATE * SECONDS and not run.heard.lines
    assert max(now - step.time for now, step in run.steps) < 0.03


def test_the_wait_for_a_slow_camera_is_bounded_and_its_frames_are_used():
    run = Simulation(lambda name, time: Sent(0.02 + (name == "cam2") * (round(time * RATE) % 3) * 0.04))
    assert max(now - step.time for now, step in run.steps) < 0.02 + run.live.wait + 0.01
    assert run.live.counts["used"] >= 3 * RATE * SECONDS - 1


def test_ids_hold_when_every_clock_is_set_back():
    run = Simulation(lambda name, time: Sent(clock=-100 * (time > 5)))
    assert len(run.ids()[0]) == 1 and run.steps[-1][1].time == pytest.approx(SECONDS, abs=0.3)
