"""What the user says of the camera, the ground and the frames."""

from __future__ import annotations

from dataclasses import dataclass

from mot_ros.core.settings import SettingsGroup, setting


@dataclass(frozen=True)
class GeometrySettings(SettingsGroup):
    calibration: str = setting("", "Path of a ROS calibration YAML or a Tsai XML. It overrides `camera_info`.")
    image: str = setting(
        "auto",
        "Whether pixels follow `camera_info`'s K and D (raw) or its P. auto: rectified if the topic's name says rect.",
        choices=("auto", "raw", "rectified"),
    )
    camera_height: float = setting(0.0, "Height of the camera above the ground. 0: TF's, or unknown.", (0, 1000), "m")
    camera_tilt: float = setting(0.0, "How far the camera looks down from level, without TF.", (-89, 90), "degrees")
    person_height: float = setting(1.7, "Assumed height of a person.", (0.05, 10), "m")
    ground_frame: str = setting("ground", "Name of the frame that ground positions are in, without TF.")
    fixed_frame: str = setting("", "The TF frame to track people in, such as odom or map. Empty: TF is not read.")
    base_frame: str = setting("", "The TF frame whose z = 0 is the ground. Empty: base_footprint, or else base_link.")
    person_frames: bool = setting(False, "Publish a TF frame person_ID for each person.")

    @property
    def position_frame(self) -> str:
        """The frame that positions on the ground are in."""
        return self.fixed_frame.lstrip("/") or self.ground_frame
