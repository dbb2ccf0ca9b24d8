"""Running an ONNX model: through ONNX Runtime, or through OpenCV where that is not installed."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.models import devices, onnx_file
from mot_ros.vision.imaging import shrink

_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16, "tensor(uint8)": np.uint8}


class Network:
    def __init__(self, path: str, setting_name: str, any_size: bool = False, device: str = "") -> None:
        """`any_size` frees the input size of a model that is known to be fully convolutional.

        `device` is as `onnx.device`. Empty: the CPU, by whichever runtime there is.
        """
        self.path = path
        if not Path(path).is_file():
            raise InputError(f"no model file at {path!r}: set {setting_name} to the path of an ONNX model")
        self.input_shape: tuple[int | None, ...]
        """None where it is free."""
        self.input_type: Any = np.float32
        self.metadata: dict[str, str]
        self._session: Any = None
        self._net: Any = None
        runtime = None if device == "opencv" else devices.import_runtime()
        if runtime is None and device in ("", "auto", "opencv"):
            self.runtime, self.device = "OpenCV", "opencv"
            self._load_with_opencv(any_size)
        else:
            self.runtime = "ONNX Runtime"
            self._load_with_onnx_runtime(runtime, any_size, device or "cpu")
        self.is_accelerated = self.device != "opencv" and devices.DEVICES[self.device].is_accelerator

    def _load_with_onnx_runtime(self, runtime: Any, any_size: bool, device: str) -> None:
        try:
            model = onnx_file.with_free_size(Path(self.path).read_bytes()) if any_size else self.path
            self._session, self.device = devices.open_session(runtime, model, device)
        except InputError:
            raise
        except Exception as error:  # ONNX Runtime's errors share no narrower base.
            if "NOT_IMPLEMENTED" in str(error):
                raise InputError(
                    f"ONNX Runtime {runtime.__version__} lacks an operator of {self.path} ({_last_words(error)}): "
                    "run `pip install --upgrade --no-deps onnxruntime`, or export it without quantising"
                ) from None
            cause = "it is damaged, cut off or not ONNX" if "PROTOBUF" in str(error) else _last_words(error)
            cure = "get or export it again" if device in ("auto", "cpu") else f"check it, and onnx.device {device}"
            raise InputError(f"cannot load {self.path} as an ONNX model ({cause}): {cure}") from None
        inputs = self._session.get_inputs()
        if len(inputs) != 1 or inputs[0].type not in _TYPES:
            taken = ", ".join(f"{each.name} {each.type} {each.shape}" for each in inputs) or "nothing"
            raise InputError(f"{self.path} takes {taken}: export it with one image as its only input")
        self._input_name, self.input_type = inputs[0].name, _TYPES[inputs[0].type]
        self.input_shape = tuple(size if isinstance(size, int) and size > 0 else None for size in inputs[0].shape)
        self.metadata = dict(self._session.get_modelmeta().custom_metadata_map)

    def _load_with_opencv(self, any_size: bool) -> None:
        try:
            self._net = cv2.dnn.readNetFromONNX(self.path)
        except cv2.error:
            raise InputError(
                f"OpenCV cannot load {self.path} as an ONNX model: check it, or install onnxruntime"
            ) from None
        model = Path(self.path).read_bytes()
        self.input_shape = (1, 3, None, None) if any_size else onnx_file.input_shape(model)
        self.metadata = onnx_file.metadata(model)

    def run(self, blob: Array) -> dict[str, Array]:
        """Every output, by name."""
        try:
            if self._session is None:
                # A failed run leaves OpenCV's network unusable.
                net, self._net = self._net or cv2.dnn.readNetFromONNX(self.path), None
                names = list(net.getUnconnectedOutLayersNames())
                net.setInput(blob)
                outputs, self._net = net.forward(names), net
            else:
                names = [output.name for output in self._session.get_outputs()]
                outputs = self._session.run(None, {self._input_name: blob.astype(self.input_type, copy=False)})
        except Exception as error:
            raise InputError(
                f"{self.path} does not run on an input of {blob.shape} in {self.runtime} ({_last_words(error)}): "
                "check the model's input size"
            ) from None
        return {
            name: each.astype(np.float32) if each.dtype == np.float16 else each for name, each in zip(names, outputs)
        }


def _last_words(error: Exception) -> str:
    """The runtimes put the cause after their own file names and codes."""
    return re.sub(r"\S*/\S+", "", " ".join(str(error).split(" : ")[-1].split()))[-160:].strip()


def letterbox(image: Array, width: int, height: int, fill: int) -> tuple[Array, float]:
    """`image` scaled into the top left of a 1x3xHxW blob, and the scale."""
    scale = min(width / image.shape[1], height / image.shape[0])
    size = max(round(image.shape[1] * scale), 1), max(round(image.shape[0] * scale), 1)
    blob = np.full((1, 3, height, width), fill, np.float32)
    for plane, channel in zip(blob[0], cv2.split(shrink(image, size))):
        plane[: size[1], : size[0]] = channel
    return blob, scale
