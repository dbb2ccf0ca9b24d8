"""Camera, tracker and visualizer on three hosts: network namespaces that reach each other and nothing else."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from ament_index_python.packages import get_package_share_directory
from harness import shared_memory_of, wait_until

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
