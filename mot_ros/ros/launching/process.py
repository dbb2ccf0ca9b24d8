"""A node as a process: its DDS profile, and for the demo and the tests its command and a domain on this machine."""

from __future__ import annotations

import contextlib
import fcntl
import functools
import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ament_index_python.packages import PackageNotFoundError, get_package_prefix, get_package_share_directory

from mot_ros.core.errors import InputError

_DOMAINS = range(89, 19, -1)  # Robots mostly have low ids, and those above 101 clash with Linux's own ports.
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
_KILTED_RMW = 9


def profile_variable() -> str:
    """Kilted renamed the variable, and warns if the old one is set. ROS_DISTRO cannot tell: PyPI's ROS has none."""
    try:
        manifest = ElementTree.parse(Path(get_package_share_directory("rmw_fastrtps_cpp"), "package.xml"))
    except (PackageNotFoundError, OSError):
        return _PROFILE_VARIABLES[0]
    return _PROFILE_VARIABLES[int(manifest.findtext("version", "0").partition(".")[0]) >= _KILTED_RMW]


def stay_on_this_machine() -> None:
    """Call before ROS starts. Child processes inherit it."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ.pop("ROS_DISCOVERY_SERVER", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_DOMAIN_ID"] = str(_free_domain())
    # Shared memory only: fast enough for video, and unable to reach a network.
    profile = Path(get_package_share_directory("mot_ros"), "config", "fastdds_local.xml")
    for name in _PROFILE_VARIABLES:
        os.environ.pop(name, None)
    os.environ[profile_variable()] = str(profile)


@functools.cache
def _free_domain() -> int:
    """One that no other demo or test on this machine has. The lock is held until this process ends."""
    for domain in _DOMAINS:
        with contextlib.suppress(PermissionError):
            lock = os.open(Path(tempfile.gettempdir(), f"mot_ros-domain-{domain}"), os.O_CREAT | os.O_NOFOLLOW, 0o644)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return domain
            except BlockingIOError:
                os.close(lock)
    raise InputError("too many demos and tests are running on this machine: wait for one to end")


def node_command(executable: str, parameters: dict[str, Any], namespace: str = "/") -> list[str]:
    path = Path(get_package_prefix("mot_ros"), "lib", "mot_ros", executable)
    command = [str(path), "--ros-args", "-r", f"__ns:={namespace}"]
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
