"""What is installed: configuration and message types."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from ament_index_python.packages import get_package_share_directory
from cv_bridge import CvBridge
from harness import header

from mot_ros.io.decode import decode_message
from mot_ros.io.messages import image_typestore, typestore_with_ours
from mot_ros.ros import conversions
from mot_ros.ros.launching.process import profile_variable
from support import ROOT, STROLL

SHARE = Path(get_package_share_directory("mot_ros"))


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


def test_the_nodes_start_without_the_libraries_that_have_no_rosdep_key():
    absent = "import sys; sys.modules.update(dict.fromkeys(['av', 'onnxruntime', 'transformers', 'trackeval']))\n"
    imports = "".join(f"import mot_ros.nodes.{each.stem}\n" for each in (ROOT / "mot_ros" / "nodes").glob("*_node.py"))
    assert imports and subprocess.run([sys.executable, "-c", absent + imports], cwd="/").returncode == 0


def test_a_distribution_is_told_what_it_lacks(tmp_path):
    def complaint():
        environment = os.environ | {"ROS_DISTRO": "kilted", "AMENT_PREFIX_PATH": str(tmp_path)}
        command = [sys.executable, ROOT / "tools" / "check_distribution.py"]
        return subprocess.run(command, env=environment, capture_output=True, text=True).stderr

    index = tmp_path / "share" / "ament_index" / "resource_index" / "packages"
    index.mkdir(parents=True)
    for name in re.findall(r"ros-kilted-([\w-]+)", complaint()):
        (index / name.replace("-", "_")).touch()
    assert complaint() == ""
    (index / "vision_msgs").unlink()
    assert complaint().endswith("`sudo apt install ros-kilted-vision-msgs`\n")


@pytest.mark.parametrize(("version", "name"), [("6.2.7", "FASTRTPS"), ("8.4.3", "FASTRTPS"), ("9.3.3", "FASTDDS")])
def test_fast_dds_gets_its_profile_by_the_name_that_it_knows(version, name, tmp_path, monkeypatch):
    for path in ("ament_index/resource_index/packages/rmw_fastrtps_cpp", "rmw_fastrtps_cpp/package.xml"):
        (tmp_path / "share" / path).parent.mkdir(parents=True)
        (tmp_path / "share" / path).write_text(f"<package><version>{version}</version></package>")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert profile_variable() == f"{name}_DEFAULT_PROFILES_FILE"


def test_runs_side_by_side_get_domains_of_their_own():
    script = (
        "import os, mot_ros.ros.launching.process as p; p.stay_on_this_machine(); print(os.environ['ROS_DOMAIN_ID'])"
    )
    assert int(subprocess.check_output([sys.executable, "-c", script], cwd="/")) != int(os.environ["ROS_DOMAIN_ID"])
