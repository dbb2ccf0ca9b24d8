"""Multi-object tracking with a visible and a thermal camera. The names in `__all__` are the public API."""

from __future__ import annotations

import importlib
import os
from typing import Any

__version__ = "0.1.0"

# These libraries report their use to their makers, unless told not to before they are imported.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"

# Imported on first use: `mot_ros.msg` lives in this package too, and its users should not wait for numba.
_HOMES = {
    "Camera": "core.types",
    "Detections": "core.types",
    "InputError": "core.errors",
    "Location": "core.types",
    "Pipeline": "pipeline.pipeline",
    "Registration": "registration.transform",
    "Scene": "scene.world",
    "Settings": "pipeline.settings",
    "TargetState": "core.types",
    "TargetStatus": "core.types",
    "Track": "core.types",
    "TrackState": "core.types",
    "open_input": "io.inputs.sources",
    "register_images": "registration.automatic",
    "run": "pipeline.offline",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mot_ros' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mot_ros.{_HOMES[name]}"), name)
