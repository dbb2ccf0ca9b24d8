"""Events and counts of a live tracker: on topics, in a file, in a recording and at a real broker."""

import json

import cv2
import numpy as np
import pytest
from broker import Broker, needs_broker
from harness import EPOCH, header, seconds_of, wait_until
from sensor_msgs.msg import Image
from vision_msgs.msg import Detection2DArray

from mot_ros.core.notices import Notices
from mot_ros.io.decode import decode_message
from mot_ros.io.inputs.bag_files import Bag
from mot_ros.msg import CountArray, Event
from mot_ros.ros import conversions
from mot_ros.ros.node.base import LATCHED
from support import STROLL, times

V = "visible/image"
ZONES = """
lines:
  gate: {from: [63, 0], to: [63, 240], inside: [320, 0]}
zones:
  till: {polygon: [[200, 120], [320, 120], [320, 240], [200, 240]], dwell: 2}
"""


@pytest.fixture
def start(rig, tmp_path):
    (tmp_path / "zones.yaml").write_text(ZONES)

    def start_tracker(parameters):
        rig.start_tracker(
            {"zones": tmp_path / "zones.yaml", "detector": "topic", "pairing.lossless": True} | parameters
        )
        rig.offer("detections", Detection2DArray)
        rig.connect(V, "detections")

    return start_tracker


def play(rig, instants):
    for at in instants:
        rig.publishers["detections"].publish(conversions.found_message(STROLL.detections(at), header(EPOCH + at)))
        rig.send(V, STROLL.visible(at), EPOCH + at)
        rig.answer_to(EPOCH + at)


def head_contrast(image, at):
    """The sharpest edge in the first walker's head, inside the box that may be drawn around it."""
    x, y, width, _ = STROLL.truth(at)[0].astype(int)
    return np.abs(np.diff(image[y + 5 : y + 13, x + 5 : x + width - 4].astype(int), axis=1)).max()


def test_a_crossing_is_told_within_a_second_everywhere_and_pictures_hide_heads(rig, start, tmp_path):
    events, file = rig.listen(Event, "events"), tmp_path / "events.jsonl"
    rig.start("recorder_node", {"record.bag": tmp_path / "bag"})
    pictures = rig.listen(Image, "image_tracks")
    rig.start("visualizer_node", {"blur": True, "zones": tmp_path / "zones.yaml"})
    start({"events.file": file, "events.snapshots": tmp_path / "shots", "blur": True})
    wait_until(lambda: rig.node.count_subscribers("events") == 3, 60, "the recorder and the visualizer")
    rig.connect(V, listeners=2)
    # The first walker's feet reach the gate at 1 s.
    play(rig, times(0, 1.9))
    wait_until(lambda: len(events) == 2 and file.read_text().count("\n") == 2)
    crossed = events[1]
    assert (crossed.event, crossed.name, crossed.direction) == ("crossed", "gate", "in")
    assert seconds_of(crossed) == pytest.approx(EPOCH + 1, abs=0.1)
    play(rig, times(1.9, 2.5))
    wait_until(lambda: len(events) == 3 and pictures and seconds_of(pictures[-1]) > EPOCH + 2)

    late = rig.listen(CountArray, "counts", LATCHED)
    counts = wait_until(lambda: late)[-1].counts
    assert [(each.name, each.count_in, each.occupancy) for each in counts] == [("gate", 1, 0), ("till", 1, 1)]
    assert not rig.set("events.file", str(tmp_path / "elsewhere")).successful
    rig.stop_nodes()
    told = [json.loads(line)["event"] for line in file.read_text().splitlines()]
    assert told == [each.event for each in events] == ["entered", "crossed", "loitering"]
    assert Bag(tmp_path / "bag", Notices()).counts[f"{rig.namespace}/events"] == 3

    at = seconds_of(events[2]) - EPOCH
    assert head_contrast(cv2.imread(events[2].snapshot), at) < head_contrast(STROLL.visible(at), at) / 2
    at, picture = seconds_of(pictures[-1]) - EPOCH, decode_message(pictures[-1])
    assert head_contrast(picture, at) < head_contrast(STROLL.visible(at), at) / 2
    blue, _, red = picture[130:230, 63].mean(axis=0)
    assert red > blue + 50


def test_the_head_of_someone_in_an_ignored_area_is_hidden_too(rig, start, tmp_path):
    (tmp_path / "zones.yaml").write_text("ignore: {all: {polygon: [[0, 0], [320, 0], [320, 240], [0, 240]]}}")
    pictures = rig.listen(Image, "image_tracks")
    rig.start("visualizer_node", {"blur": True})
    start({})
    rig.connect(V, listeners=2)
    play(rig, times(0, 0.5))
    wait_until(lambda: pictures and seconds_of(pictures[-1]) > EPOCH + 0.3)
    at, picture = seconds_of(pictures[-1]) - EPOCH, decode_message(pictures[-1])
    assert not any(each.tracks for each in rig.tracks)
    assert head_contrast(picture, at) < head_contrast(STROLL.visible(at), at) / 2


def test_a_live_site_refuses_snapshots_rather_than_write_none(rig, tmp_path):
    (tmp_path / "site.yaml").write_text("cameras: {north: {visible_topic: /north/image}}")
    (tmp_path / "zones.yaml").write_text("units: metres" + ZONES)
    files = {"site.file": "site.yaml", "zones": "zones.yaml", "events.snapshots": "shots"}
    rig.start("site_node", {name: tmp_path / each for name, each in files.items()})
    assert rig.processes.pop("site_node").wait(120) == 2 and "leave out events.snapshots" in rig.log("site_node")


@needs_broker
def test_tracking_goes_on_while_the_broker_is_away_and_its_events_follow_in_order(rig, start, tmp_path):
    with Broker(tmp_path) as broker:
        heard = broker.listen()
        start({"mqtt.broker": broker.address})
        play(rig, times(0, 0.9))
        wait_until(lambda: heard.events())
        broker.kill()
        wait_until(lambda: rig.status().get("mqtt") == "away" and "MQTT broker" in rig.status()["message"])
        play(rig, times(0.9, 2.5))
        broker.start()
        wait_until(lambda: "loitering" in [each["event"] for each in heard.events()])
        assert list(dict.fromkeys(each["event"] for each in heard.events())) == ["entered", "crossed", "loitering"]
        wait_until(lambda: rig.status()["mqtt"] == "connected" and "MQTT" not in rig.status()["message"])
        assert json.loads(heard.latest()[f"mot_ros{rig.namespace}/counts/gate"])["in"] == 1
        rig.stop_nodes()
        wait_until(lambda: heard.latest()[f"mot_ros{rig.namespace}/status"] == "offline")
