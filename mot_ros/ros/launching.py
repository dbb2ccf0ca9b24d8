"""What the launch files start. It is plain data, so a test can check it where `launch` is not installed."""

from __future__ import annotations

import functools
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mot_ros.core.errors import REFUSED

SHARED_ARGUMENTS = {
    "tracker": ("", "sparse, cooperative, sift or motion_prior. Empty: as in params_file, or sparse"),
    "detector": ("", "background, hog, onnx or topic. Empty: as in params_file, or background"),
    "visible_topic": ("", "The visible camera's images. Empty: visible/image; in a bag, found unaided"),
    "thermal_topic": ("", "The thermal camera's images, if there is one"),
    "detections_topic": ("", "A vision_msgs/Detection2DArray topic. Giving one selects the topic detector"),
    "registration": ("", "identity, or a file to load; if it does not exist, the estimate is saved there"),
    "namespace": ("", "Namespace of the rig"),
    "params_file": ("", "A ROS 2 parameter file"),
    "use_sim_time": ("false", "Follow /clock"),
    "rviz": ("false", "Start RViz 2"),
    "record": ("", "A folder for a bag of the tracks, or true for one named by the time"),
    "faces": ("false", "Group faces by person"),
    "large_images": ("false", "Use the Fast DDS profile for large images"),
}
LIVE_ARGUMENTS = SHARED_ARGUMENTS | {
    "camera_info_topic": ("", "Empty: camera_info beside visible_topic"),
}
REPLAY_ARGUMENTS = SHARED_ARGUMENTS | {
    "input": ("", "A video, a folder of images, a sequence or a bag. Empty: the generated scene"),
    "thermal": ("", "A separate thermal input"),
    "speed": ("1.0", "Playback speed. 0: as fast as the tracker goes"),
    "loop": ("false", "Start again at the end"),
    "lossless": ("true", "Track every frame"),
}


class Launched(NamedTuple):
    executable: str
    parameters: dict[str, Any]
    remappings: list[tuple[str, str]]


def _on(value: str) -> bool:
    return value.lower() in ("true", "1", "yes", "on")


def plan(arguments: Mapping[str, str]) -> list[Launched]:
    """The nodes for a launch file's arguments. Parameters that were left empty stay with the parameter file."""
    replay, detections = "input" in arguments, arguments["detections_topic"]
    remappings = [("detections", detections)] if detections else []
    if not replay:
        visible = arguments["visible_topic"]
        beside = visible and os.path.join(os.path.dirname(visible.removesuffix("/compressed")), "camera_info")
        names = {
            "visible/image": visible,
            "thermal/image": arguments["thermal_topic"],
            "visible/camera_info": arguments["camera_info_topic"] or beside,
        }
        remappings += [(name, topic) for name, topic in names.items() if topic]
    nodes: dict[str, dict[str, Any]] = {
        "tracker_node": {
            "tracker": arguments["tracker"],
            "detector": arguments["detector"] or (detections and "topic"),
        },
        "registration_node": {"registration": arguments["registration"]},
        "visualizer_node": {"draw.marker_frame": "ground" if _on(arguments["rviz"]) else ""},
    }
    # A replay must not depend on how soon the registration topic arrives.
    if arguments["registration"] == "identity" or (replay and os.path.isfile(arguments["registration"])):
        nodes["tracker_node"]["registration"] = arguments["registration"]
    if _on(arguments["faces"]):
        nodes["face_cluster_node"] = {}
    if arguments["record"].lower() not in ("", "false"):
        nodes["recorder_node"] = {
            "record.bag": time.strftime("tracks_%Y%m%d_%H%M%S") if _on(arguments["record"]) else arguments["record"]
        }
    if replay:
        if not arguments["input"]:
            # The generated scene's lights soon go off, and its cameras have no clock offset to measure.
            nodes["registration_node"]["rig.first_after"] = 0.3
        lossless = _on(arguments["lossless"])
        listeners = [name for name in ("tracker_node", "face_cluster_node") if name in nodes]
        for name in listeners:
            nodes[name]["pairing.lossless"] = lossless
        nodes["player_node"] = {
            **{
                f"player.{name}": arguments[name]
                for name in ("input", "thermal", "visible_topic", "thermal_topic", "speed")
            },
            "player.loop": _on(arguments["loop"]),
            "player.lossless": lossless,
            "player.publish_clock": _on(arguments["use_sim_time"]),
            "player.wait_for": ",".join(listeners + ["recorder_node"] * ("recorder_node" in nodes)),
        }
    common = {"use_sim_time": _on(arguments["use_sim_time"])}
    return [
        Launched(name, {key: value for key, value in own.items() if value != ""} | common, remappings)
        for name, own in nodes.items()
    ]


def ends_launch(executable: str, status: int) -> bool:
    """Tracking goes on without a visualizer that crashed, but nothing should run on settings that a node refused."""
    return executable in ("tracker_node", "player_node") or status == REFUSED


def describe(declared: Mapping[str, tuple[str, str]]) -> Any:
    """The LaunchDescription of a launch file with these arguments."""
    from ament_index_python.packages import get_package_share_directory
    from launch import LaunchDescription
    from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
    from launch_ros.actions import Node
    from launch_ros.parameter_descriptions import ParameterValue

    config = Path(get_package_share_directory("mot_ros"), "config")

    def on_exit(executable: str, event: Any, context: Any) -> list[Any]:
        if context.is_shutdown or not ends_launch(executable, event.returncode):
            return []
        if event.returncode:
            # An exception is the one way to make `ros2 launch` exit non-zero, for a supervisor to see.
            raise RuntimeError(f"{executable} failed; its message is above")
        return [Shutdown()]

    def start(context: Any) -> list[Any]:
        arguments = {name: context.launch_configurations[name] for name in declared}
        files = [arguments["params_file"]] if arguments["params_file"] else []
        if files and not os.path.isfile(files[0]):
            # launch_ros would only warn, and run with the defaults.
            raise FileNotFoundError(f"params_file {files[0]} does not exist")
        profile = str(config / "fastdds_large_images.xml")
        variables = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
        shared = {"namespace": arguments["namespace"], "output": "screen"}
        shared["additional_env"] = dict.fromkeys(variables, profile) if _on(arguments["large_images"]) else {}
        actions = []
        for executable, parameters, remappings in plan(arguments):
            # Without a stated type, launch would read a path such as "2024" or "on" as YAML.
            typed = {key: ParameterValue(value, value_type=type(value)) for key, value in parameters.items()}
            actions.append(
                Node(
                    package="mot_ros",
                    executable=executable,
                    parameters=[*files, typed],
                    remappings=remappings,
                    on_exit=functools.partial(on_exit, executable),
                    **shared,
                )
            )
        if _on(arguments["rviz"]):
            clock = {"use_sim_time": _on(arguments["use_sim_time"])}
            layout = ["-d", str(config / "tracking.rviz")]
            actions.append(Node(package="rviz2", executable="rviz2", arguments=layout, parameters=[clock], **shared))
        return actions

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in declared.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])
