"""The launch files' arguments, and their plan as actions of `launch`. launch/example.launch.py is the one to copy."""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mot_ros.ros.launching.plan import Launched, Plan, ends_launch
from mot_ros.ros.launching.process import profile_variable
from mot_ros.ros.launching.settings import typed_settings

# An argument that stands for a setting is empty by default, so that one not given leaves params_file alone.
SHARED_ARGUMENTS = {
    "tracker": ("", "sparse, cooperative, sift or motion_prior. Empty: as in params_file, or sparse"),
    "detector": ("", "auto, people, background, hog, onnx, hub or topic. Empty: as in params_file, or auto"),
    "model": ("", "The detector's network: an ONNX file, or a name that `mot-ros models` lists"),
    "visible_topic": ("", "The visible camera's images. Empty: visible/image; in a bag, found unaided"),
    "thermal_topic": ("", "The thermal camera's images, if there is one"),
    "depth_topic": ("", "Depth images, if there are any"),
    "scan_topic": ("", "A 2D lidar's LaserScan, if it is not `scan`; none: do without"),
    "detections_topic": ("", "A vision_msgs/Detection2DArray topic. Giving one selects the topic detector"),
    "fixed_frame": ("", "A TF frame that stands still, such as odom. Positions are given in it"),
    "follow": ("", "nearest: take the nearest person as the target"),
    "zones": ("", "A zones file: lines to count at, zones to watch and areas to ignore"),
    "mqtt": ("", "An MQTT broker for events and counts: HOST[:PORT], or mqtts://USER@HOST for TLS"),
    "registration": ("", "identity, or a file to load; if it does not exist, the estimate is saved there"),
    "namespace": ("", "Namespace of the rig"),
    "params_file": ("", "A ROS 2 parameter file. Any setting may also be given as an argument, such as seed:=1"),
    "use_sim_time": ("", "Follow /clock. Empty: as in params_file, or false"),
    "rviz": ("false", "Start RViz 2: true, or a .rviz file of your own"),
    "record": ("", "A folder for a bag of the results, or true for one named by the time"),
    "blur": ("", "Hide faces and heads in every picture. Empty: as in params_file, or false"),
    "faces": ("false", "Group faces by person"),
    "large_images": ("false", "Use the Fast DDS profile for large images"),
}
LIVE_ARGUMENTS = SHARED_ARGUMENTS | {
    "camera_info_topic": ("", "Empty: camera_info beside visible_topic"),
}
REPLAY_ARGUMENTS = SHARED_ARGUMENTS | {
    "input": ("", "A video, a folder of images, a sequence or a bag. Empty: the generated scene"),
    "thermal": ("", "A separate thermal input"),
    "speed": ("", "Playback speed; 0 is as fast as the tracker goes. Empty: as in params_file, or 1"),
    "loop": ("", "Start again at the end. Empty: as in params_file, or false"),
    "lossless": ("", "Track every frame. Empty: as in params_file, or true"),
}


def describe(declared: Mapping[str, tuple[str, str]], planner: type[Plan] = Plan) -> Any:
    """The LaunchDescription of a launch file with these arguments."""
    from launch import LaunchDescription
    from launch.actions import DeclareLaunchArgument, OpaqueFunction

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in declared.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_start, args=[declared, planner])])


def make_plan(
    declared: Mapping[str, tuple[str, str]],
    planner: type[Plan],
    given: Mapping[str, Any],
    included: bool = False,
) -> tuple[Plan, list[str]]:
    """The plan for the arguments that a launch was `given`, and warnings about them."""
    settings, warnings = typed_settings(given, declared, included)
    arguments = {name: given.get(name, default) for name, (default, _) in declared.items()}
    plan = planner(arguments, settings, given.get("ros_namespace", ""))
    return plan, warnings + plan.warnings


def _start(context: Any, declared: Mapping[str, tuple[str, str]], planner: type[Plan]) -> list[Any]:
    from ament_index_python.packages import get_package_share_directory
    from launch.logging import get_logger, launch_config
    from launch_ros.actions import Node
    from launch_ros.parameter_descriptions import ParameterValue

    configurations = context.launch_configurations
    own_file = os.path.basename(context.get_locals_as_dict().get("current_launch_file_path", ""))
    included = own_file not in map(os.path.basename, sys.argv)
    plan, warnings = make_plan(declared, planner, configurations, included)
    for warning in warnings:
        get_logger("mot_ros").warning(warning)
    config = Path(get_package_share_directory("mot_ros"), "config")
    profile = {profile_variable(): str(config / "fastdds_large_images.xml")} if plan.is_on("large_images") else {}
    actions = []
    for node in plan.nodes:
        # Without a stated type, launch would read a name such as "2024" or "on" as YAML.
        implied = {key: ParameterValue(value, value_type=type(value)) for key, value in node.implied.items()}
        actions.append(
            Node(
                package="mot_ros",
                executable=node.executable,
                parameters=[each for each in (implied, node.params_file) if each],
                namespace=node.namespace,
                remappings=node.remappings,
                additional_env=profile | node.environment,
                respawn=node.respawn,
                respawn_delay=2.0,
                on_exit=functools.partial(_on_exit, node),
                output="screen",
            )
        )
    if plan.is_on("rviz"):
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", layout_file(plan, Path(launch_config.log_dir)), *plan.rviz_options],
                parameters=[{"use_sim_time": True}] if plan.uses_sim_time else [],
                additional_env=profile,
                namespace=configurations["namespace"],
                output="screen",
            )
        )
    return actions


def layout_file(plan: Plan, folder: Path) -> str:
    """The user's own, or else the plan's, written into `folder`. Rigs of one launch each get theirs."""
    if plan.own_layout:
        return plan.own_layout
    layout = plan.layout
    path = folder / f"mot_ros{layout.namespace.rstrip('/').replace('/', '-')}.rviz"
    path.write_text(layout.text(), encoding="utf-8")
    return str(path)


def _on_exit(node: Launched, event: Any, context: Any) -> list[Any]:
    from launch.actions import Shutdown

    if context.is_shutdown or not ends_launch(node.executable, event.returncode, node.respawn):
        return []
    if event.returncode:
        # An exception is the one way to make `ros2 launch` exit non-zero, for a supervisor to see.
        raise RuntimeError(f"{node.executable} failed; its message is above")
    return [Shutdown()]
