"""Play a recording, or the generated scene, through the nodes. `--show-args` lists the arguments."""

from typing import Any

from mot_ros.ros.launching import actions


def generate_launch_description() -> Any:
    return actions.describe(actions.REPLAY_ARGUMENTS)
