"""The ROS wheels' CMake files name their builder's Python and NumPy headers. Point them at this interpreter's."""

import re
import sys
import sysconfig
from pathlib import Path

import numpy

for path in Path(sys.prefix, "share").glob("*/cmake/*Export.cmake"):
    text = re.sub(r'/opt/python/[^;"]*/numpy/_?core/include', numpy.get_include(), path.read_text())
    path.write_text(re.sub(r'/opt/python/[^;"]*/include/python[\d.]+', sysconfig.get_paths()["include"], text))
