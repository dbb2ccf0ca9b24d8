"""What the launch files start. It is plain data, so a test can check it where `launch` is not installed.

A node's settings have three sources. Arguments that were given beat `params_file`, which beats what the launch implies.
"""

from __future__ import annotations

import json
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mot_ros.core.errors import REFUSED, InputError
from mot_ros.core.parameter_file import settings_for_node
from mot_ros.io.text import read_yaml

GIVEN_VARIABLE = "MOT_ROS_ARGUMENTS"
"""Carries given settings to a node. As parameters they could lose to a section of the file that names the node."""

_ON, _OFF = ("true", "1", "yes", "on"), ("", "false", "0", "no", "off")
_WAY_TO_START = {
    "faces.": ("face_cluster_node", "add faces:=true"),
    "player.": ("player_node", "use replay.launch.py"),
}


class Launched(NamedTuple):
    executable: str
    given: dict[str, Any]
    implied: dict[str, Any]
    remappings: list[tuple[str, str]]
    namespace: str = ""
    params_file: str = ""

    @property
    def environment(self) -> dict[str, str]:
        return {GIVEN_VARIABLE: json.dumps(self.given)}


def ends_launch(executable: str, status: int) -> bool:
    """Tracking goes on without a visualizer that crashed, but nothing should run on settings that a node refused."""
    return executable in ("tracker_node", "site_node", "player_node") or status == REFUSED


class Plan:
    """The nodes for a launch file's arguments, of which an empty one was not given, and for settings typed by name."""

    def __init__(self, arguments: Mapping[str, str], settings: Mapping[str, str], outer_namespace: str = "") -> None:
        self._arguments = arguments
        self._namespace = os.path.join("/", outer_namespace, arguments["namespace"])
        if arguments["params_file"] and not os.path.isfile(arguments["params_file"]):
            # launch_ros would only warn, and run with the defaults.
            raise InputError(f"params_file {arguments['params_file']} does not exist")
        self._remappings = self._remap()
        self._nodes: dict[str, Launched] = {}
        self._everywhere: dict[str, Any] = {name: self._switch(name) for name in ("use_sim_time", "blur")} | dict(
            settings
        )
        self._add_tracking()
        if self.is_on("faces"):
            self._add("face_cluster_node")
        self._add_recorder()
        if "input" in arguments:
            self._add_player()
        for prefix, (executable, cure) in _WAY_TO_START.items():
            for name in settings:
                if name.startswith(prefix) and executable not in self._nodes:
                    raise InputError(f"setting '{name}' belongs to {executable}, which is not started: {cure}")

    @property
    def nodes(self) -> list[Launched]:
        return list(self._nodes.values())

    @property
    def rviz_options(self) -> list[str]:
        frame = self.value("tracker_node", "geometry.fixed_frame")
        return ["-f", str(frame).lstrip("/")] if frame else []

    @property
    def uses_sim_time(self) -> bool:
        return any(self.holds(name, "use_sim_time") for name in self._nodes)

    def is_on(self, argument: str) -> bool:
        value = self._arguments[argument].lower()
        if value not in _ON + _OFF:
            raise InputError(f"{argument} must be true or false, not '{value}'")
        return value in _ON

    def value(self, executable: str, setting: str) -> Any:
        """What that node will have, or None for its default."""
        node, path = self._nodes[executable], self._arguments["params_file"]
        in_file = settings_for_node(read_yaml(path), os.path.join(self._namespace, executable)) if path else {}
        return (node.implied | in_file | node.given).get(setting)

    def holds(self, executable: str, setting: str) -> bool:
        return str(self.value(executable, setting)).lower() in _ON

    def _switch(self, argument: str) -> bool | str:
        return self._arguments[argument] and self.is_on(argument)

    def _add(self, executable: str, given: Mapping[str, Any] | None = None) -> Launched:
        values = {
            name: value for each in (given or {}, self._everywhere) for name, value in each.items() if value != ""
        }
        self._nodes[executable] = Launched(
            executable, values, {}, self._remappings, self._arguments["namespace"], self._arguments["params_file"]
        )
        return self._nodes[executable]

    def _remap(self) -> list[tuple[str, str]]:
        arguments = self._arguments
        topics = {"detections": arguments["detections_topic"]}
        if "input" not in arguments:
            visible_info = arguments["camera_info_topic"] or _info_beside(arguments["visible_topic"])
            thermal_info = _info_beside(arguments["thermal_topic"])
            topics |= {
                "visible/image": arguments["visible_topic"],
                "thermal/image": arguments["thermal_topic"],
                "depth/image": arguments["depth_topic"],
                "visible/camera_info": visible_info,
                # Two images in one namespace have one camera_info beside them, which cannot describe both.
                "thermal/camera_info": "" if thermal_info == _info_beside(arguments["visible_topic"]) else thermal_info,
            }
        return [(name, topic) for name, topic in topics.items() if topic]

    def _add_tracking(self) -> None:
        arguments, registration = self._arguments, self._arguments["registration"]
        drawn_too = {"geometry.fixed_frame": arguments["fixed_frame"], "zones": arguments["zones"]}
        tracker = self._add(
            "tracker_node",
            {
                "tracker": arguments["tracker"],
                "detector": arguments["detector"] or (arguments["detections_topic"] and "topic"),
                "onnx.model": arguments["model"],
                "follow": arguments["follow"],
                "mqtt.broker": arguments["mqtt"],
                **drawn_too,
            },
        )
        # A replay must not depend on how soon the registration topic arrives.
        if registration == "identity" or ("input" in arguments and os.path.isfile(registration)):
            tracker.given["registration"] = registration
        self._add("registration_node", {"registration": registration})
        visualizer = self._add("visualizer_node", drawn_too)
        visualizer.implied.update({name: value for name in drawn_too if (value := self.value("tracker_node", name))})
        if self.is_on("rviz") and "geometry.fixed_frame" not in visualizer.implied:
            visualizer.implied["draw.marker_frame"] = "ground"

    def _add_recorder(self) -> None:
        bag = self._arguments["record"]
        if bag.lower() in _ON:
            # Rigs that start in the same second must not share a folder.
            bag = "tracks" + self._namespace.rstrip("/").replace("/", "_") + time.strftime("_%Y%m%d_%H%M%S")
        elif bag.lower() in _OFF:
            bag = ""
        if bag or any(name.startswith("record.") for name in self._everywhere):
            recorder = self._add("recorder_node", {"record.bag": bag})
            if self.holds("tracker_node", "use_sim_time"):
                recorder.implied["use_sim_time"] = True

    def _add_player(self) -> None:
        arguments = self._arguments
        passed_on = ("input", "thermal", "visible_topic", "thermal_topic", "depth_topic", "speed")
        player = self._add(
            "player_node",
            {f"player.{name}": arguments[name] for name in passed_on}
            | {f"player.{name}": self._switch(name) for name in ("loop", "lossless")},
        )
        listeners = [name for name in ("tracker_node", "face_cluster_node") if name in self._nodes]
        player.implied["player.lossless"] = True
        player.implied["player.wait_for"] = ",".join(listeners + ["recorder_node"] * ("recorder_node" in self._nodes))
        player.implied["player.publish_clock"] = self.uses_sim_time
        for name in listeners:
            self._nodes[name].implied["pairing.lossless"] = self.holds("player_node", "player.lossless")
            if arguments["lossless"]:
                self._nodes[name].given.setdefault("pairing.lossless", self.is_on("lossless"))
        source = self.value("player_node", "player.input")
        if not source:
            # The generated scene's lights soon go off, and its cameras have no clock offset to measure.
            self._nodes["registration_node"].implied["rig.first_after"] = 0.3
            if not self.value("tracker_node", "onnx.model"):
                # Its drawn people need no network, so a first try needs no download. The drive has detections.
                drives = self.value("player_node", "player.scene") == "drive"
                self._nodes["tracker_node"].implied["detector"] = "topic" if drives else "background"
        elif arguments["detections_topic"] and _is_bag(str(source)):
            player.given.setdefault("player.detections_topic", arguments["detections_topic"])


def _info_beside(image_topic: str) -> str:
    base = image_topic.removesuffix("/compressed").removesuffix("/ffmpeg")
    return image_topic and os.path.join(os.path.dirname(base), "camera_info")


def _is_bag(source: str) -> bool:
    from mot_ros.io.inputs.bag_folder import is_bag

    return is_bag(Path(source))
