"""Running a `ros2 launch mot_ros ...` line where `launch` is not installed: its planned nodes, started one by one."""

import os
import runpy
import shlex
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from ament_index_python.packages import get_package_share_directory
from harness import wait_until

from mot_ros.ros.launching import actions
from mot_ros.ros.launching.plan import Launched, Plan

LAUNCH = Path(get_package_share_directory("mot_ros"), "launch")


def description_of(file_name):
    """The declared arguments and the planner of a launch file, or the nodes of one that writes them out."""

    def node(executable, parameters=({},), remappings=(), namespace="", **_):
        return Launched(executable, {}, parameters[0], list(remappings), namespace)

    stand_ins = {"launch": SimpleNamespace(LaunchDescription=list), "launch_ros.actions": SimpleNamespace(Node=node)}
    sys.modules.update(stand_ins)
    try:
        with patch.object(actions, "describe", lambda declared, planner=Plan: (declared, planner)):
            return runpy.run_path(str(LAUNCH / file_name))["generate_launch_description"]()
    finally:
        for name in stand_ins:
            del sys.modules[name]


def plan_of_line(line, outer_namespace=""):
    """What the line plans. An argument that the launch would only warn about fails the test."""
    ros2, verb, package, file_name, *words = shlex.split(line.replace("\\\n", " "), comments=True)
    assert (ros2, verb, package) == ("ros2", "launch", "mot_ros"), line
    description = description_of(file_name)
    if isinstance(description, list):
        return SimpleNamespace(nodes=description)
    given = dict(word.split(":=", 1) for word in words) | {"ros_namespace": outer_namespace}
    plan, warnings = actions.make_plan(*description, given)
    assert not warnings, warnings
    return plan


def launch(rig, line):
    """Start the line's nodes inside the rig's namespace, with their parameters, remappings and environment.

    Paths are relative to the current folder. RViz is not started: listen to `markers` first, in its place. Nor is
    `large_images` applied, since that profile could leave this machine. Each node is `rig.processes[name]`, where the
    name is the executable, after the line's own namespace if it has one: "front/tracker_node".
    """
    plan = plan_of_line(line, rig.namespace)
    for node in plan.nodes:
        extra = ["--params-file", node.params_file] if node.params_file else []
        extra += [word for old, new in node.remappings for word in ("-r", f"{old}:={new}")]
        name = os.path.join(node.namespace, node.executable).lstrip("/")
        namespace = os.path.join("/", rig.namespace, node.namespace).rstrip("/")
        rig.run(name, node.executable, node.implied, namespace, extra, env=os.environ | node.environment)
    return plan


def play_to_the_end(rig, seconds=300):
    """Wait for the player to end, then stop the other nodes, as the launch does. All must exit cleanly."""
    wait_until(lambda: any(each.poll() is not None for each in rig.processes.values()), seconds, "the replay's end")
    ended = [name for name, each in rig.processes.items() if each.poll() is not None]
    assert all(name.endswith("player_node") for name in ended), rig.log(ended[0])
    rig.stop_nodes()
