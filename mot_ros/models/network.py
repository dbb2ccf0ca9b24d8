"""Running an ONNX model: through ONNX Runtime if it is installed, otherwise through OpenCV."""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.models.onnx_header import input_width


class Network:
    def __init__(self, path: str, setting_name: str) -> None:
        self.path = path
        if not Path(path).is_file():
            raise InputError(f"no model file at {path!r}: set {setting_name} to the path of an ONNX model")
        self._session: Any = None
        try:
            runtime = importlib.import_module("onnxruntime")
        except ImportError:
            runtime = None
        try:
            if runtime is None:
                self._net = cv2.dnn.readNetFromONNX(path)
            else:
                options = runtime.SessionOptions()
                # Its threads would spin between frames, on the cores that tracking and DDS need.
                options.add_session_config_entry("session.intra_op.allow_spinning", "0")
                self._session = runtime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
        except Exception:  # ONNX Runtime's errors share no narrower base.
            raise InputError(f"cannot load {path} as an ONNX model: check the file, or install onnxruntime") from None
        self.input_side = input_width(Path(path).read_bytes())

    def run(self, blob: Array) -> dict[str, Array]:
        """Every output, by name."""
        try:
            if self._session is None:
                names = list(self._net.getUnconnectedOutLayersNames())
                self._net.setInput(blob)
                return dict(zip(names, self._net.forward(names)))
            names = [output.name for output in self._session.get_outputs()]
            return dict(zip(names, self._session.run(None, {self._session.get_inputs()[0].name: blob})))
        except Exception:
            size = f"{blob.shape[3]}x{blob.shape[2]}"
            raise InputError(f"{self.path} does not run on a {size} image: check the model's input size") from None


def letterbox(image: Array, width: int, height: int, fill: int) -> tuple[Array, float]:
    """`image` scaled into the top left of a 1x3xHxW blob, and the scale."""
    scale = min(width / image.shape[1], height / image.shape[0])
    size = max(round(image.shape[1] * scale), 1), max(round(image.shape[0] * scale), 1)
    blob = np.full((1, 3, height, width), fill, np.float32)
    blob[0, :, : size[1], : size[0]] = cv2.resize(image, size).transpose(2, 0, 1)
    return blob, scale
