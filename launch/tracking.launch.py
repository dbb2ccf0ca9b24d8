"""Track live cameras. `--show-args` lists the arguments."""

from typing import Any

from mot_ros.ros import launching


def generate_launch_description() -> Any:
    return launching.describe(launching.LIVE_ARGUMENTS)
