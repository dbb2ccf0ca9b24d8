"""`make docs`: the parameters' page, from the settings' own declarations."""

from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from mot_ros.core.settings import Spec, walk
from mot_ros.ros.settings import NodeSettings
from mot_ros.trackers.life.settings import LifeSettings
from mot_ros.trackers.registry import TRACKERS

_HEAD = """# Parameters

Give one to a launch file as `NAME:=VALUE`, or to `mot-ros` as `--set NAME=VALUE`. Several go in a file, with
`params_file:=` or `--params`. A value out of range is refused, with the range. The groups `node`, `player`, `draw` and
`record` are for nodes only.

`ros2 param set` changes a running node; a change marked ↻ restarts tracking. A "height" is that of the track's own
box, and a "size" is the root of its area. `make docs` generates this page.
"""
_FIRST = (
    *("geometry.fixed_frame", "geometry.calibration", "detector", "onnx.model", "onnx.classes"),
    *("detect_rate", "rotate", "crop", "identity.remember", "tracker"),
)
_SHARED = [each.name for each in fields(LifeSettings)]


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return str(value).lower() if isinstance(value, bool) else "" if value == () else str(value)


def _row(name: str, spec: Spec, value: Any, exceptions: str = "") -> str:
    choices = f" One of {', '.join(spec.choices)}." if spec.choices else ""
    default = f"{_shown(value)} {spec.unit}".strip() + exceptions
    return f"| `{name}`{' ↻' * spec.restarts} | {default} | {spec.description}{choices} |\n"


def _shared_rows(settings: dict[str, tuple[Spec, Any]]) -> Iterator[str]:
    """Each once, with the trackers whose default is their own."""
    for name, spec, usual in walk(LifeSettings()):
        own = {tracker: settings[f"{tracker}.{name}"][1] for tracker in TRACKERS}
        yield _row(name, spec, usual, "".join(f"; {key} {_shown(each)}" for key, each in own.items() if each != usual))


def reference() -> str:
    settings = {name: (spec, value) for name, spec, value in walk(NodeSettings())}
    groups = {"The ten that most people change": [_row(name, *settings[name]) for name in _FIRST], "General": []}
    for name, (spec, value) in settings.items():
        group, _, own = name.rpartition(".")
        if group in TRACKERS and own in _SHARED:
            groups["Every tracker, as in `sparse.memory`"] = list(_shared_rows(settings))
        elif name not in _FIRST:
            groups.setdefault(group or "General", []).append(_row(name, spec, value))
    heads = "| Name | Default | Meaning |\n|---|---|---|\n"
    return _HEAD + "".join(f"\n## {group}\n\n{heads}{''.join(rows)}" for group, rows in groups.items())


def pages() -> dict[Path, str]:
    return {Path(__file__).resolve().parent.parent / "docs" / "parameters.md": reference()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
