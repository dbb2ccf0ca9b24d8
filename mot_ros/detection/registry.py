"""The detectors by name."""

from __future__ import annotations


def detector_values(given: str) -> dict[str, str]:
    """The settings that `--detector` stands for."""
    if given.lower().endswith(".onnx"):
        return {"detector": "onnx", "onnx.model": given}
    return {"detector": given} if given else {}
