"""A generated scene as a site: opened in memory, or written out as the files that a user would have."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import yaml

from mot_ros.core.atomic import Outputs
from mot_ros.core.notices import Notices
from mot_ros.io import mot
from mot_ros.pipeline.settings import Settings
from mot_ros.scene.drive import FIXED_FRAME
from mot_ros.scene.site import SiteScene
from mot_ros.site.calibration_file import calibration_text
from mot_ros.site.cameras import Feed, open_feed
from mot_ros.site.file import Site, SiteCamera

RATE = 10.0


def open_scene(scene: SiteScene, settings: Settings, images: bool = True) -> tuple[Site, list[Feed]]:
    """The cameras are placed by TF, and bring their own detections."""
    site = Site(FIXED_FRAME, scene.area, [SiteCamera(name, model=each.camera) for name, each in scene.cameras.items()])
    recordings = [each.recording(scene.seconds, RATE, depth_rate=0, images=images) for each in scene.cameras.values()]
    recordings = [dataclasses.replace(each, scans=None) for each in recordings]
    return site, [open_feed(*each, settings, site.frame, Notices()) for each in zip(site.cameras, recordings)]


def write_site(scene: SiteScene, folder: Path, rate: float = RATE) -> Path:
    """For cameras that stand still: `site.yaml` with their detections and calibrations, and the truth in `gt.txt`."""
    cameras = {
        name: {"detections": f"{name}.txt", "fps": rate, "calibration": f"{name}.yaml"} for name in scene.cameras
    }
    area = {} if scene.area is None else {"area": scene.area.tolist()}
    with Outputs() as outputs:
        document = {"version": 1, "frame": "map", **area, "cameras": cameras}
        outputs.text(folder / "site.yaml")(yaml.safe_dump(document, sort_keys=False, default_flow_style=None))
        outputs.text(folder / "gt.txt")("".join(",".join(f"{x:g}" for x in row) + "\n" for row in scene.truth(rate)))
        for name, drive in scene.cameras.items():
            outputs.text(folder / f"{name}.yaml")(calibration_text(drive.camera_at(0)))
            write = outputs.text(folder / f"{name}.txt")
            for index in range(round(scene.seconds * rate)):
                found = drive.detections(index / rate)
                write("".join(mot.format_row(index + 1, -1, *each) for each in zip(found.boxes, found.scores)))
    return folder / "site.yaml"
