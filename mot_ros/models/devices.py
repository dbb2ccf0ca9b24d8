"""Where ONNX Runtime runs a network. This is the only module that imports it."""

from __future__ import annotations

import contextlib
import importlib
import os
from typing import Any, NamedTuple

from mot_ros.core.errors import InputError
from mot_ros.models import store

_FATAL_ONLY = 4
_MOST_THREADS = 4
"""Small networks gain nothing from more."""


class Device(NamedTuple):
    provider: str
    options: dict[str, str]
    package: str
    """The build of ONNX Runtime that has the provider."""
    is_accelerator: bool = True


DEVICES = {
    "tensorrt": Device("Tensorrt", {"trt_fp16_enable": "True"}, "onnxruntime-gpu"),
    # The default search times every kernel anew for each shape of input.
    "cuda": Device("CUDA", {"cudnn_conv_algo_search": "HEURISTIC"}, "onnxruntime-gpu"),
    "openvino_gpu": Device("OpenVINO", {"device_type": "GPU"}, "onnxruntime-openvino"),
    "openvino_npu": Device("OpenVINO", {"device_type": "NPU"}, "onnxruntime-openvino"),
    "openvino": Device("OpenVINO", {"device_type": "CPU"}, "onnxruntime-openvino", False),
    "cpu": Device("CPU", {}, "onnxruntime", False),
}
"""The fastest first, which is the order in which `auto` tries them."""
DEVICE_NAMES = ("auto", *DEVICES, "opencv")


def import_runtime() -> Any:
    """ONNX Runtime with its telemetry off, or None where it is not installed."""
    # It reads this once, as it is imported. Without it, it stores a device id and queues events for Microsoft.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    try:
        runtime = importlib.import_module("onnxruntime")
    except ImportError:
        return None
    # In case the user's program imported it first.
    runtime.disable_telemetry_events()
    return runtime


def open_session(runtime: Any, model: bytes | str, device: str) -> tuple[Any, str]:
    """A session on `device`, and that device's name. Only `auto` goes on to the next one if it does not start."""
    installed = runtime.get_available_providers() if runtime else []
    names = [name for name, each in DEVICES.items() if f"{each.provider}ExecutionProvider" in installed]
    if device == "auto":
        for name in names[:-1]:
            with contextlib.suppress(Exception):
                return _start(runtime, model, name), name
        device = "cpu"
    if device not in names:
        raise InputError(
            f"onnx.device is {device}, which needs the package {DEVICES[device].package}: "
            f"install that in place of any other ONNX Runtime, or choose from {', '.join([*names, 'opencv'])}"
        )
    return _start(runtime, model, device), device


def _start(runtime: Any, model: bytes | str, name: str) -> Any:
    device, options = DEVICES[name], runtime.SessionOptions()
    # One core is left for receiving, decoding and tracking, and idle threads must not spin on it.
    options.intra_op_num_threads = threads = min(max(len(os.sched_getaffinity(0)) - 1, 1), _MOST_THREADS)
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.log_severity_level = _FATAL_ONLY
    runtime.set_default_logger_severity(_FATAL_ONLY)
    provider, own = f"{device.provider}ExecutionProvider", dict(device.options)
    providers: list[Any] = [(provider, own)]
    if name == "openvino":
        own["num_of_threads"] = str(threads)
    if name == "tensorrt":
        # CUDA runs the operators that TensorRT lacks. Building an engine takes minutes, so it is kept.
        providers.append(("CUDAExecutionProvider", DEVICES["cuda"].options))
        with contextlib.suppress(OSError):
            (folder := store.cache_folder().with_name("tensorrt")).mkdir(parents=True, exist_ok=True)
            own.update(trt_engine_cache_enable="True", trt_engine_cache_path=str(folder))
    # On the CPU, this fusion makes every layer of a YOLO convert its tensor's layout twice, for a sixth more time.
    skipped = ["QuickGeluFusion"] if name == "cpu" else []
    session = runtime.InferenceSession(
        model, options, providers=providers, enable_fallback=False, disabled_optimizers=skipped
    )
    # Whatever `enable_fallback` says, a provider that fails to start is replaced by the CPU.
    if session.get_providers()[0] != provider:
        raise InputError(
            f"onnx.device is {name}, and it does not start: check that the device and its driver are there"
        )
    return session
