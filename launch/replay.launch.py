"""Play a recording, or the generated scene, through the nodes. `--show-args` lists the arguments."""

from typing import Any

from mot_ros.ros import launching


def generate_launch_description() -> Any:
    return launching.describe(launching.REPLAY_ARGUMENTS)
