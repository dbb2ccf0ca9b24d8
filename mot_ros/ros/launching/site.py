"""What site.launch.py starts: each camera's nodes in a namespace of its name, and the site's nodes above them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mot_ros.core.errors import InputError
from mot_ros.ros.launching.actions import LIVE_ARGUMENTS, REPLAY_ARGUMENTS, SHARED_ARGUMENTS
from mot_ros.ros.launching.plan import Launched, Plan

if TYPE_CHECKING:
    from mot_ros.site.file import SiteCamera

_OF_CAMERAS = ("tracker", "detector", "model", "params_file", "use_sim_time", "blur", "faces")
_OF_SITE = ("follow", "zones", "mqtt", "namespace", "params_file", "use_sim_time", "rviz", "record", "large_images")
ARGUMENTS = {
    "site": ("", "The site file"),
    "cameras": ("", "The cameras to track on this host, separated by commas, or none. Empty: all"),
    "fuse": ("true", "Run the site's own nodes on this host"),
    **{name: SHARED_ARGUMENTS[name] for name in _OF_CAMERAS + _OF_SITE},
}
_SITE_SETTINGS = ("site.", "events.", "mqtt.", "record.", "geometry.person_frames")
_LEFT_TO_THE_SITE = {"zones": "", "events.file": "", "events.snapshots": "", "mqtt.broker": "", "follow": "none"}
"""A parameter file for all nodes must not make each camera count and follow too."""


class SitePlan(Plan):
    """Planned as one camera is, with the site's node in the place of the tracker."""

    def __init__(self, arguments: Mapping[str, str], settings: Mapping[str, str], outer_namespace: str = "") -> None:
        # It brings OpenCV with it, which `--show-args` need not wait for.
        from mot_ros.site.file import read_site

        if not arguments["site"]:
            raise InputError("there is no site file: give site:=FILE")
        path = os.path.abspath(os.path.expanduser(arguments["site"]))
        self.site = site = read_site(path)
        own = _defaults(LIVE_ARGUMENTS) | {name: arguments[name] for name in (*_OF_SITE, "fuse")}
        shared = {name: value for name, value in settings.items() if not name.startswith(("faces.", "player."))}
        super().__init__(own | {"fixed_frame": site.frame}, shared | {"site.file": path}, outer_namespace)
        above = [self._nodes["tracker_node"]._replace(executable="site_node")]
        above += [self._nodes[name] for name in ("visualizer_node", "recorder_node") if name in self._nodes]
        self._launched = above if self.is_on("fuse") else []
        settings = {name: value for name, value in settings.items() if not name.startswith(_SITE_SETTINGS)}
        for camera in _chosen(site.cameras, arguments["cameras"]):
            try:
                self._launched += self._camera_nodes(camera, arguments, settings, outer_namespace)
            except InputError as error:
                raise InputError(f"{arguments['site']}: camera '{camera.name}': {error}") from None
        if not self._launched:
            raise InputError("with cameras:=none and fuse:=false there is nothing to start")

    @property
    def nodes(self) -> list[Launched]:
        return self._launched

    def _camera_nodes(
        self, camera: SiteCamera, arguments: Mapping[str, str], settings: Mapping[str, str], outer_namespace: str
    ) -> list[Launched]:
        own = _sources(camera) | {name: arguments[name] for name in _OF_CAMERAS}
        own["namespace"] = os.path.join(arguments["namespace"], camera.namespace)
        own["fixed_frame"] = "" if camera.pose else self.site.frame
        own["registration"] = camera.files.get("registration", "")
        if "detections_topic" in camera.topics:
            own["detector"] = "topic"
        lens = {"geometry.calibration": camera.files.get("calibration", "")}
        plan = Plan(own, {**settings, **lens, **camera.settings}, outer_namespace)
        renamed = [("tracks", "site_tracks"), ("target_status", os.path.join(self._namespace, "target_status"))]
        nodes = []
        for node in plan.nodes:
            node.given.update({name: value for name, value in _LEFT_TO_THE_SITE.items() if name not in node.given})
            remappings = node.remappings
            if node.executable == "visualizer_node":
                # RViz shows a site's pictures small.
                node.implied["draw.label_size"], remappings = 2.0, remappings + renamed
            if node.executable != "registration_node" or _has_thermal(camera):
                nodes.append(node._replace(remappings=remappings, respawn=True))
        return nodes


def _defaults(declared: Mapping[str, tuple[str, str]]) -> dict[str, str]:
    return {name: default for name, (default, _) in declared.items()}


def _has_thermal(camera: SiteCamera) -> bool:
    return "thermal_topic" in camera.topics or "thermal" in camera.files


def _sources(camera: SiteCamera) -> dict[str, str]:
    """The arguments that say where its frames come from: topics, or a stream that a player opens."""
    from mot_ros.io.inputs.stream import is_stream

    inputs = {key: camera.files[key] for key in ("input", "thermal", "detections") if key in camera.files}
    if camera.topics or not inputs:
        return _defaults(LIVE_ARGUMENTS) | camera.topics
    if not all(is_stream(Path(each)) for each in inputs.values()):
        raise InputError("it has a recording and no topic: give its visible_topic, or use `mot-ros site`")
    return _defaults(REPLAY_ARGUMENTS) | inputs | {"lossless": "false"}


def _chosen(cameras: list[SiteCamera], typed: str) -> list[SiteCamera]:
    by_name = {camera.name: camera for camera in cameras}
    names = [name.strip() for name in typed.split(",") if name.strip()] or list(by_name)
    if names == ["none"] and "none" not in by_name:
        return []
    if unknown := [name for name in names if name not in by_name]:
        raise InputError(f"the site has no camera '{unknown[0]}': choose from {', '.join(by_name)}")
    return [by_name[name] for name in dict.fromkeys(names)]
