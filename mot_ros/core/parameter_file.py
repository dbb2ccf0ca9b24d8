"""The settings in a parsed YAML file: a plain one, or a ROS 2 parameter file with a section for each node."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from mot_ros.core.errors import InputError

_SECTION_END = "ros__parameters"
_WILDCARDS = {"**": r"(/\w+)*", "*": r"/\w+"}
_PIPELINE_NODES = ("*", "tracker_node", "face_cluster_node")
_ONLY_IN_NODES = ("use_sim_time", "qos_overrides.", "node.", "player.", "draw.", "record.", "site.")


def settings_for_node(document: Any, node: str) -> dict[str, Any]:
    """What a ROS 2 parameter file gives to the node of that full name. Sections are matched as ROS matches them."""
    values = {}
    for section, name, value in _entries(document):
        if section is None:
            raise InputError(
                f"params_file is no ROS 2 parameter file: put its settings under '/**:', then '{_SECTION_END}:'"
            )
        parts = filter(None, section.split("/"))
        if re.fullmatch("".join(_WILDCARDS.get(part, "/" + re.escape(part)) for part in parts), node):
            values[name] = value
    return values


def settings_for_pipeline(document: Any) -> dict[str, Any]:
    """All of a plain file. Of a ROS 2 file, the pipeline's settings that its nodes get in any namespace."""
    entries = list(_entries(document))
    if all(section is None for section, _, _ in entries):
        return {name: value for _, name, value in entries}
    return {
        name: value
        for section, name, value in entries
        if (not section or section.endswith(_PIPELINE_NODES)) and not name.startswith(_ONLY_IN_NODES)
    }


def _entries(tree: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[str | None, str, Any]]:
    """Each value with its section, which is None outside any, and its dotted name."""
    if isinstance(tree, dict):
        for key, value in tree.items():
            yield from _entries(value, (*keys, str(key)))
    elif _SECTION_END in keys:
        at = keys.index(_SECTION_END)
        yield "/".join(keys[:at]), ".".join(keys[at + 1 :]), tree
    else:
        yield None, ".".join(keys), tree
