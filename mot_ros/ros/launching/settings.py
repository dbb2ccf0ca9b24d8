"""Settings that are given to a launch file by their own names, such as `seed:=1`."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping
from typing import Any

from mot_ros.core.settings import unknown_setting, updated, walk

_LAUNCH_OWN = (
    "ros_namespace",
    "launch-prefix",
    "launch-prefix-filter",
    "emulate_tty",
    "sigterm_timeout",
    "sigkill_timeout",
)


def typed_settings(
    configurations: Mapping[str, Any], declared: Collection[str], included: bool
) -> tuple[dict[str, str], list[str]]:
    """The settings among a launch's undeclared arguments, checked, and a warning for each argument that means nothing.

    A file that is `included` also sees its parent's arguments, which are none of its business.
    """
    others = {
        name: value
        for name, value in configurations.items()
        if name not in (*declared, *_LAUNCH_OWN) and isinstance(value, str)
    }
    if not others:
        return {}, []
    # It brings OpenCV with it, which most launches need not wait for.
    from mot_ros.ros.settings import NodeSettings

    known = [name for name, _, _ in walk(NodeSettings())]
    groups = tuple(name.partition(".")[0] + "." for name in known)
    settings, warnings = {}, []
    for name, value in others.items():
        if name in known:
            settings[name] = value
        elif name.startswith(groups) or ("." in name and not included):
            raise unknown_setting(name, known)
        elif not included:
            (nearest,) = difflib.get_close_matches(name, [*declared, *known], 1, 0.0)
            warnings.append(f"'{name}' is no argument of this launch file, and is ignored: the nearest is '{nearest}'")
    updated(NodeSettings(), settings)
    return settings, warnings
