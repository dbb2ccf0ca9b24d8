"""The choice of what runs a network. A provider that is listed and does not start stands for a missing GPU."""

import subprocess
import sys

import numpy as np
import pytest
from toy_models import SIDE, constant_model

from mot_ros import InputError
from mot_ros.models import devices
from mot_ros.models.network import Network


@pytest.fixture
def model(tmp_path):
    return constant_model(tmp_path / "m.onnx", np.arange(6.0).reshape(1, 6))


@pytest.mark.parametrize("device", ["cpu", "opencv"])
def test_a_named_device_runs_it(model, device):
    network = Network(model, "onnx.model", device=device)
    assert network.device == device and not network.is_accelerated
    assert network.run(np.zeros((1, 3, SIDE, SIDE), np.float32))["output0"].tolist() == [[0, 1, 2, 3, 4, 5]]


@pytest.mark.parametrize("device", ["cuda", "cpu"])
def test_a_device_whose_package_is_missing_is_an_error(model, device, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(InputError, match=f"onnx.device is {device}.*{devices.DEVICES[device].package}"):
        Network(model, "onnx.model", device=device)


def test_a_device_that_does_not_start_is_an_error_unless_auto_chose_it(model, monkeypatch):
    runtime = devices.import_runtime()
    if runtime.get_device() != "CPU":
        pytest.skip("this machine has an accelerator")
    monkeypatch.setattr(runtime, "get_available_providers", lambda: ["CUDAExecutionProvider", "CPUExecutionProvider"])
    with pytest.warns(UserWarning, match="CUDA"):
        assert Network(model, "onnx.model", device="auto").device == "cpu"
        with pytest.raises(InputError, match="cuda, and it does not start"):
            Network(model, "onnx.model", device="cuda")


def test_telemetry_is_off_before_the_runtime_is_imported():
    script = """
import os, sys
from mot_ros.models import devices
assert "onnxruntime" not in sys.modules
os.environ["ORT_DISABLE_TELEMETRY"] = "0"
devices.importlib.import_module = lambda name: sys.exit(os.environ["ORT_DISABLE_TELEMETRY"] != "1")
devices.import_runtime()
sys.exit(2)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
