"""RViz 2's layouts. A launch writes one for its own frames and topics; `python -m` this file rewrites config/*.rviz."""

from __future__ import annotations

import math
import posixpath
import sys
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from mot_ros.core.notices import Notices
from mot_ros.geometry.camera import pinhole
from mot_ros.io.inputs.calibration import read_calibration
from mot_ros.ros.settings import DrawSettings, NodeSettings
from mot_ros.ros.view.docks import Row, window_state
from mot_ros.ros.view.stage import PITCH, ROBOT_PITCH, Stage
from mot_ros.site.file import read_site

_WINDOW, _COLUMN = (1600, 900), (680, 750)
"""The column of panels is wide enough to show a 640x480 picture whole."""
_PICTURE_HEIGHT = 510
_MOST_PICTURES = 7
"""Any more would be too small. RViz opens a panel even for a picture that is switched off."""
_SETTINGS = ("Displays", "Views")
_PLUGINS = "rviz_default_plugins/"
_USUAL_LENS = pinhole((640, 480), [[640, 0, 320], [0, 640, 240], [0, 0, 1]])
"""Stands in for one whose camera_info is still to come."""


def view_frames(namespace: str, name: str) -> tuple[str, str]:
    """The TF frame that the view looks at, and the one that the grid lies in."""
    view = posixpath.join(namespace, name).lstrip("/")
    return view, view + "_floor"


class Layout(NamedTuple):
    fixed_frame: str
    distance: float
    """Of the viewer from the middle of the action, in metres."""
    namespace: str = ""
    """Empty: topics are relative to RViz's own."""
    view_frame: str = DrawSettings.view_frame
    has_thermal: bool = False
    yaw: float | None = 0.0
    """The direction to look in. None: a robot's, wherever it turns."""
    scan_topic: str = ""
    cameras: tuple[str, ...] = ()
    """A site's."""

    def text(self) -> str:
        view, floor = view_frames(self.namespace, self.view_frame) if self.view_frame else ("<Fixed Frame>",) * 2
        grid = {"Reference Frame": floor, "Plane": "XY", "Cell Size": 1, "Color": "110; 120; 135", "Alpha": 0.35}
        pictures, rows = self._pictures()
        pitch = ROBOT_PITCH if self.yaw is None else PITCH
        document = {
            "Panels": [
                {"Class": "rviz_common/Displays", "Name": "Displays", "Tree Height": 400, "Help Height": 0},
                *({"Class": f"rviz_common/{name}", "Name": name} for name in ("Views", "Time")),
            ],
            "Visualization Manager": {
                "Global Options": {"Fixed Frame": self.fixed_frame, "Background Color": "24; 27; 33", "Frame Rate": 30},
                "Displays": [
                    _display("Grid", "Floor", grid | {"Plane Cell Count": 2 * math.ceil(max(self.distance, 25))}),
                    _display("MarkerArray", "Scene", self._topic("markers", 30)),
                    *pictures,
                    {"Class": "rviz_common/Group", "Name": "More", "Enabled": True, "Displays": self._more()},
                ],
                "Tools": [
                    {"Class": _PLUGINS + "MoveCamera"},
                    {"Class": _PLUGINS + "Measure"},
                    {"Class": _PLUGINS + "PublishPoint", "Single click": True} | self._topic("clicked_point", 5),
                ],
                "Views": {
                    "Current": self._view("Current View", view, pitch),
                    "Saved": [self._view("First view", view, pitch), self._view("From above", view, 1.55)],
                },
            },
            "Window Geometry": {
                "Width": _WINDOW[0],
                "Height": _WINDOW[1],
                # RViz 2 reads an uninitialised flag where these are missing.
                "Hide Left Dock": False,
                "Hide Right Dock": False,
                "QMainWindow State": window_state(rows, _COLUMN[0], _WINDOW),
            },
        }
        return yaml.safe_dump(document, sort_keys=False, width=math.inf)

    def _topic(self, name: str, depth: int, reliability: str = "Reliable") -> dict[str, Any]:
        policies = {"History Policy": "Keep Last", "Reliability Policy": reliability, "Durability Policy": "Volatile"}
        return {"Topic": {"Value": posixpath.join(self.namespace, name), "Depth": depth} | policies}

    def _pictures(self) -> tuple[list[dict[str, Any]], list[Row]]:
        """The displays of the pictures, and the rows of the column that they share with RViz's own panels."""
        if not self.cameras:
            below = [("Thermal",)] * self.has_thermal + [_SETTINGS]
            rows = [Row(_PICTURE_HEIGHT, [("Tracks",)]), Row(_COLUMN[1] - _PICTURE_HEIGHT, below)]
            topics = {"Tracks": "image_tracks"} | ({"Thermal": "thermal/image_tracks"} if self.has_thermal else {})
            return [_display("Image", name, self._topic(topic, 2)) for name, topic in topics.items()], rows
        names = [f"Camera {name}" for name in self.cameras[:_MOST_PICTURES]]
        pictures = [
            _display("Image", name, self._topic(f"{camera}/image_tracks", 2))
            for name, camera in zip(names, self.cameras)
        ]
        cells = [(name,) for name in names] + [_SETTINGS]
        across = 1 if len(cells) <= 3 else 2
        starts = range(0, len(cells), across)
        return pictures, [Row(_COLUMN[1] // len(starts), cells[start : start + across]) for start in starts]

    def _more(self) -> list[dict[str, Any]]:
        dots = {"Style": "Points", "Size (Pixels)": 3, "Color Transformer": "FlatColor"}
        cloud = self._topic("obstacles", 5) | dots | {"Color": "255; 140; 60"}
        displays = [
            _display("PointCloud2", "Obstacles", cloud, False),
            _display("Pose", "Target", self._topic("target", 5) | {"Color": "255; 217; 0"}, False),
            _display("TF", "Frames", {"Show Names": True, "Show Arrows": False}, False),
        ]
        if self.scan_topic:
            # Best effort hears any driver.
            scan = self._topic(self.scan_topic, 5, "Best Effort") | dots | {"Color": "255; 90; 90"}
            displays.insert(0, _display("LaserScan", "Scan", scan))
        return displays

    def _view(self, name: str, frame: str, pitch: float) -> dict[str, Any]:
        return {
            "Class": _PLUGINS + ("ThirdPersonFollower" if self.yaw is None else "Orbit"),
            "Name": name,
            "Target Frame": frame,
            "Distance": round(self.distance, 1),
            "Pitch": pitch,
            "Yaw": round(((self.yaw or 0) + math.pi) % math.tau, 2),
            "Focal Point": {"X": 0, "Y": 0, "Z": 0},
        }


def _display(kind: str, name: str, properties: dict[str, Any], enabled: bool = True) -> dict[str, Any]:
    return {"Class": _PLUGINS + kind, "Name": name, "Enabled": enabled, "Value": enabled} | properties


def layout_for(settings: NodeSettings, namespace: str, has_thermal: bool, scan_topic: str) -> Layout:
    """A site's, a robot's or a fixed camera's, by the visualizer's `settings`."""
    geometry, quiet = settings.geometry, Notices(lambda _: None)
    frame = geometry.position_frame if geometry.fixed_frame else settings.draw.marker_frame or geometry.ground_frame
    layout = Layout(frame, 0, namespace.rstrip("/") or "/", settings.draw.view_frame, has_thermal)
    if settings.site.file:
        site = read_site(settings.site.file, quiet)
        cameras = {each.name: each.placed(each.model or _USUAL_LENS) for each in site.cameras if each.pose}
        stage = Stage(cameras=cameras, area=site.area)
        layout = layout._replace(cameras=tuple(each.namespace for each in site.cameras))
    elif geometry.fixed_frame:
        stage, layout = Stage(on_tf=True), layout._replace(scan_topic=scan_topic)
    else:
        lens = read_calibration(geometry.calibration, quiet) if geometry.calibration else _USUAL_LENS
        stage = Stage.of_camera(lens, geometry)
    return layout._replace(distance=stage.view.distance, yaw=None if stage.on_tf else stage.view.yaw)


SHIPPED = {
    "tracking.rviz": Layout("ground", 22),
    "robot.rviz": Layout("odom", 12, yaw=None, scan_topic="scan"),
}
"""For those who start RViz themselves."""

if __name__ == "__main__":
    for file_name, layout in SHIPPED.items():
        Path(sys.argv[1], file_name).write_text(layout.text())
