"""Says what a sourced distribution lacks for the build, the demo and the tests, before any of them fails on it."""

import os
import sys
from pathlib import Path
from xml.etree import ElementTree

manifest = ElementTree.parse(Path(__file__).parent.parent / "package.xml").getroot()
prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
# The demo and the tests start the nodes without `ros2 launch`.
names = [each.text for each in manifest if each.tag.endswith("depend") and not each.get("condition")]
needed = [name for name in names if not name.startswith("python3-") and "launch" not in name]
index = "share/ament_index/resource_index/packages"
missing = [name for name in needed if not any(Path(prefix, index, name).exists() for prefix in prefixes)]
if missing:
    distribution = os.environ["ROS_DISTRO"]
    packages = " ".join(f"ros-{distribution}-{name.replace('_', '-')}" for name in missing)
    sys.exit(f"ROS 2 {distribution} lacks {', '.join(missing)}: run `sudo apt install {packages}`")
