"""Real node processes, and a real node of our own that talks to them over DDS."""

import array
import contextlib
import glob
import itertools
import os
import re
import subprocess
import threading
import time
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Image

from mot_ros.io import messages
from mot_ros.msg import TrackArray
from mot_ros.ros import conversions
from mot_ros.ros.launching import process
from mot_ros.ros.node.base import ros_class

RELIABLE = QoSProfile(depth=200)
BEST_EFFORT = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
EPOCH = 1000.0
_NAMESPACES = (f"/rig{number}" for number in itertools.count())


def wait_until(condition, seconds=30, what="the condition"):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.005)
    return result


def header(seconds, frame_id="camera"):
    return messages.header_message(ros_class, round(seconds * 1e9), frame_id)


def seconds_of(message):
    return messages.nanoseconds(message.header.stamp) / 1e9


def raw_image(seconds, data, width, height, step, encoding):
    return Image(
        header=header(seconds), width=width, height=height, step=step, encoding=encoding, data=array.array("B", data)
    )


def shared_memory_of(pid):
    """The Fast DDS segments that a process owns: those whose lock file it holds."""
    held = []
    for each in glob.glob(f"/proc/{pid}/fd/*"):
        with contextlib.suppress(OSError):
            held.append(os.readlink(each))
    return [Path(each[:-3]) for each in held if re.fullmatch(r"/dev/shm/fast\w+_[0-9a-f]{16}_el", each)]


class Rig:
    """One namespace: a new one, or with "" the root."""

    def __init__(self, folder, namespace=None):
        self.namespace, self.folder = next(_NAMESPACES) if namespace is None else namespace, folder
        self.node = rclpy.create_node("harness", namespace=self.namespace, start_parameter_services=False)
        self.processes, self.publishers = {}, {}
        self.tracks = self.listen(TrackArray, "tracks")
        self._diagnostics = self.listen(DiagnosticArray, "/diagnostics")
        self._executor, self._running = SingleThreadedExecutor(), True
        self._executor.add_node(self.node)
        self._thread = threading.Thread(target=self._spin)
        self._thread.start()

    def _spin(self):
        while self._running:
            self._executor.spin_once(0.05)

    def close(self):
        try:
            self.stop_nodes()
        finally:
            self._running = False
            self._thread.join()
            self._executor.shutdown()
            self.node.destroy_node()

    def stop_nodes(self):
        running = [each.pid for each in self.processes.values() if each.poll() is None]
        segments = [segment for pid in running for segment in shared_memory_of(pid)]
        statuses = {name: process.stop(each) for name, each in self.processes.items()}
        self.processes = {}
        for name, status in statuses.items():
            assert status == 0 and "Traceback" not in self.log(name), f"{name} gave {status}: {self.log(name)}"
        assert not [each for each in segments if each.exists()], "a node left its shared memory behind"

    def start(self, executable, parameters=None, extra=(), inside=(), **options):
        parameters = parameters or {}
        if executable == "tracker_node" and "detections" not in parameters:
            # The generated people are no network's idea of people.
            parameters = {"detector": "background"} | parameters
        return self.run(executable, executable, parameters, self.namespace, extra, inside, **options)

    def run(self, name, executable, parameters, namespace, extra=(), inside=(), **options):
        with open(self._log_file(name), "w") as log:
            command = [*inside, *process.node_command(executable, parameters, namespace or "/"), *extra]
            self.processes[name] = subprocess.Popen(command, stdout=log, stderr=log, **options)
        return self.processes[name]

    def _log_file(self, name):
        return self.folder / f"{self.namespace[1:]}-{name.replace('/', '-')}.log"

    def start_tracker(self, parameters=None, **options):
        self.start("tracker_node", parameters, **options)
        # The first start compiles the kernels.
        self.wait_for_log("is ready", seconds=300)

    def log(self, executable="tracker_node"):
        return self._log_file(executable).read_text()

    def wait_for_log(self, words, executable="tracker_node", seconds=30):
        wait_until(
            lambda: words in self.log(executable) or self.processes[executable].poll() is not None, seconds, words
        )
        assert words in self.log(executable), self.log(executable)

    def listen(self, kind, topic, qos=RELIABLE):
        received = []
        self.node.create_subscription(kind, topic, received.append, qos)
        return received

    def offer(self, topic, kind=Image, qos=RELIABLE):
        self.publishers[topic] = self.node.create_publisher(kind, topic, qos)
        return self.publishers[topic]

    def connect(self, *topics, listeners=1):
        for topic, publisher in {topic: self.publishers.get(topic) or self.offer(topic) for topic in topics}.items():
            wait_until(
                lambda publisher=publisher: publisher.get_subscription_count() >= listeners,
                300,
                f"listeners on {topic}",
            )
        # The other side may learn of the match a moment later.
        time.sleep(0.5)

    def admit_playback(self):
        """Let a player that waits for "harness" start, once the tracker's output is sure to reach us."""
        wait_until(lambda: self.node.count_publishers("tracks"), 300, "the tracker")
        self.node.create_subscription(Image, "visible/image", lambda _: None, BEST_EFFORT, raw=True)

    def send(self, topic, image, seconds, frame_id="camera"):
        self.publishers[topic].publish(conversions.image_message(image, header(seconds, frame_id)))

    def answer_to(self, seconds):
        """The tracks of the frame with that stamp."""
        return wait_until(
            lambda: [each for each in self.tracks[-20:] if abs(seconds_of(each) - seconds) < 1e-6], what="tracks"
        )[-1]

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        assert client.wait_for_service(60)
        future = client.call_async(kind.Request(**fields))
        wait_until(future.done, 300, name)
        return future.result()

    def set(self, name, value, executable="tracker_node"):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, f"{executable}/set_parameters", parameters=parameters).results[0]

    def status(self, executable="tracker_node"):
        """The node's latest diagnostics: its message, and its values."""
        own = [each.status[0] for each in self._diagnostics if each.status[0].name == f"{self.namespace}/{executable}"]
        return (
            {"message": own[-1].message, "level": own[-1].level, **{value.key: value.value for value in own[-1].values}}
            if own
            else {"message": ""}
        )
