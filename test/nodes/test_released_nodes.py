"""The promises to users, on the wire: the topics, services, parameters, types and launch arguments of release 0.1.0."""

import json
import os
import re
import runpy
from pathlib import Path

import pytest
import yaml
from ament_index_python.packages import get_package_share_directory
from harness import wait_until
from rcl_interfaces.srv import ListParameters

SURFACE = yaml.safe_load((Path(__file__).parent.parent / "released" / "surface.yaml").read_text())
SHARE = Path(get_package_share_directory("mot_ros"))


@pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="Humble has no type hashes")
def test_type_hashes():
    for name, released in SURFACE["hashes"].items():
        hashes = json.loads((SHARE.parent / f"{name}.json").read_text())["type_hashes"]
        assert {"type_name": name, "hash_string": released} in hashes


@pytest.mark.parametrize("name", SURFACE["launch"])
def test_launch_arguments(name):
    path = SHARE / "launch" / f"{name}.launch.py"
    (table,) = set(re.findall(r"launching\.\w+_ARGUMENTS", path.read_text()))
    assert set(SURFACE["launch"][name]) <= set(eval(table, runpy.run_path(str(path))))


@pytest.mark.parametrize("name", SURFACE["nodes"])
def test_topics_services_and_parameters(rig, name, tmp_path):
    released, graph = SURFACE["nodes"][name], rig.node
    options = {"detector": "topic", "faces.detector": "topic", "player.wait_for": "nobody"}
    if name != "player_node":
        rig.offer("visible/image"), rig.offer("thermal/image")
    rig.start(name, options | {"record.bag": tmp_path / "bag"})
    assert set(released["parameters"]) <= set(rig.call(ListParameters, f"{name}/list_parameters").result.names)
    for kind, prefix, listing in (
        ("gives", rig.namespace, graph.get_publisher_names_and_types_by_node),
        ("takes", rig.namespace, graph.get_subscriber_names_and_types_by_node),
        ("services", f"{rig.namespace}/{name}", graph.get_service_names_and_types_by_node),
    ):
        wanted = [(f"{prefix}/{topic}", [kind_name]) for topic, kind_name in released[kind].items()]
        wait_until(lambda w=wanted, f=listing: all(each in f(name, rig.namespace) for each in w), 120, wanted)
