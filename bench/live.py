"""The tracker node at 30 Hz: drops, latency, memory and start-up."""

import contextlib
import gc
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import rclpy
from measures import ROOT
from report import OUTPUT, table

from mot_ros import Registration, Scene, Settings
from mot_ros.io import messages
from mot_ros.msg import TrackArray
from mot_ros.pipeline.warmup import warm_up
from mot_ros.ros import conversions, process
from mot_ros.trackers.registry import TRACKERS

sys.path.append(str(ROOT / "test" / "nodes"))
from harness import Rig, header

RATE, SECONDS = 30, 15
V, T = "visible/image", "thermal/image"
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


def _stolen_seconds():
    """How long a virtual machine's host has kept its cores waiting."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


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


def _start(rig, tracker, launched):
    """`launched`: beside the other nodes of the launch file, and with a thermal image that must be warped."""
    if not tracker:
        return subprocess.Popen([sys.executable, "-c", RECEIVER, "--ros-args", "-r", f"__ns:={rig.namespace}"])
    if not launched:
        return rig.start("tracker_node", {"tracker": tracker, "registration": "identity"})
    size = 640, 480
    Registration(np.eye(3) + np.eye(3, k=2) / 2, size, size).save(OUTPUT / "rig.yaml")
    rig.start("registration_node", {"registration": OUTPUT / "rig.yaml"})
    rig.start("visualizer_node")
    return rig.start("tracker_node", {"tracker": tracker})


def _measure(tracker, frames, launched=False):
    rig, delays = Rig(OUTPUT), {}
    rig.node.destroy_subscription(next(each for each in rig.node.subscriptions if each.topic_name.endswith("tracks")))

    def note(data):
        # The header leads the message, so its stamp is read without unpacking the tracks.
        seconds, nanoseconds = np.frombuffer(data, "<u4", 2, 4).tolist()
        delays[seconds * 10**9 + nanoseconds] = time.time() - seconds - nanoseconds / 1e9

    rig.node.create_subscription(TrackArray, "tracks", note, 100, raw=True)
    cameras, began = [rig.offer(V), rig.offer(T)], time.time()
    node = _start(rig, tracker, launched)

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
    stolen_before = _stolen_seconds()
    sent = [send(frames[index]) for index in ticks(len(frames))]
    stolen = 100 * (_stolen_seconds() - stolen_before) / SECONDS / os.cpu_count()
    time.sleep(0.5)
    memory = resident_megabytes(node.pid, "VmHWM")
    answered = [1000 * delays[stamp] for stamp in sent if stamp in delays]
    process.stop(node)
    rig.close()
    return (
        f"`{tracker}`" if tracker else "Only receiving",
        len(sent) - len(answered),
        *np.percentile(answered, [50, 99]),
        memory,
        start,
        stolen,
    )


def live():
    frames = scene_messages(10, SECONDS)
    with ros():
        for tracker in TRACKERS:
            warm_up(Settings(tracker=tracker))
        heads = ["Node", "Dropped", "Median (ms)", "99th percentile (ms)", "Memory (MB)", "First tracks (s)"]
        heads.append("Stolen by the host (%)")
        # The camera's own pauses to collect garbage would count as the node's delay.
        gc.freeze()
        table(f"Live, {SECONDS} s at {RATE} Hz", heads, (_measure(tracker, frames) for tracker in (*TRACKERS, "")))
        table("The same, as launched", heads, (_measure(tracker, frames, launched=True) for tracker in TRACKERS))
