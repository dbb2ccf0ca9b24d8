"""Our nodes on three hosts: network namespaces that reach each other and nothing else."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from ament_index_python.packages import get_package_share_directory
from harness import shared_memory_of, wait_until
from site_feed import PEOPLE, write_live_site

from mot_ros.ros.launching import process

HOSTS = ("camera", "tracker", "viewer")
WATCHER = """
import rclpy
from sensor_msgs.msg import Image
rclpy.init()
node = rclpy.create_node("watcher")
node.create_subscription(Image, "image_tracks", lambda _: print(".", end="", flush=True), 5, raw=True)
rclpy.spin(node)
"""
SITE_WATCHER = """
import itertools, json, sys
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from vision_msgs.msg import Detection2DArray
from mot_ros.msg import TrackArray
from mot_ros.ros.conversions import found_message
from std_msgs.msg import Header
sys.path.append(sys.argv[1])
from site_feed import RATE, detections
rclpy.init()
node, state, count = rclpy.create_node("watcher"), {}, itertools.count()
cameras = {name: node.create_publisher(Detection2DArray, f"{name}/detections", 10) for name in ("cam1", "cam2")}
def send():
    header, index = Header(stamp=node.get_clock().now().to_msg()), 20 + abs(next(count) % 8 - 4)
    for name, publisher in cameras.items():
        publisher.publish(found_message(detections(name, index), header))
def hear(message):
    if message.status[0].name == "/site_node":
        print(json.dumps(state | {each.key: each.value for each in message.status[0].values}), flush=True)
node.create_timer(2 / RATE, send)
node.create_subscription(TrackArray, "tracks", lambda it: state.update(ids=sorted(each.id for each in it.tracks)), 5)
node.create_subscription(DiagnosticArray, "/diagnostics", hear, 20)
rclpy.spin(node)
"""


def space(host):
    return f"mot_ros-{os.getpid()}-{host}"


def ip(host, command):
    subprocess.run(["ip", "-n", space(host), *command.split()], check=True)


@pytest.fixture
def start_on():
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", space("switch")], check=False).returncode:
        pytest.skip("making network namespaces needs root and iproute2")
    profile = str(Path(get_package_share_directory("mot_ros"), "config", "fastdds_large_images.xml"))
    environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_LOCALHOST_ONLY": "0"}
    environment |= {"FASTRTPS_DEFAULT_PROFILES_FILE": profile, "FASTDDS_DEFAULT_PROFILES_FILE": profile}
    started = []

    def start(host, command, **options):
        started.append(subprocess.Popen(["ip", "netns", "exec", space(host), *command], env=environment, **options))
        return started[-1]

    try:
        ip("switch", "link add bridge0 up type bridge mcast_snooping 0")
        for number, host in enumerate(HOSTS, 1):
            subprocess.run(["ip", "netns", "add", space(host)], check=True)
            ip("switch", f"link add {host} up master bridge0 type veth peer name eth0 netns {space(host)}")
            for command in (
                f"address add 192.0.2.{number}/24 dev eth0",
                "link set eth0 up",
                "link set lo up",
                "route add 224.0.0.0/4 dev eth0",
            ):
                ip(host, command)
        yield start
    finally:
        for each in started:
            process.stop(each)
        for host in (*HOSTS, "switch"):
            subprocess.run(["ip", "netns", "delete", space(host)], check=False)


def test_three_hosts_recover_from_a_dropped_link_and_a_killed_node(start_on, tmp_path):
    dots = tmp_path / "dots"

    def flows():
        before = dots.stat().st_size
        wait_until(lambda: dots.stat().st_size > before + 30, 240, "annotated images")

    def stands_still(seconds):
        before = dots.stat().st_size
        time.sleep(seconds)
        return dots.stat().st_size == before

    def start_tracker():
        return start_on("tracker", process.node_command("tracker_node", {"detector": "background"}))

    player = start_on(
        "camera",
        process.node_command("player_node", {"player.compressed": True, "player.scene_seconds": 0, "player.fps": 10}),
    )
    tracker, viewer = start_tracker(), start_on("viewer", process.node_command("visualizer_node", {}))
    with open(dots, "w") as output:
        start_on("viewer", [sys.executable, "-c", WATCHER], stdout=output, stderr=subprocess.DEVNULL)
    flows()
    ip("switch", "link set tracker nomaster")
    # A busy visualizer may first work off its backlog.
    wait_until(lambda: stands_still(5), 60, "the images to stop")
    ip("switch", "link set tracker master bridge0")
    flows()
    segments = shared_memory_of(tracker.pid)
    tracker.kill()
    for each in segments:
        each.unlink()
    tracker = start_tracker()
    flows()
    assert [each.poll() for each in (player, tracker, viewer)] == [None] * 3


def test_a_site_keeps_its_ids_while_a_cameras_host_is_cut_off(start_on, tmp_path):
    path, states = write_live_site(tmp_path, cam1={}, cam2={}), tmp_path / "states"
    for host, name in zip(HOSTS, ("cam1", "cam2")):
        parameters = {"detector": "topic", "geometry.calibration": tmp_path / f"{name}.yaml"}
        start_on(host, process.node_command("tracker_node", parameters, f"/{name}"))
    start_on("viewer", process.node_command("site_node", {"site.file": path}))
    with open(states, "w") as output:
        start_on("viewer", [sys.executable, "-c", SITE_WATCHER, Path(__file__).parent.parent], stdout=output)

    def ids_once(second, least):
        def latest():
            state = json.loads(([*states.read_text().split("\n")[:-1]] or ["{}"])[-1])
            is_so = (state.get("camera cam1"), state.get("camera cam2")) == ("live", second)
            return is_so and len(state.get("ids", ())) >= least and set(state["ids"])

        return wait_until(latest, 300, f"the second camera to be {second}")

    ids = ids_once("live", PEOPLE)
    ip("switch", "link set tracker nomaster")
    # One of the people is hidden from the first camera.
    assert (kept := ids_once("stopped", PEOPLE - 1)) <= ids
    ip("switch", "link set tracker master bridge0")
    assert kept <= (after := ids_once("live", PEOPLE)) and len(after) == PEOPLE
