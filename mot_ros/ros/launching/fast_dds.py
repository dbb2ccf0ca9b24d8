"""Giving Fast DDS a profile."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory

PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
_KILTED_RMW = 9


def profile_variable() -> str:
    """Kilted renamed the variable, and warns if the old one is set. ROS_DISTRO cannot tell: PyPI's ROS has none."""
    try:
        manifest = ElementTree.parse(Path(get_package_share_directory("rmw_fastrtps_cpp"), "package.xml"))
    except (PackageNotFoundError, OSError):
        return PROFILE_VARIABLES[0]
    return PROFILE_VARIABLES[int(manifest.findtext("version", "0").partition(".")[0]) >= _KILTED_RMW]
