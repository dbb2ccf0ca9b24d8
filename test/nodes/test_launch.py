"""What the launch files plan, and that the nodes then have it."""

import ast
import importlib
import os
from pathlib import Path

import pytest
from ament_index_python.packages import get_package_share_directory
from rcl_interfaces.srv import GetParameters

from mot_ros.core.errors import InputError
from mot_ros.core.parameter_file import settings_for_node
from mot_ros.core.settings import updated, walk
from mot_ros.io.text import read_yaml
from mot_ros.ros.launching.actions import LIVE_ARGUMENTS, REPLAY_ARGUMENTS
from mot_ros.ros.launching.plan import Plan, ends_launch
from mot_ros.ros.launching.process import node_command
from mot_ros.ros.launching.settings import typed_settings
from mot_ros.ros.settings import NodeSettings

LAUNCH = Path(get_package_share_directory("mot_ros"), "launch")
EVERYTHING = {"follow": "nearest", "tracker": "sift", "model": "yolox_tiny", "fixed_frame": "odom"}
EVERYTHING |= {"visible_topic": "/cam/image_raw", "depth_topic": "/deep", "detections_topic": "/found"}
EVERYTHING |= {"registration": "identity"} | dict.fromkeys(("rviz", "record", "faces", "use_sim_time"), "true")
both_files = pytest.mark.parametrize("declared", [LIVE_ARGUMENTS, REPLAY_ARGUMENTS], ids=["tracking", "replay"])


def plan_of(declared, typed=None, **given):
    settings, _ = typed_settings(typed or {}, declared, included=False)
    return Plan({key: default for key, (default, _) in declared.items()} | given, settings)


def uses(executable):
    return getattr(importlib.import_module(f"mot_ros.nodes.{executable}"), executable.title().replace("_", "")).uses


def assert_real(executable, parameters):
    assert os.access(node_command(executable, {})[0], os.X_OK)
    updated(NodeSettings(), parameters)
    assert [key for key in parameters if not key.startswith(uses(executable))] == []


@pytest.fixture
def params_file(tmp_path):
    def write(text):
        (tmp_path / "params.yaml").write_text(text)
        return str(tmp_path / "params.yaml")

    return write


@both_files
@pytest.mark.parametrize("given", [{}, EVERYTHING], ids=["defaults", "everything"])
def test_launch_files_name_real_executables_and_parameters(declared, given):
    nodes = plan_of(declared, **given).nodes
    assert ("face_cluster_node" in [each.executable for each in nodes]) == bool(given)
    for node in nodes:
        parameters = node.implied | node.given
        assert parameters.pop("use_sim_time", False) == bool(given)
        assert_real(node.executable, parameters)


def test_the_example_names_real_executables_and_parameters():
    calls = [each for each in ast.walk(ast.parse((LAUNCH / "example.launch.py").read_text())) if type(each) is ast.Call]
    nodes = [{word.arg: word.value for word in each.keywords} for each in calls if each.func.id == "Node"]
    assert len(nodes) == 2
    for node in nodes:
        assert_real(node["executable"].value, *ast.literal_eval(node["parameters"]))


def test_a_launch_ends_with_its_tracker_or_a_refused_setting_but_not_with_a_crashed_visualizer(rig):
    rig.start("visualizer_node", {"draw.trail_time": -1})
    assert ends_launch("visualizer_node", rig.processes.pop("visualizer_node").wait(60))
    assert ends_launch("tracker_node", -9) and not ends_launch("visualizer_node", -9)


def test_a_given_argument_beats_a_section_that_names_the_node_and_the_rest_of_the_file_stands(rig, params_file):
    path = params_file(
        "/**: {ros__parameters: {seed: 1}}\n"
        f"{rig.namespace}/tracker_node:\n"
        "  ros__parameters: {tracker: sift, seed: 2, max_tracks: 7, use_sim_time: true, pairing: {lossless: false}}"
    )
    plan = plan_of(REPLAY_ARGUMENTS, {"seed": "3"}, tracker="sparse", params_file=path, namespace=rig.namespace)
    tracker = plan.nodes[0]
    rig.start("tracker_node", tracker.implied, ["--params-file", path], env=os.environ | tracker.environment)
    rig.wait_for_log("tracker sparse is ready", seconds=300)
    names = ["seed", "max_tracks", "use_sim_time", "pairing.lossless"]
    seed, most, simulated, lossless = rig.call(GetParameters, "tracker_node/get_parameters", names=names).values
    assert (seed.integer_value, most.integer_value, simulated.bool_value, lossless.bool_value) == (3, 7, True, False)
    assert [plan.value("tracker_node", name) for name in names] == ["3", 7, True, False]


@both_files
def test_nothing_is_given_that_was_not_typed(declared):
    assert [node.given for node in plan_of(declared, faces="true", rviz="true").nodes if node.given] == []


def test_simulated_time_in_the_file_alone_reaches_the_clock_and_the_recorder(params_file):
    path = params_file("tracker_node: {ros__parameters: {use_sim_time: true}}")
    for given, expected in (("", True), ("false", False)):
        plan = plan_of(REPLAY_ARGUMENTS, params_file=path, record="bag", use_sim_time=given)
        assert plan.holds("player_node", "player.publish_clock") is expected
        assert plan.holds("recorder_node", "use_sim_time") is plan.holds("tracker_node", "use_sim_time") is expected


@pytest.mark.parametrize(
    ("section", "applies"),
    [("/**", True), ("/**/tracker_node", True), ("/*/tracker_node", True), ("rig/tracker_node", True)]
    + [("tracker_node", False), ("/*", False), ("/rig/player_node", False)],
)
def test_sections_are_matched_as_ros_matches_them(params_file, section, applies):
    path = params_file(f"{section}: {{ros__parameters: {{hog: {{scale: 2}}}}}}")
    assert settings_for_node(read_yaml(path), "/rig/tracker_node") == ({"hog.scale": 2} if applies else {})


def test_every_setting_typed_by_name_reaches_a_node_that_uses_it():
    arguments = dict.fromkeys(REPLAY_ARGUMENTS, "") | {"faces": "true"}
    for name, _, _ in walk(NodeSettings()):
        if name not in REPLAY_ARGUMENTS and not name.startswith("site."):
            nodes = Plan(arguments, {name: "text"}).nodes
            users = [node for node in nodes if name.startswith((*uses(node.executable), "node.autostart"))]
            assert users and all(name in node.given for node in users), name


@pytest.mark.parametrize(
    ("typed", "given", "words"),
    [
        ({"onnx.modle": "x"}, {}, "the nearest is 'onnx.model'"),
        ({"onxx.model": "x"}, {}, "the nearest is 'onnx.model'"),
        ({"max_tracks": "0"}, {}, "1 to 500"),
        ({"faces.interval": "1"}, {}, "add faces:=true"),
        ({"player.fps": "10"}, {}, "use replay.launch.py"),
        ({}, {"rviz": "ture"}, "rviz must be true or false"),
        ({}, {"params_file": "/none.yaml"}, "does not exist"),
    ],
)
def test_what_cannot_apply_is_refused_with_its_cure(typed, given, words):
    with pytest.raises(InputError, match=words):
        plan_of(LIVE_ARGUMENTS, typed, **given)


def test_a_file_that_ros_could_not_read_is_refused(params_file):
    with pytest.raises(InputError, match="ros__parameters"):
        plan_of(LIVE_ARGUMENTS, params_file=params_file("tracker: sift"))


def test_a_strange_argument_is_named_unless_it_may_be_a_parents():
    others = {"trackr": "sift", "seed": "2", "ros_remaps": [], "launch-prefix": "gdb"}
    settings, (warning,) = typed_settings(others, LIVE_ARGUMENTS, included=False)
    assert settings == {"seed": "2"} and "'trackr'" in warning and "'tracker'" in warning
    assert typed_settings(others | {"camera.fps": "9"}, LIVE_ARGUMENTS, included=True) == (settings, [])


def test_a_fixed_frame_is_shared_by_the_tracker_the_markers_and_rviz(params_file):
    path = params_file("tracker_node: {ros__parameters: {geometry.fixed_frame: odom}}")
    for way in ({"fixed_frame": "odom"}, {"params_file": path}):
        plan = plan_of(LIVE_ARGUMENTS, rviz="true", **way)
        assert plan.rviz_options == ["-f", "odom"] and plan.value("visualizer_node", "geometry.fixed_frame") == "odom"
        assert plan.value("visualizer_node", "draw.marker_frame") is None
    assert plan_of(LIVE_ARGUMENTS, rviz="true").value("visualizer_node", "draw.marker_frame") == "ground"


def test_live_topics_are_remapped_with_their_camera_info():
    def remapped(**given):
        return dict(plan_of(LIVE_ARGUMENTS, **given).nodes[0].remappings)

    assert remapped(visible_topic="/a/image/compressed", thermal_topic="/b/image", depth_topic="/c") == {
        "visible/image": "/a/image/compressed",
        "visible/camera_info": "/a/camera_info",
        "thermal/image": "/b/image",
        "thermal/camera_info": "/b/camera_info",
        "depth/image": "/c",
    }
    assert "thermal/camera_info" not in remapped(visible_topic="/a/rgb", thermal_topic="/a/ir")
    assert remapped(camera_info_topic="/i", detections_topic="/d") == {"visible/camera_info": "/i", "detections": "/d"}


def test_a_replay_asks_the_player_for_topics_and_only_a_bag_for_detections(tmp_path):
    for name, expected in (("walk.mcap", "/d"), ("walk.mp4", None)):
        (tmp_path / name).touch()
        plan = plan_of(REPLAY_ARGUMENTS, input=str(tmp_path / name), detections_topic="/d", depth_topic="/c")
        assert plan.value("player_node", "player.detections_topic") == expected
        assert plan.value("player_node", "player.depth_topic") == "/c"
        assert plan.nodes[0].given == {"detector": "topic"} and plan.nodes[0].remappings == [("detections", "/d")]


@both_files
def test_a_model_leaves_the_detector_alone(declared):
    tracker = plan_of(declared, model="mine.onnx", follow="nearest").nodes[0]
    assert tracker.given == {"onnx.model": "mine.onnx", "follow": "nearest"} and "detector" not in tracker.implied


def test_a_thermal_recording_alone_is_not_taken_for_the_generated_scene():
    assert plan_of(REPLAY_ARGUMENTS).value("tracker_node", "detector") == "background"
    assert plan_of(REPLAY_ARGUMENTS, thermal="night.mp4").value("tracker_node", "detector") is None


def test_camera_info_is_found_beside_a_foxglove_topic():
    remappings = plan_of(LIVE_ARGUMENTS, visible_topic="/a/image/foxglove").nodes[0].remappings
    assert ("visible/camera_info", "/a/camera_info") in remappings
