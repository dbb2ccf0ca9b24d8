"""Track live cameras. `--show-args` lists the arguments."""

from typing import Any

from mot_ros.nodes import launching


def generate_launch_description() -> Any:
    return launching.describe(launching.LIVE_ARGUMENTS)
