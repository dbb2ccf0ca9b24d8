"""Choosing the layout for a launch: a site's, a robot's or a fixed camera's, from as far off as the action needs."""

from __future__ import annotations

from mot_ros.core.notices import Notices
from mot_ros.geometry.camera import pinhole
from mot_ros.io.inputs.calibration import read_calibration
from mot_ros.ros.settings import NodeSettings
from mot_ros.ros.view.layout import Layout
from mot_ros.ros.view.stage import Stage
from mot_ros.site.file import read_site

_USUAL_LENS = pinhole((640, 480), [[640, 0, 320], [0, 640, 240], [0, 0, 1]])
"""Stands in for one whose camera_info is still to come."""


def layout_for(settings: NodeSettings, namespace: str, has_thermal: bool, scan_topic: str) -> Layout:
    """`settings` are the visualizer's."""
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
