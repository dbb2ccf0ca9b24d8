"""What must hold on a robot's own Python, whatever else is installed there."""

import os
import subprocess
import sys

from support import ROOT


def run(script, *first_on_path, **variables):
    environment = {name: value for name, value in os.environ.items() if "TELEMETRY" not in name}
    environment |= variables | {"PYTHONPATH": os.pathsep.join(map(str, (*first_on_path, ROOT)))}
    return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split()


def test_kernels_compile_beside_an_old_coverage_and_say_so_only_the_first_time(tmp_path):
    (tmp_path / "coverage.py").write_text("__version__ = '7.4.4'")
    (tmp_path / "sums.py").write_text("from mot_ros.core.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x")
    script = (
        "from mot_ros.core.jit import on_compile; on_compile(lambda: print('compiling'))\n"
        "import sums, coverage; print(sums.twice(2), coverage.__version__)"
    )
    assert run(script, tmp_path) == ["compiling", "4", "7.4.4"]
    assert run(script, tmp_path) == ["4", "7.4.4"]


def test_importing_mot_ros_turns_telemetry_off_before_onnx_runtime_loads(tmp_path):
    script = (
        "import os, sys, mot_ros\n"
        "assert os.environ['ORT_DISABLE_TELEMETRY'] == '1' and 'onnxruntime' not in sys.modules\n"
        "import onnxruntime; print(len(onnxruntime.get_available_providers()) > 0)"
    )
    assert run(script, HOME=str(tmp_path), XDG_CACHE_HOME=str(tmp_path)) == ["True"]
    assert list(tmp_path.iterdir()) == []
