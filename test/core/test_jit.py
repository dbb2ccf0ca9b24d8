"""The cache of compiled kernels."""

import os
import subprocess
import sys

from support import ROOT

KERNEL = "from mot_ros.core.jit import kernel\n{imports}\n@kernel\ndef {name}():\n    return {value}\n"
REPORT = "from outer import outer; print(outer(), len(outer.stats.cache_hits))"


def test_a_kernel_is_loaded_from_the_cache_until_one_that_it_calls_from_another_file_changes(tmp_path):
    def result_and_hits():
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
        return subprocess.check_output([sys.executable, "-c", REPORT], cwd=tmp_path, env=environment, text=True).split()

    (tmp_path / "outer.py").write_text(KERNEL.format(imports="from inner import inner", name="outer", value="inner()"))
    (tmp_path / "inner.py").write_text(KERNEL.format(imports="", name="inner", value="1"))
    assert [result_and_hits(), result_and_hits()] == [["1", "0"], ["1", "1"]]
    (tmp_path / "inner.py").write_text(KERNEL.format(imports="", name="inner", value="22"))
    assert result_and_hits() == ["22", "0"]
