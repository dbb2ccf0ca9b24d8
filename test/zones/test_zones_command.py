"""`mot-ros track --zones` and `mot-ros zones`, on two people who walk past each other."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from broker import Broker, needs_broker, wait_until
from rosbags.highlevel import AnyReader

from mot_ros.cli.main import main
from mot_ros.io import mot
from support import STROLL, times, write_folder

ZONES = """
lines:
  ../gate: {from: [63, 0], to: [63, 240], inside: [320, 0]}
zones:
  till: {polygon: [[200, 120], [320, 120], [320, 240], [200, 240]], dwell: 2}
"""
TRACK = "track clip --fps 10 --detections truth.txt -o out.txt --zones zones.yaml --events events.jsonl"


@pytest.fixture(autouse=True)
def clip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    instants = times(0, 2.5, 10)
    write_folder(tmp_path / "clip", map(STROLL.visible, instants), ".jpg")
    rows = [mot.format_row(n, -1, box, 1) for n, at in enumerate(instants, 1) for box in STROLL.truth(at)]
    Path("truth.txt").write_text("".join(rows))
    Path("zones.yaml").write_text(ZONES)


def run(line):
    return main(line.split())


def events():
    return [json.loads(line) for line in Path("events.jsonl").read_text().splitlines()]


def test_events_snapshots_bag_video_and_summary_agree(capsys):
    assert run(f"{TRACK} --snapshots shots --bag bag --video out.avi --start 2030-01-02T03:04:05") == 0
    assert "../gate: 1 in, 0 out\ntill: 1 inside, 1 entered" in capsys.readouterr().out
    entered, crossed, loitering = events()
    assert (entered["event"], loitering["event"], loitering["stayed"]) == ("entered", "loitering", 2)
    assert crossed.pop("clock").startswith("2030-01-02T03:04:06.000")
    assert crossed.pop("snapshot") == "shots/20300102_030406_000011_..%2Fgate_crossed_1.jpg"
    assert crossed == {
        "event": "crossed",
        "name": "../gate",
        "direction": "in",
        "id": 1,
        "class": "",
        "frame": 11,
        "time": 1,
    }
    assert [cv2.imread(str(each)).shape for each in Path("shots").iterdir()] == [(240, 320, 3)] * 3
    with AnyReader([Path("bag")]) as reader:
        recorded = [(each.topic, reader.deserialize(data, each.msgtype)) for each, _, data in reader.messages()]
    assert [each.event for topic, each in recorded if topic == "/events"] == ["entered", "crossed", "loitering"]
    counts = [each.counts for topic, each in recorded if topic == "/counts"][-1]
    assert [(each.count_in, each.occupancy) for each in counts] == [(1, 0), (1, 1)]
    blue, _, red = cv2.VideoCapture("out.avi").read()[1][130:230, 63].mean(axis=0)
    assert red > blue + 50


def test_a_rule_gets_the_classes_that_it_names():
    rows = [
        f"{n},{','.join(map(str, box))},1,{name}\n"
        for n, at in enumerate(times(0, 2.5, 10), 1)
        for box, name in zip(STROLL.truth(at), ("car", "person"))
    ]
    Path("truth.txt").write_text("frame,left,top,width,height,score,class\n" + "".join(rows))
    assert run(TRACK) == 0 and {(each["name"], each["class"]) for each in events()} == {("till", "person")}
    Path("zones.yaml").write_text(ZONES.replace("inside:", "classes: [car], inside:"))
    assert run(TRACK) == 0
    assert {(each["name"], each["class"]) for each in events()} == {("till", "person"), ("../gate", "car")}


def test_a_snapshot_never_replaces_another():
    assert run(f"{TRACK} --snapshots shots") == 0
    first = Path(events()[0]["snapshot"])
    first.write_bytes(b"of another video")
    assert run(f"{TRACK} --snapshots shots") == 0
    assert first.read_bytes() == b"of another video" and len(list(Path("shots").iterdir())) == 4
    assert cv2.imread(events()[0]["snapshot"]) is not None


def test_nothing_is_tracked_in_an_ignored_area():
    Path("zones.yaml").write_text(
        ZONES + "ignore:\n  poster: {polygon: [[150, 120], [320, 120], [320, 240], [150, 240]]}"
    )
    assert run(TRACK) == 0
    assert (mot.read_rows("out.txt")[:, 3] < 100).all() and [each["event"] for each in events()] == ["crossed"]


@pytest.mark.parametrize(
    ("clean", "typed", "words"),
    [
        ("63", "400", "line '../gate': it is wholly outside the 320x240 picture"),
        ("lines", "units: metres\nlines", "line '../gate': it is in metres, and no calibration"),
        ("dwell: 2", "hours: 8-17", "zone 'till': it has 'hours', and the input has no clock"),
    ],
)
def test_a_rule_that_does_not_fit_the_input_is_refused_and_earlier_events_stay(capsys, clean, typed, words):
    Path("zones.yaml").write_text(ZONES.replace(clean, typed))
    Path("events.jsonl").write_text("earlier")
    assert run(TRACK) == 2 and words in capsys.readouterr().err
    assert Path("events.jsonl").read_text() == "earlier" and not Path("out.txt").exists()


def test_events_need_zones_and_never_replace_them(capsys):
    assert run(TRACK.replace("--zones zones.yaml", "")) == 2 and "--zones" in capsys.readouterr().err
    assert run(TRACK.replace("events.jsonl", "zones.yaml")) == 2 and Path("zones.yaml").read_text() == ZONES


def test_the_preview_shows_the_rules_on_the_chosen_frame(capsys):
    assert run("zones clip --fps 10 --zones zones.yaml --frame 21 -o look.png") == 0
    picture, frame = cv2.imread("look.png"), cv2.imread("clip/21.jpg")
    assert np.array_equal(picture[55:70, 80:99], frame[55:70, 80:99]) and picture[160:170, 63, 0].max() < 80
    assert run("zones clip/1.jpg -o look.png") == 0
    assert run("zones clip --fps 10 --frame 99 -o look.png") == 2 and "no frame 99" in capsys.readouterr().err


@needs_broker
def test_the_broker_hears_what_the_file_holds_and_its_absence_stops_nothing(tmp_path, capsys, monkeypatch):
    with Broker(tmp_path) as broker:
        heard = broker.listen()
        assert run(f"{TRACK} --mqtt {broker.address}") == 0
        wait_until(lambda: heard.latest().get("mot_ros/status") == "offline")
        assert heard.events() == events()
    monkeypatch.setattr("mot_ros.behaviours.zones.counting._PARTING_SECONDS", 0.2)
    assert run(f"{TRACK} --mqtt {broker.address}") == 0 and len(events()) == 3
    assert "3 events never reached" in capsys.readouterr().err
