"""What the launch files start. It is plain data, so a test can check it where `launch` is not installed.

A node's settings have three sources. Arguments that were given beat `params_file`, which beats what the launch implies.
"""

from __future__ import annotations

import contextlib
import json
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mot_ros.core.errors import REFUSED, InputError
from mot_ros.core.notices import Notices
from mot_ros.core.parameter_file import settings_for_node
from mot_ros.core.settings import updated
from mot_ros.io.text import read_yaml

# What brings OpenCV or numba with it is imported where it is needed, so that a plain live launch need not wait.
if TYPE_CHECKING:
    from mot_ros.ros.recorded import Results
    from mot_ros.ros.view.layout import Layout

GIVEN_VARIABLE = "MOT_ROS_ARGUMENTS"
"""Carries arguments to a node. Passed as parameters, they would lose to a section of the file that names the node."""

_ON, _OFF = ("true", "1", "yes", "on"), ("", "false", "0", "no", "off")
_TRACKING_ARGUMENTS = ("tracker", "detector", "model", "follow", "mqtt", "registration", "faces")
_SHARED_WITH_VISUALIZER = ("geometry.", "zones", "rotate", "blur", "pairing.time_offset")
"""The tracker's settings that the visualizer must share, though a parameter file gives them to the tracker alone."""
_LAYOUT_SETTINGS = ("geometry.", "draw.", "site.")
_OPTIONAL_NODES = {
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
    respawn: bool = False
    """A site goes on without it, and starts it again."""

    @property
    def environment(self) -> dict[str, str]:
        return {GIVEN_VARIABLE: json.dumps(self.given)}


def ends_launch(executable: str, status: int, respawn: bool = False) -> bool:
    """Tracking goes on without a visualizer that crashed, but nothing should run on settings that a node refused."""
    return (executable in ("tracker_node", "site_node", "player_node") and not respawn) or status == REFUSED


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
        self._everywhere: dict[str, Any] = {name: self._switch(name) for name in ("use_sim_time", "blur")}
        self._everywhere |= settings
        self.warnings: list[str] = []
        self._has_thermal = arguments["thermal_topic"] not in ("", "none")
        self._scan_topic = "" if arguments["scan_topic"] == "none" else arguments["scan_topic"] or "scan"
        if "input" in arguments:
            self._add_replay()
        else:
            self._add_tracking()
        self._add_recorder()
        if "input" in arguments:
            self._connect_player()
        for prefix, (executable, cure) in _OPTIONAL_NODES.items():
            for name in settings:
                if name.startswith(prefix) and executable not in self._nodes:
                    raise InputError(f"setting '{name}' belongs to {executable}, which is not started: {cure}")
        if settings or arguments["params_file"] or "recorder_node" in self._nodes:
            self._protect_inputs()

    def _protect_inputs(self) -> None:
        from mot_ros.io.outputs.guard import protect_inputs

        everything = {name: value for each in self._nodes for name, value in self._values(each).items()}
        if "recorder_node" not in self._nodes:
            everything = {name: value for name, value in everything.items() if not name.startswith("record.")}
        protect_inputs(everything | {"params_file": self._arguments["params_file"]})

    @property
    def nodes(self) -> list[Launched]:
        return list(self._nodes.values())

    @property
    def rviz_options(self) -> list[str]:
        frame = self.value("visualizer_node", "geometry.fixed_frame")
        return ["-f", str(frame).lstrip("/")] if frame else []

    @property
    def layout(self) -> Layout:
        """For RViz: this rig's frames and topics, seen from where the action fits in."""
        from mot_ros.ros.settings import NodeSettings
        from mot_ros.ros.view.layout import layout_for

        values = self._values("visualizer_node").items()
        settings = updated(NodeSettings(), {name: each for name, each in values if name.startswith(_LAYOUT_SETTINGS)})
        return layout_for(settings, self._namespace, self._has_thermal, self._scan_topic)

    @property
    def own_layout(self) -> str:
        """The user's RViz file, if `rviz` names one."""
        given = self._arguments["rviz"]
        if given.endswith(".rviz") and not os.path.isfile(os.path.expanduser(given)):
            raise InputError(f"the RViz layout {given} does not exist")
        return os.path.expanduser(given) if given.endswith(".rviz") else ""

    @property
    def uses_sim_time(self) -> bool:
        return any(self.holds(name, "use_sim_time") for name in self._nodes)

    def is_on(self, argument: str) -> bool:
        value = "true" if argument == "rviz" and self.own_layout else self._arguments[argument].lower()
        if value not in _ON + _OFF:
            raise InputError(f"{argument} must be true or false, not '{value}'")
        return value in _ON

    def value(self, executable: str, setting: str) -> Any:
        """What that node will have, or None for its default, or if it is not started."""
        return self._values(executable).get(setting) if executable in self._nodes else None

    def _values(self, executable: str) -> dict[str, Any]:
        node, path = self._nodes[executable], self._arguments["params_file"]
        in_file = settings_for_node(read_yaml(path), os.path.join(self._namespace, executable)) if path else {}
        return node.implied | in_file | node.given

    def holds(self, executable: str, setting: str) -> bool:
        return str(self.value(executable, setting)).lower() in _ON

    def _switch(self, argument: str) -> bool | str:
        return self._arguments[argument] and self.is_on(argument)

    def _add(self, executable: str, given: Mapping[str, Any] | None = None) -> Launched:
        values = {
            name: value for each in (given or {}, self._everywhere) for name, value in each.items() if value != ""
        }
        self._nodes[executable] = Launched(
            executable, values, {}, list(self._remappings), self._arguments["namespace"], self._arguments["params_file"]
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
                "scan": arguments["scan_topic"],
                "visible/camera_info": visible_info,
                # Two images in one namespace have one camera_info beside them, which cannot describe both.
                "thermal/camera_info": "" if thermal_info == _info_beside(arguments["visible_topic"]) else thermal_info,
            }
        return [(name, topic) for name, topic in topics.items() if topic]

    def _add_replay(self) -> None:
        """The player, and the nodes for what its input holds."""
        from mot_ros.core.types import Camera
        from mot_ros.io.inputs.bag_folder import is_bag
        from mot_ros.ros.recorded import Results, open_replay
        from mot_ros.ros.settings import NodeSettings

        arguments = self._arguments
        passed_on = ("input", "thermal", "visible_topic", "thermal_topic", "depth_topic", "scan_topic", "speed")
        player = self._add(
            "player_node",
            {f"player.{name}": arguments[name] for name in passed_on}
            | {f"player.{name}": self._switch(name) for name in ("loop", "lossless")},
        )
        player.implied["player.lossless"] = True
        source, held = self.value("player_node", "player.input"), None
        if source and is_bag(Path(str(source))):
            if arguments["detections_topic"]:
                player.given.setdefault("player.detections_topic", arguments["detections_topic"])
            values = {name: each for name, each in self._values("player_node").items() if name.startswith("player.")}
            # The player says what is wrong with its input.
            with contextlib.suppress(InputError):
                held = open_replay(updated(NodeSettings(), values).player, Notices(lambda _: None))
        thermal = self.value("player_node", "player.thermal")
        scene = "" if source or thermal else self.value("player_node", "player.scene") or "courtyard"
        if isinstance(held, Results):
            self._has_thermal, self._scan_topic = False, "scan" * ("scan" in held.topics.values())
            self._add_viewing(held)
            return
        self._has_thermal = held.cameras == Camera.VISIBLE | Camera.THERMAL if held else bool(source and thermal)
        self._has_thermal |= scene == "courtyard"
        self._scan_topic = "scan" * bool(held.scans if held else scene == "drive")
        # The courtyard's camera looks down from a pole, which its camera_info cannot say.
        self._add_tracking(held is None or held.has_pixels, _courtyard_mount() if scene == "courtyard" else {})
        if scene:
            # The generated lights soon go off, and the cameras have no clock offset to measure.
            self._nodes["registration_node"].implied["rig.first_after"] = 0.3
        if scene and not self.value("tracker_node", "onnx.model"):
            # Drawn people need no network, so a first try needs no download. The drive has detections.
            self._nodes["tracker_node"].implied["detector"] = "topic" if scene == "drive" else "background"

    def _add_tracking(self, has_pixels: bool = True, implied: Mapping[str, Any] | None = None) -> None:
        arguments, registration = self._arguments, self._arguments["registration"]
        for_both = {"geometry.fixed_frame": arguments["fixed_frame"], "zones": arguments["zones"]}
        tracker = self._add(
            "tracker_node",
            {
                "tracker": arguments["tracker"],
                "detector": arguments["detector"] or (arguments["detections_topic"] and "topic"),
                "onnx.model": arguments["model"],
                "follow": arguments["follow"],
                "mqtt.broker": arguments["mqtt"],
                **for_both,
            },
        )
        tracker.implied.update(implied or {})
        # A replay must not depend on how soon the registration topic arrives.
        if registration == "identity" or ("input" in arguments and os.path.isfile(registration)):
            tracker.given["registration"] = registration
        if has_pixels:
            self._add("registration_node", {"registration": registration})
        elif tracker.given.setdefault("detector", "topic").lower() != "topic" or self.is_on("faces"):
            raise InputError("the bag has detections and no images: leave out detector and faces")
        shared = {
            name: each
            for name, each in self._values("tracker_node").items()
            if name.startswith(_SHARED_WITH_VISUALIZER)
        }
        self._add_visualizer(for_both, shared)
        if self.is_on("faces"):
            self._add("face_cluster_node")

    def _add_viewing(self, results: Results) -> None:
        """Recorded tracks need no tracker. The visualizer draws only what was not recorded."""
        if unused := [name for name in _TRACKING_ARGUMENTS if self._arguments[name].lower() not in _OFF]:
            self.warnings.append(f"the bag has no images to track again, so these do nothing: {', '.join(unused)}")
        recorded = [name for name in ("markers", "image_tracks") if name in results.topics.values()]
        if "image_tracks" in recorded and self.holds("player_node", "blur"):
            raise InputError("blur cannot change pictures that are already recorded: leave it out")
        given = {"geometry.fixed_frame": self._arguments["fixed_frame"], "zones": self._arguments["zones"]}
        visualizer = self._add_visualizer(given, {"geometry.fixed_frame": results.fixed_frame()})
        # The recorded TF may hold the frame that was looked at then.
        visualizer.implied["draw.view_frame"] = "mot_ros_replay_view"
        visualizer.remappings.extend((name, f"_unused/{name}") for name in recorded)

    def _add_visualizer(self, given: Mapping[str, Any], implied: Mapping[str, Any]) -> Launched:
        visualizer = self._add("visualizer_node", given)
        visualizer.implied.update({name: value for name, value in implied.items() if value})
        is_viewed = self.is_on("rviz") or self._arguments["record"].lower() not in _OFF
        if is_viewed and not self.value("visualizer_node", "geometry.fixed_frame"):
            visualizer.implied["draw.marker_frame"] = self.value("visualizer_node", "geometry.ground_frame") or "ground"
        return visualizer

    def _add_recorder(self) -> None:
        bag = self._arguments["record"]
        if bag.lower() in _ON:
            # Rigs that start in the same second must not share a folder.
            bag = "tracks" + self._namespace.rstrip("/").replace("/", "_") + time.strftime("_%Y%m%d_%H%M%S")
        elif bag.lower() in _OFF:
            bag = ""
        if bag or any(name.startswith("record.") for name in self._everywhere):
            recorder = self._add("recorder_node", {"record.bag": bag})
            if self.uses_sim_time:
                recorder.implied["use_sim_time"] = True

    def _connect_player(self) -> None:
        """The player starts last, and waits for the nodes that must not miss the first frame."""
        player = self._nodes["player_node"] = self._nodes.pop("player_node")
        paired = [name for name in ("tracker_node", "face_cluster_node") if name in self._nodes]
        listeners = paired + ["rviz"] * self.is_on("rviz")
        if recording := "recorder_node" in self._nodes:
            listeners.append("recorder_node")
        draws = recording and (
            self.value("recorder_node", "record.video") or self.holds("recorder_node", "record.images")
        )
        listeners += ["visualizer_node"] if draws or not paired else []
        player.implied["player.wait_for"] = ",".join(listeners)
        player.implied["player.publish_clock"] = self.uses_sim_time
        for name in paired:
            self._nodes[name].implied["pairing.lossless"] = self.holds("player_node", "player.lossless")
            if self._arguments["lossless"]:
                self._nodes[name].given.setdefault("pairing.lossless", self.is_on("lossless"))


def _courtyard_mount() -> dict[str, float]:
    from mot_ros.scene.world import CAMERA_HEIGHT, CAMERA_TILT

    return {"geometry.camera_height": CAMERA_HEIGHT, "geometry.camera_tilt": CAMERA_TILT}


def _info_beside(image_topic: str) -> str:
    base = image_topic.removesuffix("/compressed").removesuffix("/ffmpeg").removesuffix("/foxglove")
    return "" if base in ("", "none") else os.path.join(os.path.dirname(base), "camera_info")
