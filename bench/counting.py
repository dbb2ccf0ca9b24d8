"""Crossings and loitering, by the user's own commands, and what the rules cost."""

import collections
import csv
import json
import sys
import time

import numpy as np
from measures import DATA
from report import OUTPUT, table, timed

from mot_ros import Settings, Track, TrackState
from mot_ros.behaviours.zones.counting import Counting
from mot_ros.behaviours.zones.instant import Instant
from mot_ros.core.notices import Notices

CASES = {"mot/PETS09-S2L1": 7, "mot/ADL-Rundle-6": 30, "sites/terrace-a": 25}
"""With their frame rates."""
CROSSINGS, LOITERING = ("in", "out"), ("loitering",)


def f1(truth, found, kinds, frames):
    """Events are (frame, name, what). One is right within `frames` of a true one of its name and kind, used once."""
    truth, found = ([each for each in sorted(events) if each[2] in kinds] for events in (truth, found))
    waiting, hits = collections.defaultdict(list), 0
    for frame, *key in truth:
        waiting[tuple(key)].append(frame)
    for frame, *key in found:
        if near := [each for each in waiting[tuple(key)] if abs(each - frame) <= frames]:
            waiting[tuple(key)].remove(near[0])
            hits += 1
    return len(truth), len(found), 200 * hits / (len(truth) + len(found)) if truth else "-"


def score(case, *flags):
    """The true events, those found, and their F1: for crossings and then for loitering."""
    folder, events = DATA / case, OUTPUT / "events.jsonl"
    command = ["site", folder / "site.yaml"] if case.startswith("sites") else ["track", folder]
    flags += ("--zones", folder / "zones.yaml", "--events", events, "-o", OUTPUT / "counted.txt")
    timed([sys.executable, "-m", "mot_ros", *command, *flags])
    rows = csv.DictReader((folder / "events.csv").read_text().splitlines())
    truth = [(int(row["frame"]), row["name"], row["what"]) for row in rows]
    told = map(json.loads, events.read_text().splitlines())
    found = [(each["frame"], each["name"], each.get("direction", each["event"])) for each in told]
    return *f1(truth, found, CROSSINGS, CASES[case]), *f1(truth, found, LOITERING, 3 * CASES[case])


def counting():
    rows = [(case.split("/")[1], *score(case)) for case in CASES]
    crossings, loitering = (np.mean([row[column] for row in rows if row[column] != "-"]) for column in (3, 6))
    heads = ["Case", "True crossings", "Told", "F1", "True loiterers", "Told", "F1"]
    table("Lines and zones", heads, [*rows, ("Mean", "", "", crossings, "", "", loitering)])


def _crowd(rng, people, seconds, rate=30):
    """Each walks to and fro over a 1080p picture."""
    size, start, velocity = np.array([1920, 1080]), rng.uniform(0, 2000, (people, 2)), rng.normal(0, 80, (people, 2))
    for number in range(seconds * rate):
        feet = abs((start + velocity * number / rate) % (2 * size) - size) + rng.normal(0, 2, (people, 2))
        found = np.column_stack([feet - (25, 130), [(50, 130)] * people])
        tracks = [
            Track(i, TrackState.CONFIRMED, box, box[:2], np.eye(4), 1, 1, "person") for i, box in enumerate(found)
        ]
        yield Instant(number + 1, number / rate, tracks, size=(1920, 1080))


def _cost(lines, zones, people):
    rng, turns = np.random.default_rng(0), np.arange(6) * np.pi / 3
    hexagon = 150 * np.column_stack([np.cos(turns), np.sin(turns)])
    places = rng.uniform(150, (1770, 930), (lines + zones, 1, 2)) + hexagon
    rules = {
        "lines": {
            f"l{i}": dict(zip(("from", "to", "inside"), places[i, [i % 3, i % 3 + 3, i % 3 + 1]].tolist()))
            for i in range(lines)
        },
        "zones": {f"z{i}": {"polygon": places[lines + i].tolist(), "dwell": 3} for i in range(zones)},
    }
    (OUTPUT / "zones.yaml").write_text(json.dumps(rules))
    settings = Settings().with_values(
        {"zones": str(OUTPUT / "zones.yaml"), "events.file": str(OUTPUT / "events.jsonl")}
    )
    seconds, events = [], 0
    with Counting(settings, Notices()) as counter:
        for instant in _crowd(rng, people, 20):
            began = time.thread_time()
            events += len(counter.update(instant))
            seconds.append(time.thread_time() - began)
    # The first frame loads the compiled kernel.
    return lines, zones, people, events, 1000 * np.mean(seconds[1:])


def counting_speed():
    rows = (_cost(*each) for each in ((2, 1, 10), (100, 0, 100), (50, 50, 100), (0, 100, 100)))
    table("The cost of rules", ["Lines", "Zones", "People", "Events in 20 s", "CPU ms a frame"], rows)
