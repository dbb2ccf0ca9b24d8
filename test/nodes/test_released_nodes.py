"""The promises to users, on the wire: the topics, services, parameters, types and launch arguments of each release."""

import json
import os
from pathlib import Path

import pytest
import yaml
from ament_index_python.packages import get_package_share_directory
from harness import wait_until
from launch_line import description_of
from rcl_interfaces.srv import ListParameters

SURFACES = [yaml.safe_load(each.read_text()) for each in Path(__file__).parent.parent.glob("released/*/surface.yaml")]
SHARE = Path(get_package_share_directory("mot_ros"))


@pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="Humble has no type hashes")
def test_type_hashes():
    for name, released in (each for surface in SURFACES for each in surface["hashes"].items()):
        hashes = json.loads((SHARE.parent / f"{name}.json").read_text())["type_hashes"]
        assert {"type_name": name, "hash_string": released} in hashes


@pytest.mark.parametrize("name", ["tracking", "replay"])
def test_launch_arguments(name):
    declared, _ = description_of(f"{name}.launch.py")
    assert {each for surface in SURFACES for each in surface["launch"][name]} <= set(declared)


@pytest.mark.parametrize("name", SURFACES[0]["nodes"])
def test_topics_services_and_parameters(rig, name, tmp_path):
    releases, graph = [surface["nodes"][name] for surface in SURFACES], rig.node
    options = {"detector": "topic", "faces.detector": "topic", "player.wait_for": "nobody"}
    options |= {"geometry.fixed_frame": "odom", "geometry.person_frames": True}
    if name != "player_node":
        rig.offer("visible/image"), rig.offer("thermal/image"), rig.offer("depth/image")
    rig.start(name, options | {"record.bag": tmp_path / "bag"})
    parameters = rig.call(ListParameters, f"{name}/list_parameters").result.names
    assert {each for released in releases for each in released["parameters"]} <= set(parameters)
    for kind, prefix, listing in (
        ("gives", rig.namespace, graph.get_publisher_names_and_types_by_node),
        ("takes", rig.namespace, graph.get_subscriber_names_and_types_by_node),
        ("services", f"{rig.namespace}/{name}", graph.get_service_names_and_types_by_node),
    ):
        wanted = [
            (os.path.join(prefix, topic), [kind_name])
            for released in releases
            for topic, kind_name in released[kind].items()
        ]
        wait_until(lambda w=wanted, f=listing: all(each in f(name, rig.namespace) for each in w), 120, wanted)
