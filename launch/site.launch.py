"""Several live cameras on one floor. `--show-args` lists the arguments."""

from typing import Any

from mot_ros.ros.launching import actions, site


def generate_launch_description() -> Any:
    return actions.describe(site.ARGUMENTS, site.SitePlan)
