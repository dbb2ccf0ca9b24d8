"""Track live cameras. `--show-args` lists the arguments."""

from typing import Any

from mot_ros.ros.launching import actions


def generate_launch_description() -> Any:
    return actions.describe(actions.LIVE_ARGUMENTS)
