"""Starting the installed nodes on this machine alone, where `ros2 launch` may be absent: for the demo and the tests."""

from __future__ import annotations

import json
import os
import subprocess
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix, get_package_share_directory


def stay_on_this_machine() -> None:
    """Call before ROS starts. Child processes inherit it."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ.pop("ROS_DISCOVERY_SERVER", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 70)
    # Shared memory only: fast enough for video, and unable to reach a network.
    profile = Path(get_package_share_directory("mot_ros"), "config", "fastdds_local.xml")
    os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = os.environ["FASTDDS_DEFAULT_PROFILES_FILE"] = str(profile)


def node_command(executable: str, parameters: dict[str, Any], namespace: str = "/") -> list[str]:
    command = [
        str(Path(get_package_prefix("mot_ros"), "lib", "mot_ros", executable)),
        "--ros-args",
        "-r",
        f"__ns:={namespace}",
    ]
    for name, value in parameters.items():
        command += ["-p", f"{name}:={json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)}"]
    return command


def stop(process: subprocess.Popen[Any]) -> int:
    process.terminate()
    try:
        return process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        return process.wait()
