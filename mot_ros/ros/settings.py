"""Settings that only a running node has. This file needs no ROS, so the docs can be generated anywhere."""

from __future__ import annotations

from dataclasses import dataclass, field

from mot_ros.core.settings import SettingsGroup, setting
from mot_ros.pipeline.settings import Settings
from mot_ros.site.settings import SiteSettings


@dataclass(frozen=True)
class NodeOptions(SettingsGroup):
    autostart: bool = setting(True, "Configure and activate at once. Off, a lifecycle manager does it.")
    reliability: str = setting(
        "auto", "QoS of image subscriptions. auto: the publisher's.", choices=("auto", "reliable", "best_effort")
    )
    transport: str = setting(
        "auto",
        "Take images from a topic or from its `/compressed`. auto: raw if offered.",
        choices=("auto", "raw", "compressed"),
    )
    save_prior: str = setting("", "Where `save_prior` and a clean exit write the learned motion prior.")


@dataclass(frozen=True)
class PlayerSettings(SettingsGroup):
    input: str = setting("", "A video, a folder of images, a sequence or a bag. Empty: the generated scene.")
    thermal: str = setting("", "A separate thermal input.")
    visible_topic: str = setting("", "The bag's visible topic, where that is ambiguous.")
    thermal_topic: str = setting("", "The bag's thermal topic, where that is ambiguous.")
    depth_topic: str = setting("", "The bag's aligned depth topic. Empty: the one in the camera's frame, if any.")
    detections_topic: str = setting("", "The bag's detections, which go out on `detections`. The drive has its own.")
    scan_topic: str = setting("", "The bag's 2D lidar. Empty: found unaided. none: do without.")
    scene: str = setting("courtyard", "The generated scene: a fixed rig, or a robot's.", choices=("courtyard", "drive"))
    fps: float = setting(0.0, "Frame rate. 0: the input's own.", (0, 1000), "Hz")
    speed: float = setting(1.0, "Playback speed. 0: as fast as possible.", (0, 1000))
    loop: bool = setting(False, "Start again at the end.")
    lossless: bool = setting(False, "Never run far ahead of the messages on `tracks`.")
    wait_for: str = setting(
        "", "Nodes, comma-separated, that must subscribe before playback starts. `rviz`: a viewer, for up to 15 s."
    )
    compressed: bool = setting(False, "Publish JPEG and PNG on `/compressed`, in place of raw images.")
    publish_clock: bool = setting(False, "Publish `/clock`.")
    exit_at_end: bool = setting(True, "Exit when the input ends.")
    frame_id: str = setting("camera", "For images that have none of their own.")
    scene_seconds: float = setting(12.0, "Length of the generated scene. 0: endless.", (0, 1e6), "s")


@dataclass(frozen=True)
class DrawSettings(SettingsGroup):
    trail_time: float = setting(2.5, "Length of trails.", (0, 60), "s")
    label_size: float = setting(1.0, "Scales the labels and boxes in `image_tracks`.", (0.2, 10))
    marker_frame: str = setting("", "Put all markers in this z-up frame, so that RViz needs no TF. Empty: their own.")
    view_frame: str = setting("mot_ros_view", "The TF frame that RViz looks at, after the namespace. Empty: none.")


@dataclass(frozen=True)
class RecordSettings(SettingsGroup):
    bag: str = setting("", "Folder for a bag of the results, with TF and markers.")
    images: bool = setting(False, "Also record `image_tracks`, as JPEG.")
    video: str = setting("", "File for a video of `image_tracks`.")
    fps: float = setting(
        25.0, "Frame rate of that video without PyAV. It plays at the true speed either way.", (1, 240), "Hz"
    )


@dataclass(frozen=True)
class NodeSettings(Settings):
    """All nodes share one set of names, so that one parameter file serves them all."""

    node: NodeOptions = field(default_factory=NodeOptions)
    player: PlayerSettings = field(default_factory=PlayerSettings)
    draw: DrawSettings = field(default_factory=DrawSettings)
    record: RecordSettings = field(default_factory=RecordSettings)
    site: SiteSettings = field(default_factory=SiteSettings)
