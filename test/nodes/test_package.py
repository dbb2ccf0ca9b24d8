"""What is installed: launch files, configuration and message types."""

import ast
import json
import os
from pathlib import Path

import pytest
import yaml
from ament_index_python.packages import get_package_share_directory
from cv_bridge import CvBridge
from harness import header

from mot_ros.core.settings import updated
from mot_ros.io.decode import decode_message
from mot_ros.io.messages import image_typestore, typestore_with_ours
from mot_ros.ros import conversions, launching
from mot_ros.ros.process import node_command
from mot_ros.ros.settings import NodeSettings
from support import STROLL

SHARE = Path(get_package_share_directory("mot_ros"))
EVERYTHING = {
    "tracker": "sift",
    "visible_topic": "/cam/image_raw",
    "detections_topic": "/found",
    "registration": "identity",
}
EVERYTHING |= dict.fromkeys(("rviz", "record", "faces", "use_sim_time"), "true")


@pytest.mark.parametrize("name", ["tracking", "replay"])
@pytest.mark.parametrize("given", [{}, EVERYTHING], ids=["defaults", "everything"])
def test_launch_files_name_real_executables_and_parameters(name, given):
    source = ast.parse((SHARE / "launch" / f"{name}.launch.py").read_text())
    (declared,) = [
        getattr(launching, node.attr) for node in ast.walk(source) if getattr(node, "attr", "").endswith("ARGUMENTS")
    ]
    nodes = launching.plan({key: default for key, (default, _) in declared.items()} | given)
    assert ("face_cluster_node" in [each.executable for each in nodes]) == bool(given)
    for executable, parameters, _ in nodes:
        assert os.access(node_command(executable, {})[0], os.X_OK)
        parameters.pop("use_sim_time")
        updated(NodeSettings(), parameters)
        uses = getattr(
            __import__(f"mot_ros.nodes.{executable}", fromlist=["_"]), executable.title().replace("_", "")
        ).uses
        assert all(key.startswith(uses) for key in parameters)


def test_a_launch_ends_with_its_tracker_or_a_refused_setting_but_not_with_a_crashed_visualizer(rig):
    rig.start("visualizer_node", {"draw.trail_time": -1})
    assert launching.ends_launch("visualizer_node", rig.processes.pop("visualizer_node").wait(60))
    assert launching.ends_launch("tracker_node", -9) and not launching.ends_launch("visualizer_node", -9)


@pytest.mark.parametrize("name", ["paper.yaml", "example.yaml"])
def test_ros_loads_the_parameter_files(rig, name):
    rig.start("visualizer_node", extra=["--params-file", SHARE / "config" / name])
    rig.start_tracker(extra=["--params-file", SHARE / "config" / name])
    assert rig.processes["visualizer_node"].poll() is None


def test_the_rviz_layout_shows_our_topics():
    displays = yaml.safe_load((SHARE / "config" / "tracking.rviz").read_text())["Visualization Manager"]["Displays"]
    shown = {each["Class"]: each["Topic"]["Value"] for each in displays if "Topic" in each}
    assert shown == {"rviz_default_plugins/MarkerArray": "markers", "rviz_default_plugins/Image": "image_tracks"}


def type_hash(package, name):
    description = json.loads(Path(get_package_share_directory(package), "msg", f"{name}.json").read_text())
    return next(
        each["hash_string"] for each in description["type_hashes"] if each["type_name"] == f"{package}/msg/{name}"
    )


@pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="Humble has no type hashes")
def test_types_are_the_real_thing_on_the_wire_and_in_bags():
    assert (
        type_hash("vision_msgs", "Detection2DArray")
        == "RIHS01_214274120007f4a683866481336b70310268cfa107aebe9d594a6acf75bda968"
    )
    for name in ("TrackArray", "Registration"):
        assert type_hash("mot_ros", name) == typestore_with_ours().hash_rihs01(f"mot_ros/msg/{name}")
    for name in ("Image", "CompressedImage"):
        assert type_hash("sensor_msgs", name) == image_typestore().hash_rihs01(f"sensor_msgs/msg/{name}")


@pytest.mark.parametrize(
    "image",
    [STROLL.visible(0), STROLL.thermal(0), STROLL.thermal(0).astype("float32")],
    ids=["bgr8", "mono16", "float"],
)
def test_our_decoder_agrees_with_cv_bridge(image):
    message = conversions.image_message(image, header(1))
    assert (decode_message(message) == CvBridge().imgmsg_to_cv2(message)).all() and (
        decode_message(message) == image
    ).all()
