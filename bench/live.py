"""The tracker node at 30 Hz: drops, latency, memory and start-up."""

import contextlib
import functools
import gc
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import cv2
import numpy as np
import rclpy
from measures import DATA, ROOT, quiet
from rclpy.serialization import deserialize_message
from report import OUTPUT, table

from mot_ros import Pipeline, Registration, Scene, Settings, TrackState, open_input
from mot_ros.evaluation.tracking import read_labelled, score_tracks
from mot_ros.io import messages
from mot_ros.msg import TrackArray
from mot_ros.pipeline.warmup import warm_up
from mot_ros.ros import conversions
from mot_ros.ros.launching import process
from mot_ros.trackers.registry import TRACKERS

sys.path.append(str(ROOT / "test" / "nodes"))
from harness import Rig, header

RATE, SECONDS = 30, 15
V, T = "visible/image", "thermal/image"
MOVING = DATA / "mot" / "MOT16-11a"
HEADS = ["Dropped", "Median (ms)", "99th percentile (ms)", "Memory (MB)", "First tracks (s)"]
RECEIVER = """
import rclpy
from mot_ros.msg import TrackArray
from sensor_msgs.msg import Image
rclpy.init()
node = rclpy.create_node("receiver")
tracks = node.create_publisher(TrackArray, "tracks", 100)
node.create_subscription(Image, "visible/image", lambda image: tracks.publish(TrackArray(header=image.header)), 30)
node.create_subscription(Image, "thermal/image", lambda image: None, 30)
try:
    rclpy.spin(node)
finally:
    raise SystemExit(0)
"""


@contextlib.contextmanager
def ros():
    process.stay_on_this_machine()
    rclpy.init()
    try:
        yield
    finally:
        rclpy.shutdown()


def resident_megabytes(pid, field="VmRSS"):
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def scene_messages(people, seconds):
    """Built in advance, so that the camera costs little of the two cores. Both images are 640x480."""
    scene = Scene(people=people, aligned=True, lights_off=None)
    images = (
        (scene.visible(at), scene.thermal(at).repeat(2, 0).repeat(2, 1)) for at in np.arange(seconds * RATE) / RATE
    )
    return [[conversions.image_message(image, header(0)) for image in pair] for pair in images]


def ticks(count):
    began = time.monotonic()
    for index in range(count):
        time.sleep(max(began + index / RATE - time.monotonic(), 0))
        yield index


def _beside_the_others(rig, parameters):
    """As the launch file runs it, with a thermal image that must be warped."""
    size = 640, 480
    Registration(np.eye(3) + np.eye(3, k=2) / 2, size, size).save(OUTPUT / "rig.yaml")
    rig.start("registration_node", {"registration": OUTPUT / "rig.yaml"})
    rig.start("visualizer_node")
    return rig.start("tracker_node", parameters)


def _only_receiving(rig):
    return subprocess.Popen([sys.executable, "-c", RECEIVER, "--ros-args", "-r", f"__ns:={rig.namespace}"])


def _measure(start_node, frames):
    """The cells under HEADS, and the tracks as MOT rows."""
    rig, delays, answers = Rig(OUTPUT), {}, {}
    rig.node.destroy_subscription(next(each for each in rig.node.subscriptions if each.topic_name.endswith("tracks")))

    def note(data):
        # The header leads the message, so its stamp is read without unpacking the tracks.
        seconds, nanoseconds = np.frombuffer(data, "<u4", 2, 4).tolist()
        delays[seconds * 10**9 + nanoseconds] = time.time() - seconds - nanoseconds / 1e9
        answers[seconds * 10**9 + nanoseconds] = data

    rig.node.create_subscription(TrackArray, "tracks", note, 100, raw=True)
    cameras, began = [rig.offer(topic) for topic in (V, T)[: len(frames[0])]], time.time()
    node = start_node(rig)

    def send(pair):
        stamped = header(time.time())
        for camera, message in zip(cameras[::-1], pair[::-1]):
            message.header = stamped
            camera.publish(message)
        return messages.nanoseconds(stamped.stamp)

    for _ in ticks(300 * RATE):
        send(frames[0])
        if delays:
            break
    start = min(delays) / 1e9 + delays[min(delays)] - began
    sent = [send(frames[index]) for index in ticks(len(frames))]
    time.sleep(0.5)
    memory = resident_megabytes(node.pid, "VmHWM")
    answered = [1000 * delays[stamp] for stamp in sent if stamp in delays]
    process.stop(node)
    rig.close()
    rows = [
        [number, track.id, *track.box, 1, -1, -1, -1]
        for number, stamp in enumerate(sent, 1)
        if stamp in answers
        for track in deserialize_message(answers[stamp], TrackArray).tracks
        if track.state != track.TENTATIVE
    ]
    cells = len(sent) - len(answered), *np.percentile(answered, [50, 99]), memory, start
    return cells, np.array(rows).reshape(-1, 10)


def live_pixels():
    images = [cv2.resize(shot.load(), (960, 540), interpolation=cv2.INTER_AREA) for shot in open_input(MOVING).shots()]
    frames, truth = [[conversions.image_message(image, header(0))] for image in images], read_labelled(MOVING)
    truth[:, 2:6] /= 2
    pipeline = Pipeline(Settings(), quiet())
    offline = [
        [number, track.id, *track.box, 1, -1, -1, -1]
        for number, image in enumerate(images, 1)
        for track in pipeline.process(number / RATE, image)
        if track.state != TrackState.TENTATIVE
    ]
    warm_up(Settings())
    gc.freeze()

    def row(label, **changes):
        def start(rig):
            rig.start("registration_node"), rig.start("visualizer_node")
            return rig.start("tracker_node", {"detector": "auto"}, env=os.environ | changes)

        cells, rows = _measure(start, frames)
        return label, *cells, score_tracks(truth, rows)["HOTA"]

    with ros():
        rows = (
            row("Defaults") if run < 3 else row("No model", MOT_ROS_MODELS="", XDG_CACHE_HOME=str(OUTPUT))
            for run in range(4)
        )
        table(f"MOT16-11a at 960x540 and {RATE} Hz, {len(frames)} frames", ["Run", *HEADS, "HOTA"], rows)
    print(f"\nOffline, the same images give a HOTA of {score_tracks(truth, np.array(offline))['HOTA']:.1f}.")


def live():
    frames = scene_messages(10, SECONDS)
    starts = {
        f"`{name}`": functools.partial(_beside_the_others, parameters={"tracker": name, "detector": "background"})
        for name in TRACKERS
    }
    with ros():
        for tracker in TRACKERS:
            warm_up(Settings(tracker=tracker))
        # The camera's own pauses to collect garbage would count as the node's delay.
        gc.freeze()
        rows = (
            (label, *_measure(start, frames)[0])
            for label, start in (starts | {"Only receiving": _only_receiving}).items()
        )
        table(f"Two cameras, {SECONDS} s at {RATE} Hz", ["Node", *HEADS], rows)
